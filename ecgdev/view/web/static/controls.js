// The simulator's controls. Each change is sent at once, and a refusal is shown with its reason.

import { byId, element } from "./readings.js";

const form = byId("controls");
const refusal = byId("refusal");
let shown = {}; // the server's settings, as last put into the fields

export function buildControls(controls) {
  const labels = controls.map(({ name, label, choices }) => {
    const field = choices.length
      ? element("select", { name }, ...choices.map((choice) => new Option(choice)))
      : element("input", { name, type: "number", step: "any", placeholder: "auto" });
    return element("label", {}, label, field);
  });
  form.replaceChildren(...labels, refusal);
  form.hidden = controls.length === 0;
  refusal.hidden = true;
  shown = {};
}

// Only settings that changed on the server are written, so typing is never overwritten.
export function showSettings(settings) {
  for (const [name, value] of Object.entries(settings ?? {})) {
    if (value !== shown[name]) form.elements[name].value = value ?? "";
  }
  shown = settings ?? {};
}

async function send(field) {
  const value = field.type !== "number" ? field.value : field.value ? Number(field.value) : null;
  let reason;
  try {
    const response = await fetch("settings", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ [field.name]: value }),
    });
    reason = (await response.json()).error;
  } catch {
    reason = "the monitor does not answer";
  }
  refusal.hidden = !reason;
  refusal.textContent = reason ? `Not changed: ${reason}` : "";
  if (reason) field.value = shown[field.name] ?? "";
}

form.addEventListener("change", (event) => send(event.target));
form.addEventListener("submit", (event) => event.preventDefault());
