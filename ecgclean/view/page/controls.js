// The mouse on the paper and the strip, and the fields of a record's page.

import { byId } from "./dom.js";
import { STANDARD_SPEED } from "./layout.js";
import { brief, clamp, clock, parseClock } from "./numbers.js";

const WHEEL_A_STEP = 40; // pixels of the wheel, or of a pinch, for one step of the zoom
const LINE_PIXELS = 16;

export function connectControls(page) {
  connectPaper(page);
  connectWheel(page);
  connectStrip(page);
  connectFields(page);
  byId("scroller").addEventListener("scroll", () => page.redraw());
  new ResizeObserver(() => page.redrawAll()).observe(page.paper);
}

/** Listens only while a record is on the paper. */
function listen(page, target, type, listener) {
  target.addEventListener(type, (event) => page.layout && listener(event), { passive: false });
}

/** On the whole paper, of which a part may have scrolled away. */
const placeOf = (event) => [event.offsetX, event.offsetY + byId("scroller").scrollTop];

/** How far across its column the pointer is, from 0 to 1. */
function shareOf({ lefts, traceWidth }, event) {
  return clamp((event.offsetX - (lefts.findLast((left) => left <= event.offsetX) ?? lefts[0])) / traceWidth, 0, 1);
}

function connectPaper(page) {
  const { paper, calipers } = page;
  let drag = null;

  function measure(event) {
    calipers.drag(page.layout, ...placeOf(event));
    page.say(`Calipers: ${calipers.reading(page.layout)}`);
    page.redraw();
  }

  listen(page, paper, "pointerdown", (event) => {
    if (event.button) return;
    const cell = page.layout.cellAt(...placeOf(event));
    paper.setPointerCapture(event.pointerId);
    if (calipers.grip(page.layout, ...placeOf(event))) {
      drag = measure;
    } else if (cell && (page.isMeasuring || event.shiftKey)) {
      calipers.begin(page.layout, cell, ...placeOf(event));
      drag = measure;
    } else {
      const [start, x] = [page.view.start, event.clientX];
      drag = (moved) => page.change({ start: start - (moved.clientX - x) / page.layout.perSecond });
      paper.classList.add("dragging");
    }
  });
  listen(page, paper, "pointermove", (event) => {
    drag?.(event);
    byId("readout").textContent = readout(page, ...placeOf(event));
  });
  paper.addEventListener("lostpointercapture", () => {
    drag = null;
    paper.classList.remove("dragging");
  });
  paper.addEventListener("pointerleave", () => byId("readout").replaceChildren());
  listen(page, paper, "dblclick", (event) => {
    const speed = page.view.speed < STANDARD_SPEED ? STANDARD_SPEED : page.view.stepOfZoom(1);
    page.zoom(speed, shareOf(page.layout, event));
  });
}

/** The lead, the time, the height of the pointer in the lead's units, and the estimated SNR there. */
function readout(page, x, y) {
  const { record, layout } = page;
  const cell = layout.cellAt(x, y);
  const time = cell && layout.timeOf(cell.left, x);
  if (!cell || x < cell.left || time > record.stop_s) return "";
  const { name, units, quality, to_mv: toMv } = cell.lead;
  const value = page.levels.of(cell.index, cell.signals.at(-1)) + (cell.baseline - y) / cell.scale;
  const snr = quality?.snr_db[Math.floor((time - record.start_s) / quality.window_s)];
  return [
    name,
    clock(time, layout.perSecond >= 20 ? 3 : 0),
    record.time_of_day_s !== null && `at ${clock((record.time_of_day_s + Math.floor(time - record.start_s)) % 86400)}`,
    Number.isFinite(value) && (toMv ? `${(value * toMv).toFixed(2).replace("-", "−")} mV` : `${brief(value, 5)} ${units ?? ""}`),
    Number.isFinite(snr) && `est. SNR ${Math.round(snr)} dB`,
  ].filter(Boolean).join(" · ");
}

function connectWheel(page) {
  const scroller = byId("scroller");
  let turned = 0;
  listen(page, page.paper, "wheel", (event) => {
    const [across, down] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? LINE_PIXELS : 1));
    const isSideways = event.shiftKey || Math.abs(across) > Math.abs(down);
    if (event.ctrlKey || event.metaKey) {
      turned += down;
      if (Math.abs(turned) >= WHEEL_A_STEP) {
        page.zoom(page.view.stepOfZoom(-Math.sign(turned)), shareOf(page.layout, event));
        turned = 0;
      }
    } else if (isSideways || scroller.scrollHeight <= scroller.clientHeight) {
      page.change({ start: page.view.start + (isSideways ? across || down : down) / page.layout.perSecond });
    } else {
      return; // The wheel scrolls to the rows that do not fit.
    }
    event.preventDefault();
  });
}

function connectStrip(page) {
  const strip = byId("strip");

  function go(event) {
    if (page.view.isWhole && page.view.speed < STANDARD_SPEED) page.view.set({ speed: STANDARD_SPEED });
    const start = page.strip.timeOf(event.offsetX) - page.view.length / 2;
    page.change({ start: page.record.stop_s - page.record.start_s > 600 && page.view.length > 4 ? Math.round(start) : start });
  }

  listen(page, strip, "pointerdown", (event) => {
    if (event.button) return;
    strip.setPointerCapture(event.pointerId);
    go(event);
  });
  listen(page, strip, "pointermove", (event) => {
    if (strip.hasPointerCapture(event.pointerId)) go(event);
    byId("readout").textContent = clock(page.strip.timeOf(event.offsetX));
  });
  strip.addEventListener("pointerleave", () => byId("readout").replaceChildren());
}

function connectFields(page) {
  const choices = {
    speed: (speed) => page.zoom(speed),
    gain: (gain) => page.change({ gain }),
    columns: (columns) => page.change({ columns }),
  };
  for (const [id, choose] of Object.entries(choices)) {
    listen(page, byId(id), "change", ({ target }) => {
      choose(Number(target.value));
      target.blur(); // The arrow keys go back to the paper.
    });
  }

  const time = byId("time");
  listen(page, time, "focus", () => time.select());
  listen(page, time, "blur", () => page.redraw());
  listen(page, time, "keydown", ({ key }) => {
    if (key === "Escape") time.blur();
    if (key !== "Enter") return;
    const start = parseClock(time.value);
    time.setAttribute("aria-invalid", Number.isNaN(start));
    if (Number.isNaN(start)) return page.say("Give a time as hh:mm:ss, mm:ss or seconds.");
    time.blur();
    page.change({ start, ...(page.view.isWhole && { speed: STANDARD_SPEED }) });
    const { start_s: first, stop_s: last } = page.record;
    if (start < first || start > last) page.say(`The record runs from ${clock(first)} to ${clock(last)}.`);
  });

  listen(page, byId("leads"), "click", ({ target, detail: clicks }) => {
    if (!target.dataset.lead) return;
    const index = Number(target.dataset.lead);
    const { leads } = page.view;
    const toggled = leads.includes(index) ? leads.filter((each) => each !== index) : [...leads, index];
    page.change({ leads: clicks > 1 || !toggled.length ? [index] : toggled.sort((one, other) => one - other) });
  });
}
