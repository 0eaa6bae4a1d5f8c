// Keeping a view current.

import { el } from "./dom.js";

/** Says whether updates arrive. The element has `set(isLive)`. */
export function liveMark() {
  const mark = el("span.live", { role: "status" }, "Connecting…");
  function set(isLive) {
    const text = isLive ? "Live" : "Reconnecting…";
    mark.dataset.state = isLive ? "on" : "off";
    if (mark.textContent !== text) mark.textContent = text;
  }
  return Object.assign(mark, { set });
}

/** Calls `work` after each pause, until `signal` aborts. It rests while the tab is hidden, and outlasts failures. */
export async function poll(work, { seconds, signal, onError }) {
  while (true) {
    await pause(seconds);
    if (signal.aborted) return;
    if (document.hidden) continue;
    try {
      await work();
    } catch (error) {
      if (!signal.aborted) onError?.(error);
    }
  }
}

export function pause(seconds) {
  return new Promise((done) => setTimeout(done, 1000 * seconds));
}
