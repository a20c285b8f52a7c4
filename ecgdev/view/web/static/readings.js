// The numbers beside the paper. Text from the server is only ever set as text.

import { drawBeat } from "./beat.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Leaves unchanged text alone, so that it can be selected and is not read out again.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const whole = (value) => (value == null ? "--" : String(Math.round(value)));
const isAxis = (quantity) => quantity.unit === "°";

function error(measured, truth) {
  if (measured == null || truth == null) return "";
  const difference = Math.round(measured) - Math.round(truth);
  return difference > 0 ? `+${difference}` : String(difference).replace("-", "−");
}

export function buildReadings(page) {
  const rows = page.quantities.filter((quantity) => !isAxis(quantity)).map(({ key, label, unit }) =>
    element(
      "tr",
      { id: key },
      element("th", { scope: "row" }, `${label} `, element("small", {}, unit)),
      element("td", { className: "measured" }),
      element("td", { className: "truth" }),
      element("td", { className: "truth" }),
    ),
  );
  byId("values").replaceChildren(...rows);
  byId("electrodes").replaceChildren(...page.electrodes.map((name) => element("li", {}, name)));
  setText(byId("cautions"), page.cautions.join("\n"));
  document.body.classList.toggle("few-leads", page.leads.length <= 3);
}

// Whatever is missing from the news is shown as unknown.
export function showReadings(page, { reading, truth, beat, link, fs_hz: fsHz }) {
  for (const { id: key, cells } of byId("values").rows) {
    setText(cells[1], whole(reading?.[key]));
    setText(cells[2], whole(truth?.[key]));
    setText(cells[3], error(reading?.[key], truth?.[key]));
  }
  const axes = page.quantities.filter(isAxis).map(({ key, label }) => {
    const degrees = reading?.[key];
    return `${label} ${whole(degrees)}${degrees == null ? "" : "°"}`;
  });
  setText(byId("axes"), axes.join(" · "));
  byId("flags").replaceChildren(...(reading?.flags ?? []).map((flag) => element("li", {}, flag)));
  for (const chip of byId("electrodes").children) {
    const isOff = reading?.electrodes_off.includes(chip.textContent);
    chip.className = chip.title = reading ? (isOff ? "off" : "on") : "unknown";
  }
  setText(byId("beat-title"), beat ? `Median of ${beat.count} beats` : "Median beat");
  drawBeat(byId("beat"), beat);
  showLink(link, fsHz);
}

function showLink(link, fsHz) {
  const counts = (...names) => names.map((name) => `${link[name]} ${name}`).join(" · ");
  const damage = link && counts("lost", "corrupt", "reconnects");
  const text = link && `${fsHz.toFixed(1)} Hz · ${counts("frames")}\n${damage}`;
  setText(byId("link"), text ?? "--");
  byId("link").classList.toggle("damaged", link?.lost > 0 || link?.corrupt > 0);
}
