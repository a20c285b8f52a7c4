// The leads, sweeping across ECG paper as on a bedside monitor.

import { INK, freshContext, stroke } from "./canvas.js";

const PX_PER_MM = 4;
const MARGIN_MM = 10; // holds the calibration pulse
const GAP_MM = 4; // wiped ahead of the pen
const TWO_COLUMNS_PX = 640;
const ONE_COLUMN_LEADS = 6;
const CATCH_UP_S = 0.15; // samples come in blocks, and the pen glides after them
const CENTRING_S = 4;
const GRIDS = [[1, "#fbe6e6"], [5, "#f1bcbc"]];

export class Paper {
  #pen = 0; // sample indices
  #sweepStart = 0;
  #zerosMv = []; // each lead's offset, for this sweep and the one before
  #oldZerosMv = [];
  #drawn = "";

  constructor(gridCanvas, traceCanvas) {
    Object.assign(this, { gridCanvas, traceCanvas });
  }

  draw(samples, { mmPerS, mmPerMv }, elapsedS) {
    const { clientWidth: width, clientHeight: height } = this.gridCanvas;
    const strips = layOut(samples.leads, width, height);
    const pxPerSample = (mmPerS * PX_PER_MM) / samples.fsHz;
    const sweep = Math.max(1, Math.floor(strips[0].width / pxPerSample));
    const layout = [width, height, devicePixelRatio, mmPerS, mmPerMv].join();
    const hasMoved = this.#movePen(samples, sweep, elapsedS);
    if (layout !== this.#drawn) drawGrid(this.gridCanvas, strips, mmPerS, mmPerMv);
    else if (!hasMoved) return;
    this.#drawn = layout;

    const { context } = freshContext(this.traceCanvas);
    const { rows, first } = samples;
    const oldest = this.#pen - sweep + Math.ceil((GAP_MM * PX_PER_MM) / pxPerSample);
    strips.forEach((strip, lead) => {
      const points = [];
      for (let index = Math.max(oldest, first); index < this.#pen; index++) {
        const sinceStart = index - this.#sweepStart;
        const mv = rows[index - first][lead];
        const zeroMv = (sinceStart < 0 ? this.#oldZerosMv : this.#zerosMv)[lead];
        const x = strip.left + ((sinceStart + sweep) % sweep) * pxPerSample;
        if (sinceStart === 0) points.push(null);
        points.push(mv === null ? null : [x, strip.zero - (mv - zeroMv) * mmPerMv * PX_PER_MM]);
      }
      stroke(context, points, INK, 1.25);
    });
  }

  #movePen(samples, sweep, elapsedS) {
    const before = this.#pen;
    const behind = samples.end - before;
    const glides = behind > 0 && behind < samples.fsHz;
    this.#pen += glides ? Math.ceil(behind * Math.min(1, elapsedS / CATCH_UP_S)) : behind;
    const sweeps = Math.floor((this.#pen - this.#sweepStart) / sweep);
    this.#sweepStart += sweeps * sweep;
    // Offsets change only between sweeps, so that nothing bends the trace.
    const isYoung = samples.rows.length < CENTRING_S * samples.fsHz;
    if (sweeps !== 0 || isYoung || this.#zerosMv.length === 0) {
      const zerosMv = samples.leads.map((_, lead) => samples.medianMv(lead, CENTRING_S));
      this.#oldZerosMv = sweeps === 1 && !isYoung && before > 0 ? this.#zerosMv : zerosMv;
      this.#zerosMv = zerosMv;
    }
    return this.#pen !== before;
  }
}

function layOut(leads, width, height) {
  const columns = width < TWO_COLUMNS_PX || leads.length <= ONE_COLUMN_LEADS ? 1 : 2;
  const rows = Math.ceil(leads.length / columns);
  const columnPx = Math.floor(width / columns);
  const rowPx = height / (rows + 0.3);
  return leads.map((name, index) => ({
    name,
    left: Math.floor(index / rows) * columnPx + MARGIN_MM * PX_PER_MM,
    width: columnPx - MARGIN_MM * PX_PER_MM,
    zero: Math.round(((index % rows) + 0.7) * rowPx),
  }));
}

function drawGrid(canvas, strips, mmPerS, mmPerMv) {
  const { context, width, height } = freshContext(canvas);
  for (const [spacingMm, colour] of GRIDS) {
    context.fillStyle = colour;
    for (let x = 0; x < width; x += spacingMm * PX_PER_MM) context.fillRect(x, 0, 1, height);
    for (let y = 0; y < height; y += spacingMm * PX_PER_MM) context.fillRect(0, y, width, 1);
  }
  context.fillStyle = INK;
  context.font = "bold 12px system-ui, sans-serif";
  const pulseMm = 0.1 * mmPerS; // 1 mV for 100 ms
  const pulse = [[-1, 0], [0, 0], [0, 1], [pulseMm, 1], [pulseMm, 0], [pulseMm + 1, 0]];
  for (const { name, left, zero } of strips) {
    const start = left - (MARGIN_MM - 2.5) * PX_PER_MM;
    const toPoint = ([mm, mv]) => [start + mm * PX_PER_MM, zero - mv * mmPerMv * PX_PER_MM];
    stroke(context, pulse.map(toPoint), "#8a949e", 1);
    context.fillText(name, start - PX_PER_MM, zero + 15);
  }
}
