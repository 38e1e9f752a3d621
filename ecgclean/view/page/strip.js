// The whole record at a glance: the estimated quality, the amount removed, and the unusable stretches.

import { byId, colour, font, freshContext } from "./dom.js";
import { weightOf } from "./landmarks.js";
import { brief, clamp, timeTicks } from "./numbers.js";

const LEFT = 78;
const RIGHT = 104;
const QUALITY = { top: 4, height: 24, name: "Quality" };
const REMOVED = { top: 30, height: 22, name: "Removed" };
const UNUSABLE = { top: 54, height: 12, name: "Unusable" };
const AXIS = 70;
const TICK_SPACING = 90;
const FEWEST_PIXELS_A_LEAD = 2;
// From 0 to 24 dB, as in the plots.
const BEST_DB = 24;
const RAMP = [[217, 72, 15], [245, 176, 65], [191, 224, 214], [42, 157, 143]];

function colourOf(snr) {
  const place = clamp(snr / BEST_DB, 0, 1) * (RAMP.length - 1);
  const below = Math.min(Math.floor(place), RAMP.length - 2);
  return `rgb(${RAMP[below].map((low, part) => Math.round(low + (place - below) * (RAMP[below + 1][part] - low)))})`;
}

export class Strip {
  #canvas = byId("strip");
  #record;

  get #width() {
    return Math.max(1, this.#canvas.clientWidth - LEFT - RIGHT);
  }

  #xOf(time) {
    const { start_s: start, stop_s: stop } = this.#record;
    return LEFT + clamp((time - start) / (stop - start), 0, 1) * this.#width;
  }

  timeOf(x) {
    const { start_s: start, stop_s: stop } = this.#record;
    return start + clamp((x - LEFT) / this.#width, 0, 1) * (stop - start);
  }

  /** Frames the stretch that is on the paper. */
  mark(start, stop) {
    const [left, right] = [this.#xOf(start), this.#xOf(stop)];
    Object.assign(byId("window").style, { left: `${left - 2}px`, width: `${right - left + 4}px` });
  }

  draw(record, indices, changes) {
    this.#record = record;
    const context = freshContext(this.#canvas);
    const leads = indices.map((index) => record.leads[index]);
    context.font = font(11);
    context.textBaseline = "middle";
    if (record.report) {
      this.#drawQuality(context, leads);
      this.#drawRemoved(context, indices, changes);
      this.#drawUnusable(context, leads);
    } else {
      const band = { top: QUALITY.top, height: UNUSABLE.top + UNUSABLE.height - QUALITY.top, name: "Record" };
      this.#drawBand(context, band, "With no report, there is no estimate of quality. Click to go to any moment.");
    }
    context.fillStyle = colour("faint");
    const least = (TICK_SPACING * (record.stop_s - record.start_s)) / this.#width;
    for (const { time, label } of timeTicks(record.start_s, record.stop_s, least)) {
      context.fillRect(Math.round(this.#xOf(time)), AXIS - 3, 1, 4);
      context.fillText(label, this.#xOf(time) - context.measureText(label).width / 2, AXIS + 9);
    }
  }

  #drawBand(context, band, remark = "", key = "") {
    const middle = band.top + band.height / 2;
    context.fillStyle = "#fff";
    context.fillRect(LEFT, band.top, this.#width, band.height);
    context.fillStyle = colour("faint");
    context.fillText(band.name, 14, middle);
    context.fillText(remark, LEFT + 10, middle);
    context.fillText(key, LEFT + this.#width + 10, middle, RIGHT - 14);
  }

  /** Folds a series of windows into `columns`, one a pixel, keeping in each what `pick` prefers. */
  #fold(columns, values, window, pick, weight = 1) {
    const perWindow = (window * columns.length) / (this.#record.stop_s - this.#record.start_s);
    values.forEach((value, place) => {
      if (Number.isNaN(value)) return;
      const first = Math.floor(place * perWindow);
      const last = Math.min(columns.length, Math.max(first + 1, Math.floor((place + 1) * perWindow)));
      for (let x = first; x < last; x++) {
        columns[x] = Number.isNaN(columns[x]) ? value * weight : pick(columns[x], value * weight);
      }
    });
    return columns;
  }

  #columns() {
    return new Float32Array(this.#width).fill(NaN);
  }

  /** A line for each lead, in the paper's order. A pixel shows the lowest estimate that falls in it. */
  #drawQuality(context, leads) {
    const rated = leads.filter((lead) => lead.quality);
    this.#drawBand(context, QUALITY, rated.length ? "" : "The report has no estimate for these leads.");
    if (!rated.length) return;
    const together = Math.ceil((rated.length * FEWEST_PIXELS_A_LEAD) / QUALITY.height);
    const lines = Math.ceil(rated.length / together);
    for (let line = 0; line < lines; line++) {
      const columns = this.#columns();
      for (const { quality } of rated.slice(line * together, (line + 1) * together)) {
        this.#fold(columns, quality.snr_db, quality.window_s, Math.min);
      }
      const [top, bottom] = [line, line + 1].map((edge) => QUALITY.top + Math.round((edge * QUALITY.height) / lines));
      columns.forEach((snr, x) => {
        if (Number.isNaN(snr)) return;
        context.fillStyle = colourOf(snr);
        context.fillRect(LEFT + x, top, 1.5, bottom - top - (lines <= 4 && line < lines - 1));
      });
    }
    const [left, width] = [LEFT + this.#width + 10, RIGHT - 24];
    for (let x = 0; x < width; x++) {
      context.fillStyle = colourOf((BEST_DB * x) / width);
      context.fillRect(left + x, QUALITY.top + 1, 1.5, 7);
    }
    context.fillStyle = colour("faint");
    context.fillText("0", left, QUALITY.top + 17);
    context.fillText(`${BEST_DB} dB`, left + width - context.measureText(`${BEST_DB} dB`).width, QUALITY.top + 17);
  }

  /** The height goes with the square root, so that one burst does not flatten all the rest. */
  #drawRemoved(context, indices, changes) {
    const compared = indices.filter((index) => this.#record.leads[index].has_input);
    const columns = this.#columns();
    for (const index of changes ? compared : []) {
      const { rms, window_s: window } = changes.leads[index];
      this.#fold(columns, rms, window, Math.max, weightOf(this.#record.leads[index]));
    }
    const largest = Math.max(0, ...columns.filter(Number.isFinite));
    const inMv = largest && compared.every((index) => this.#record.leads[index].to_mv);
    const remark = compared.length ? "" : "Not known without the input.";
    this.#drawBand(context, REMOVED, remark, inMv ? `up to ${brief(largest, 2)} mV` : "");
    context.fillStyle = colour("removed-band");
    columns.forEach((rms, x) => {
      const height = REMOVED.height * Math.sqrt(rms / largest);
      if (height > 0) context.fillRect(LEFT + x, REMOVED.top + REMOVED.height - height, 1.5, height);
    });
  }

  #drawUnusable(context, leads) {
    this.#drawBand(context, UNUSABLE, "", leads.some((lead) => lead.unusable.length) ? "lead by lead" : "none");
    context.fillStyle = colour("unusable");
    const height = UNUSABLE.height / leads.length;
    leads.forEach((lead, line) => {
      for (const [start, stop] of lead.unusable) {
        const [left, top] = [Math.floor(this.#xOf(start)), UNUSABLE.top + Math.floor(line * height)];
        context.fillRect(left, top, Math.max(1, Math.ceil(this.#xOf(stop)) - left), Math.max(2, Math.floor(height)));
      }
    });
  }
}
