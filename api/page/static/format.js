// Numbers and times as text. The decimal mark is always a point, as in the files that users have.

import { el } from "./dom.js";

export const count = (number) => Math.round(number).toLocaleString("en-US");
export const dalton = (mass) => (mass === null ? "unknown" : mass.toFixed(5));

/** It never rounds to nothing or to all. */
export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  return share < 1 && share > 0.999 ? ">99.9%" : `${(100 * share).toFixed(1)}%`;
}

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function counted(number, one, several = `${one}s`) {
  return `${count(number)} ${number === 1 ? one : several}`;
}

export function duration(seconds) {
  if (seconds < 1) return `${Math.round(1000 * seconds)} ms`;
  return seconds < 120 ? `${seconds.toFixed(1)} s` : `${count(seconds / 60)} min`;
}

/** In the reader's time zone, as 2025-03-31 14:05. */
export function moment(iso) {
  const date = new Date(iso);
  const local = new Date(date - 60_000 * date.getTimezoneOffset()).toISOString();
  return el(
    "time",
    { datetime: iso, title: date.toString() },
    `${local.slice(0, 10)} ${local.slice(11, 16)}`,
  );
}
