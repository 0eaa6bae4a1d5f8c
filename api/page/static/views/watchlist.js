// One watchlist: its history as it happens, and its peptides as they are now.

import { leaveAfter, path as route, refresh } from "../addresses.js";
import * as api from "../api.js";
import { changeColumns, followChanges } from "../changes.js";
import { peptideColumn } from "../columns.js";
import { announce, el, fill } from "../dom.js";
import { count, counted, moment } from "../format.js";
import { actionButton, form } from "../forms.js";
import { badge, card, heading, tiles } from "../layout.js";
import { lcaOf, proteinLinks, taxonLink } from "../links.js";
import { liveMark } from "../live.js";
import { pagedTable } from "../paged-table.js";
import { peptideInput } from "../peptide-input.js";
import { currentUser } from "../session.js";
import { empty, signInFirst } from "../states.js";

const MILLISECONDS_BETWEEN_UPDATES = 300;

export default async function view({ path: [name], signal }) {
  if (!(await currentUser())) return signInFirst("A watchlist is private to its owner.", "h1");
  const address = route`/v1/watchlists/${name}`;
  const list = await api.get(address, { signal });
  const matching = { equate_il: list.equate_il };
  // The history is read before the peptides, so the stream brings every change that they may lack.
  const history = await pagedTable({
    route: `${address}/history`,
    query: { newest_first: true, limit: 100 },
    items: "changes",
    label: "History",
    columns: changeColumns(matching),
    pageSize: 10,
    empty: empty(
      "Nothing has changed yet",
      "A change to any of these peptides will appear here as it happens.",
    ),
    signal,
  });
  const peptides = await pagedTable({
    route: `${address}/peptides`,
    query: { limit: 5000 },
    items: "peptides",
    label: "Watched peptides",
    columns: stateColumns(matching),
    pageSize: 15,
    empty: "The list is empty.",
    signal,
  });
  const figures = el("div", summary(list));
  const mark = liveMark();
  let news = [];

  async function recount() {
    try {
      fill(figures, summary(await api.get(address, { signal })));
    } catch (error) {
      // Deleted or signed out elsewhere. For any other failure, the mark already says that updates have stopped.
      if (error.status === 401 || error.status === 404) refresh();
    }
  }

  function showNews() {
    const latest = new Map(news.map((change) => [change.sequence, change.after]));
    for (const row of peptides.rows) if (latest.has(row.sequence)) row.state = latest.get(row.sequence);
    history.rows.reverse();
    for (const change of news) history.rows.push({ ...change, isNew: true });
    history.rows.reverse();
    announce(`${counted(news.length, "new change")}, the last to ${news.at(-1).sequence}`);
    news = [];
    history.redraw();
    peptides.redraw();
    recount();
  }

  followChanges(name, {
    after: history.rows[0]?.id ?? 0,
    signal,
    onChange: (change) => news.push(change) === 1 && setTimeout(showNews, MILLISECONDS_BETWEEN_UPDATES),
    onLive: (isLive) => {
      mark.set(isLive);
      if (!isLive) recount();
    },
  });

  const download = el(
    "a.button",
    { href: api.url(`${address}/history`, { format: "tsv" }), download: `${name}-history.tsv` },
    "Download history",
  );
  return [
    heading(name, {
      kind: el("a", { href: "#/watchlists" }, "Watchlist"),
      detail: ["Watched since ", moment(list.created_at), list.equate_il && ", with I read as L"],
      actions: actionButton("Delete", () => deleteList(name, address), "button.danger"),
    }),
    figures,
    card({ title: "History", actions: [mark, download] }, history),
    card(
      "Peptides now",
      peptides,
      el("details", el("summary", "Add or remove peptides"), editForm(address, signal)),
    ),
  ];
}

function summary(list) {
  return tiles([
    ["Peptides", count(list.peptides), `${count(list.present)} in the database`],
    ["Unique to a protein", count(list.unique_to_protein)],
    ["Unique to a species", count(list.unique_to_species)],
    ["Changes", count(list.changes), list.last_change_at && ["last ", moment(list.last_change_at)]],
  ]);
}

function stateColumns(matching) {
  const uniqueness = ({ state }) => {
    if (!state) return badge("In no protein");
    const flags = [
      state.is_unique_to_protein && badge("Protein", "good"),
      state.is_unique_to_species && badge("Species", "good"),
    ];
    return flags.some(Boolean) ? el("span.badges.unbroken", flags) : badge("Neither", "warning");
  };
  const rank = ({ state }) => (state ? 1 + state.is_unique_to_species + 2 * state.is_unique_to_protein : 0);
  return [
    peptideColumn(matching),
    { label: "Unique to", key: rank, cell: uniqueness },
    {
      label: "LCA",
      key: ({ state }) => state?.taxon_lca_name ?? "",
      cell: ({ state }) => state && taxonLink(lcaOf(state)),
    },
    {
      label: "Proteins",
      key: ({ state }) => state?.protein_count ?? 0,
      cell: ({ state }) => state && proteinLinks(state.proteins, { total: state.protein_count }),
    },
  ];
}

function editForm(address, signal) {
  const input = peptideInput({ signal, strict: true, rows: 4 });
  const edit = (action) => async () => {
    await api.patch(address, { [action]: (await input.read()).sequences });
    if (!signal.aborted) refresh();
  };
  return form(
    edit("add"),
    input,
    el("div.actions", el("button.primary", "Add these"), actionButton("Remove these", edit("remove"))),
  );
}

async function deleteList(name, address) {
  if (!confirm(`Delete “${name}” and its whole history? This cannot be undone.`)) return;
  await leaveAfter(api.remove(address), "#/watchlists");
}
