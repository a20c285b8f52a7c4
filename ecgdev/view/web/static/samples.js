// The samples that this tab has received. A row holds each lead in mV, or null where missing.

const KEPT_S = 30;
const SAVED_S = 10;

export class Samples {
  constructor(leads, rows = [], end = 0, fsHz = 500) {
    Object.assign(this, { leads, rows, end, fsHz });
  }

  get first() {
    return this.end - this.rows.length;
  }

  add(first, rows, fsHz) {
    // A tab that was asleep has missed samples: what it had no longer joins on.
    const before = first === this.end ? this.rows : [];
    this.rows = before.concat(rows).slice(-Math.ceil(KEPT_S * fsHz));
    this.end = first + rows.length;
    this.fsHz = fsHz;
  }

  copy() {
    return new Samples(this.leads, this.rows, this.end, this.fsHz);
  }

  // The level around which a lead has lain in the last seconds.
  medianMv(lead, seconds) {
    const recent = this.rows.slice(-Math.round(seconds * this.fsHz));
    const levels = Float32Array.from(recent.map((row) => row[lead]).filter((mv) => mv !== null));
    return levels.sort()[levels.length >> 1] ?? 0;
  }

  toCsv() {
    const rows = this.rows.slice(-Math.round(SAVED_S * this.fsHz));
    const header = ["time (s)", ...this.leads.map((lead) => `${lead} (mV)`)];
    const timed = rows.map((row, index) => [(index / this.fsHz).toFixed(6), ...row]);
    return [header, ...timed].map((cells) => `${cells.join(",")}\n`).join("");
  }
}
