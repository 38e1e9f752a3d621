// How high each trace lies in its row.

const STEADY_WITHIN = 0.2; // of a row; a smaller drift of the level does not move the trace

/** For each lead, how far its visible signals reach above and below their levels. */
export function rangesOf(traces, view) {
  const isShown = (signal) => (signal === "removed" ? view.removed : !["before", "after"].includes(view.show) || view.show === signal);
  return new Map((traces?.leads ?? []).map((found) => {
    const signals = Object.keys(found.traces);
    let [low, high] = [0, 0];
    for (const signal of signals.length > 1 ? signals.filter(isShown) : signals) {
      for (const value of found.traces[signal].values) {
        if (value < low) low = value;
        if (value > high) high = value;
      }
    }
    return [found.lead, { height: high - low, middle: (high + low) / 2 }];
  }));
}

/** The value of each trace that lies on its row's baseline. */
export class Levels {
  #values = new Map();
  #wereFitted = false;

  of(index, signal) {
    return this.#values.get(`${index} ${signal}`);
  }

  /** On ruled paper that is the median, but held still over small drifts. With `ranges`, it is their middle. */
  settle(traces, layout, ranges) {
    if (this.#wereFitted) this.#values.clear();
    for (const found of traces?.leads ?? []) {
      const cell = layout.cells.find((each) => each.index === found.lead);
      const signals = Object.entries(found.traces);
      const isSteady = ([signal, { level }]) =>
        Math.abs(level - this.of(found.lead, signal)) * cell.scale < STEADY_WITHIN * layout.rowHeight;
      if (!cell || (!ranges && signals.every(isSteady))) continue;
      for (const [signal, { level }] of signals) {
        this.#values.set(`${found.lead} ${signal}`, level + (ranges?.get(found.lead).middle ?? 0));
      }
    }
    this.#wereFitted = Boolean(ranges) || (this.#wereFitted && traces?.leads.some((found) => found.is_envelope));
  }
}
