// Files that the browser makes.

import { el } from "./dom.js";

// The rule of `safe_cell` in pepstream/files/cells.py.
const FORMULA_START = /^(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])/;
const NUMBERS_ONLY = /^(?:-|[+-]\d+(?:[.,;] ?-?\d+)*(?:[eE][+-]?\d+)?|[+-]\.\d+)$/;

export function save(name, blob) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Rows of cells, the headings first. No cell runs as a formula in a spreadsheet. */
export function saveTable(name, rows) {
  save(
    name,
    new Blob(
      rows.map((row) => `${row.map(safeCell).join("\t")}\n`),
      { type: "text/tab-separated-values" },
    ),
  );
}

/** `rows` is called on each click. */
export function downloadButton(label, name, rows) {
  return el("button", { type: "button", onclick: () => saveTable(name, rows()) }, label);
}

function safeCell(value) {
  const text = String(value ?? "");
  const inert = FORMULA_START.test(text) && !NUMBERS_ONLY.test(text) ? `'${text}` : text;
  return /["\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
