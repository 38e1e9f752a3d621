// The list of a batch. Only the rows in sight exist in the page, so that its length does not matter.

import * as address from "./address.js";
import { ask, pause } from "./api.js";
import { byId, element } from "./dom.js";
import { toneOf } from "./heading.js";
import { clamp, count, duration, share, timesEcg } from "./numbers.js";

const ROW_HEIGHT = 34; // as in style.css
const TALLEST_LIST = 8e6; // pixels; browsers cut off anything much taller
const SPARE_ROWS = 6;
const POLL_MS = 1500;

const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Worst first: failures, harm to the ECG, the least usable time, warnings, and then the most removed. */
function worstFirst(one, other) {
  return (other.status === "failed") - (one.status === "failed")
    || other.distorted - one.distorted
    || (one.usable_pct ?? 101) - (other.usable_pct ?? 101)
    || Boolean(other.message) - Boolean(one.message)
    || (other.removed_pct ?? 0) - (one.removed_pct ?? 0);
}

// `key` is what a column sorts by, and `descends` that its first click puts the largest first.
const COLUMNS = {
  name: { heading: "Record", key: (row) => row.place },
  status: { heading: "Status" },
  usable: { heading: "Usable time", key: (row) => row.usable_pct },
  lead: { heading: "Worst lead", key: (row) => row.worst_reason && `${row.worst_reason} ${row.worst_lead}` },
  removed: { heading: "Noise removed", key: (row) => row.removed_pct, descends: true },
  length: { heading: "Length", key: (row) => row.duration_s, descends: true },
  message: { heading: "Warnings and errors", key: (row) => row.message || null },
};

function verdictOf(row) {
  if (row.status === "failed") return ["failed", "bad"];
  if (row.distorted) return ["distorted", "bad"];
  if (row.message) return ["warning", "warn"];
  return [{ done: "cleaned", plain: "no report", unread: "reading" }[row.status], ""];
}

/** A failure may have the name of a result, so the address tells them apart. */
const placeOf = (row) => ({
  record: row.status === "failed" ? null : row.name,
  failed: row.status === "failed" ? row.name : null,
  t: null, stop: null, leads: null,
});

export class BatchPage {
  #all = [];
  #rows = []; // those that match the search, in order
  #chosen = 0;
  #name;

  constructor(batch) {
    this.#take(batch);
    byId("search").addEventListener("input", ({ target }) => this.#arrangeBy({ q: target.value || null }));
    byId("search").addEventListener("keydown", (event) => {
      if (event.key === "Enter") this.actions.open();
      if (["Enter", "ArrowDown", "Escape"].includes(event.key)) event.target.blur();
    });
    byId("table").addEventListener("scroll", () => this.#drawRows());
    new ResizeObserver(() => this.#drawRows()).observe(byId("table"));
  }

  /** Reports that no summary covers are read while the list is up. */
  async followReading() {
    while (this.#all.some((row) => row.status === "unread")) {
      await pause(POLL_MS);
      this.#take((await ask("library")).batch);
      if (!byId("batch").hidden) this.show();
    }
  }

  show() {
    document.title = `${this.#name} · ecgclean`;
    byId("batch-name").textContent = this.#name;
    byId("search").value = address.get("q") ?? "";
    this.#arrange();
    byId("batch-tally").textContent = this.#tally();
    byId("no-match").hidden = this.#rows.length > 0;
    byId("rows").style.height = `${Math.min(TALLEST_LIST, this.#rows.length * ROW_HEIGHT)}px`;
    this.#drawHeadings();
    this.#choose(this.#chosen);
  }

  /** Notes that the address names this record, and returns its row if it is listed. */
  visit() {
    const isNamed = (row) => row.name === address.get(row.status === "failed" ? "failed" : "record");
    const place = this.#rows.findIndex(isNamed);
    if (place >= 0) this.#chosen = place;
    byId("place").textContent = place < 0 ? "List" : `${count(place + 1)} of ${count(this.#rows.length)}`;
    const [previous, , next] = byId("neighbours").children;
    previous.disabled = place <= 0;
    next.disabled = place === this.#rows.length - 1;
    return this.#all.find(isNamed);
  }

  #take({ name, columns, rows }) {
    this.#name = name;
    this.#all = rows.map((cells) => Object.fromEntries(columns.map((column, place) => [column, cells[place]])));
    this.#all.sort((one, other) => byName(one.name, other.name)).forEach((row, place) => {
      row.place = place;
      row.words = [row.name, verdictOf(row)[0], row.worst_lead, row.worst_reason, row.message].join(" ").toLowerCase();
    });
    this.#arrange();
  }

