// A table of a route that answers by the page.

import * as api from "./api.js";
import { el } from "./dom.js";
import { actionButton } from "./forms.js";
import { table } from "./table.js";

/**
 * `items` names the reply's list, and `prepare(items)` is awaited before they are shown. The other options are
 * `table`'s. The element has the `rows` loaded so far, and `redraw()` for when they have been changed.
 */
export async function pagedTable({ route, query, items, signal, prepare, ...options }) {
  const rows = [];
  const listed = table({ ...options, rows });
  const more = el("div.actions.more", "There may be more than these.", actionButton("Load more", load));
  const redraw = () => listed.setRows(rows);
  let after = null;

  async function load() {
    const reply = await api.get(route, { query: { limit: 500, ...query, after }, signal });
    await prepare?.(reply[items]);
    rows.push(...reply[items]);
    after = reply.next;
    more.hidden = after === null;
    redraw();
  }

  await load();
  return Object.assign(el("div.stack", listed, more), { rows, redraw });
}
