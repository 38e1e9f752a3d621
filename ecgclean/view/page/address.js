// The part of the address after #, which holds what is on screen, so that it can be bookmarked and reloaded.

const WRITING_DELAY_MS = 150; // Browsers refuse more than a few changes of the address a second.

let current = read();
let timer = null;

function read() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

function write() {
  clearTimeout(timer);
  timer = null;
  history.replaceState(null, "", link());
}

export const get = (name) => current[name];

/** The address with these changes; null takes a name out. */
export function link(changes = {}) {
  const entries = Object.entries({ ...current, ...changes }).filter(([, value]) => value !== null);
  return `#${String(new URLSearchParams(entries)).replaceAll("%2C", ",").replaceAll("%2F", "/")}`;
}

/** A change within one page, which the Back button passes over. */
export function set(changes) {
  current = Object.fromEntries(new URLSearchParams(link(changes).slice(1)));
  timer ??= setTimeout(write, WRITING_DELAY_MS);
}

/** A step to another page. */
export function go(changes) {
  write();
  history.pushState(null, "", link(changes));
  dispatchEvent(new HashChangeEvent("hashchange"));
}

export function onChange(listener) {
  addEventListener("click", ({ target }) => target.closest("a") && write()); // before the link leaves this page
  addEventListener("hashchange", () => {
    clearTimeout(timer);
    timer = null;
    current = read();
    listener();
  });
}
