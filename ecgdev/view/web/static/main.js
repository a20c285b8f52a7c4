// Ask the server for news, for ever, and keep the page true to the last answer.

import { buildControls, showSettings } from "./controls.js";
import { Paper } from "./paper.js";
import { buildReadings, byId, element, setText, showReadings } from "./readings.js";
import { Samples } from "./samples.js";

const POLL_MS = 100;
const RETRY_MS = 500;
const TIMEOUT_MS = 2000;
const FRAME_MS = 30;
const SERVER_LOST = "The monitor does not answer. This page resumes when it is back.";

const paper = new Paper(byId("grid"), byId("traces"));
let page = null; // what stays the same while the server runs
let samples = null;
let news = {};
let frozen = null; // the samples and news at the moment of freezing

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function startOver() {
  page = await get("page");
  samples = new Samples(page.leads);
  news = {};
  setText(byId("source"), page.source);
  document.body.classList.toggle("simulated", page.controls.length > 0);
  buildReadings(page);
  buildControls(page.controls);
}

async function fetchNews() {
  const latest = await get(`news?since=${samples?.end ?? 0}`);
  if (latest.run !== page?.run) return startOver();
  samples.add(latest.first, latest.samples_mv, latest.fs_hz);
  const problem = latest.problem && `No readings: ${latest.problem}`;
  news = { beat: news.beat, ...latest, problem };
  showSettings(news.settings);
}

async function poll() {
  let waitMs = POLL_MS;
  try {
    await fetchNews();
  } catch {
    news = { problem: SERVER_LOST };
    waitMs = RETRY_MS;
  }
  setTimeout(poll, waitMs);
  show();
}

function show() {
  const { problem } = news;
  const state = frozen ? "Frozen" : problem ? "Lost" : "Live";
  setText(byId("state"), state);
  byId("state").className = state.toLowerCase();
  setText(byId("problem"), problem ?? "");
  byId("problem").hidden = !problem;
  document.body.classList.toggle("lost", state === "Lost");
  byId("freeze").setAttribute("aria-pressed", Boolean(frozen));
  byId("save").disabled = !(frozen?.samples ?? samples)?.rows.length;
  if (page) showReadings(page, frozen?.news ?? news);
}

let lastFrameMs = 0;

function animate(nowMs) {
  requestAnimationFrame(animate);
  if (!samples || nowMs - lastFrameMs < FRAME_MS) return;
  const scale = { mmPerS: Number(byId("speed").value), mmPerMv: Number(byId("gain").value) };
  paper.draw(frozen?.samples ?? samples, scale, frozen ? Infinity : (nowMs - lastFrameMs) / 1000);
  lastFrameMs = nowMs;
}

byId("freeze").addEventListener("click", () => {
  frozen = frozen || !samples ? null : { samples: samples.copy(), news };
  show();
});

byId("save").addEventListener("click", () => {
  const csv = new Blob([(frozen?.samples ?? samples).toCsv()], { type: "text/csv" });
  const href = URL.createObjectURL(csv);
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, "");
  element("a", { href, download: `ecg-${time}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), TIMEOUT_MS);
});

poll();
requestAnimationFrame(animate);