  get #order() {
    const [, minus, name] = /^(-?)(.*)$/s.exec(address.get("sort") ?? "");
    return Object.hasOwn(COLUMNS, name) ? { name, sign: minus ? -1 : 1 } : { name: "status", sign: 1 };
  }

  #arrange() {
    const words = (address.get("q") ?? "").toLowerCase().split(/\s+/);
    const { name, sign } = this.#order;
    const { key } = COLUMNS[name];
    const byKey = (one, other) => {
      const [first, second] = [key(one), key(other)];
      if (first === null || second === null) return (first === null) - (second === null); // unknown last, either way
      return sign * ((first > second) - (first < second));
    };
    this.#rows = this.#all.filter((row) => words.every((word) => row.words.includes(word)));
    this.#rows.sort(key ? byKey : (one, other) => sign * worstFirst(one, other));
  }

  #arrangeBy(changes) {
    address.set(changes);
    this.#chosen = 0;
    this.show();
  }

  #tally() {
    const number = (verdict) => this.#all.filter((row) => verdictOf(row)[0] === verdict).length;
    const kinds = { failed: "failed", distorted: "distorted", warning: "with warnings", reading: "still being read" };
    const total = `${count(this.#all.length)} record${this.#all.length > 1 ? "s" : ""}`;
    return [
      this.#rows.length < this.#all.length ? `${count(this.#rows.length)} of ${total}` : total,
      ...Object.entries(kinds).map(([verdict, words]) => number(verdict) && `${count(number(verdict))} ${words}`),
      !address.get("sort") && this.#all.some((row) => row.status !== "plain") && "worst first",
    ].filter(Boolean).join(" · ");
  }

  #drawHeadings() {
    const order = this.#order;
    byId("headings").replaceChildren(...Object.entries(COLUMNS).map(([name, { heading, descends }]) => {
      const isSorted = name === order.name;
      const button = element("button", { "data-sort": name }, heading);
      const sort = ((isSorted ? order.sign > 0 : descends) ? "-" : "") + name;
      button.addEventListener("click", () => this.#arrangeBy({ sort: sort === "status" ? null : sort }));
      const direction = order.sign > 0 ? "ascending" : "descending";
      return element("div", { role: "columnheader", "aria-sort": isSorted && direction }, button);
    }));
  }

  /** The pixels of the list that one pixel of scrolling passes; above 1 only if the list had to be shortened. */
  get #gearing() {
    const [whole, room] = [this.#rows.length * ROW_HEIGHT, byId("table").clientHeight - ROW_HEIGHT];
    return whole > TALLEST_LIST ? (whole - room) / (TALLEST_LIST - room) : 1;
  }

  #choose(place) {
    const table = byId("table");
    this.#chosen = clamp(place, 0, this.#rows.length - 1);
    const top = this.#chosen * ROW_HEIGHT;
    table.scrollTop = clamp(table.scrollTop * this.#gearing, top + 2 * ROW_HEIGHT - table.clientHeight, top) / this.#gearing;
    this.#drawRows();
  }

  #drawRows() {
    const { scrollTop, clientHeight } = byId("table");
    const passed = scrollTop * this.#gearing;
    const first = Math.max(0, Math.floor(passed / ROW_HEIGHT) - SPARE_ROWS);
    const rows = this.#rows.slice(first, Math.ceil((passed + clientHeight) / ROW_HEIGHT) + SPARE_ROWS);
    byId("rows").replaceChildren(...rows.map((row, offset) => {
      const isChosen = first + offset === this.#chosen;
      const link = element("a", { class: `row${isChosen ? " chosen" : ""}`, role: "row", href: address.link(placeOf(row)) });
      link.append(...cellsOf(row));
      link.style.top = `${(first + offset) * ROW_HEIGHT - passed + scrollTop}px`;
      return link;
    }));
  }

  #open(place) {
    if (this.#rows[place]) address.go(placeOf(this.#rows[place]));
  }

  actions = {
    up: () => this.#choose(this.#chosen - 1),
    down: () => this.#choose(this.#chosen + 1),
    pageUp: () => this.#choose(this.#chosen - Math.floor(byId("table").clientHeight / ROW_HEIGHT) + 1),
    pageDown: () => this.#choose(this.#chosen + Math.floor(byId("table").clientHeight / ROW_HEIGHT) - 1),
    top: () => this.#choose(0),
    bottom: () => this.#choose(Infinity),
    search: () => byId("search").select(),
    open: () => this.#open(this.#chosen),
    nextRecord: () => this.#open(this.#chosen + 1),
    previousRecord: () => this.#open(this.#chosen - 1),
    list: () => address.go({ record: null, failed: null, t: null, stop: null, leads: null }),
  };
}

function cellsOf(row) {
  const cell = (title, ...content) => element("span", { role: "cell", title }, ...content);
  const [verdict, tone] = verdictOf(row);
  const usable = [];
  if (row.usable_pct !== null) {
    const filled = element("i");
    filled.style.width = `${row.usable_pct}%`;
    usable.push(element("span", { class: "share" }, filled), element("span", { class: toneOf(row.usable_pct) }, share(row.usable_pct)));
  }
  return [
    cell(row.name, row.name),
    cell("", element("span", { class: `badge ${tone}` }, verdict)),
    cell("", ...usable),
    cell("", row.worst_lead, " ", element("small", {}, row.worst_reason)),
    cell("", row.removed_pct === null ? null : timesEcg(row.removed_pct)),
    cell("", row.duration_s === null ? null : duration(row.duration_s)),
    cell(row.message, row.message),
  ];
}
