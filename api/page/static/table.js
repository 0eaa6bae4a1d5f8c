// A table that sorts and pages in the browser.

import { el, fill } from "./dom.js";
import { count } from "./format.js";

const collator = new Intl.Collator("en", { numeric: true });

/**
 * A column is `{ label, cell(row), key(row), numeric, wraps }`. With a `key` it can be sorted by, and `cell`
 * may be left out. `label` names the table for screen readers, and `empty` stands in for a table without rows.
 * The element has `setRows(rows, empty)`, which keeps the order and the page.
 */
export function table({ label, columns, rows, pageSize = 25, empty = "Nothing to show." }) {
  let [order, page, sorted] = [null, 0, rows];
  const heads = columns.map((column) =>
    el(
      "th",
      { scope: "col", class: column.numeric && "numeric" },
      column.key
        ? el("button.sort", { type: "button", onclick: () => sortBy(column) }, column.label)
        : column.label,
    ),
  );
  const body = el("tbody");
  const grid = el("table", el("caption.unseen", label), el("thead", el("tr", heads)), body);
  const scroller = el("div.scroller", grid);
  const nothing = el("div.nothing", empty);
  const range = el("span", { "aria-live": "polite" });
  const [back, on] = [
    ["Previous", -1],
    ["Next", 1],
  ].map(([text, step]) => el("button", { type: "button", onclick: () => show(page + step) }, text));
  const pager = el("div.pager", range, back, on);

  function sortBy(column) {
    order = { column, sign: order?.column === column ? -order.sign : 1 };
    for (const head of heads) head.removeAttribute("aria-sort");
    heads[columns.indexOf(column)].setAttribute("aria-sort", order.sign > 0 ? "ascending" : "descending");
    page = 0;
    setRows(rows);
  }

  function setRows(given, ifEmpty) {
    if (ifEmpty) fill(nothing, ifEmpty);
    rows = given;
    sorted = order
      ? rows.toSorted((a, b) => order.sign * compare(order.column.key(a), order.column.key(b)))
      : rows;
    show(page);
  }

  function show(wanted) {
    const last = Math.max(0, Math.ceil(rows.length / pageSize) - 1);
    page = Math.max(0, Math.min(wanted, last));
    const visible = sorted.slice(page * pageSize, (page + 1) * pageSize);
    const focused = body.contains(document.activeElement) && document.activeElement.href;
    fill(
      body,
      visible.map((row) =>
        el(
          "tr",
          columns.map((column) => cell(column, row)),
        ),
      ),
    );
    // A live update must not take the keyboard's place away.
    if (focused)
      [...body.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
    const text = `${count(page * pageSize + 1)}–${count(page * pageSize + visible.length)} of ${count(rows.length)}`;
    if (range.textContent !== text) range.textContent = text;
    back.setAttribute("aria-disabled", page === 0);
    on.setAttribute("aria-disabled", page === last);
    [scroller.hidden, nothing.hidden, pager.hidden] = [!rows.length, rows.length > 0, last === 0];
  }

  setRows(rows);
  return Object.assign(el("div.table", scroller, nothing, pager), { setRows });
}

function cell(column, row) {
  return el(
    "td",
    { class: column.numeric ? "numeric" : column.wraps && "wraps" },
    (column.cell ?? column.key)(row),
  );
}

function compare(a, b) {
  return typeof a === "string" && typeof b === "string"
    ? collator.compare(a, b)
    : (a ?? -Infinity) - (b ?? -Infinity) || 0;
}
