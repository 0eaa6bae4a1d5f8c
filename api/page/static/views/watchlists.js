// A user's watchlists, and the form that starts one.

import { carried, navigate, path, refresh } from "../addresses.js";
import * as api from "../api.js";
import { el } from "../dom.js";
import { count, moment } from "../format.js";
import { field, form, FormError, select } from "../forms.js";
import { card, heading } from "../layout.js";
import { liveMark, poll } from "../live.js";
import { equateIlBox } from "../matching.js";
import { peptideInput, splitPeptides } from "../peptide-input.js";
import { currentUser } from "../session.js";
import { empty, signInFirst } from "../states.js";
import { table } from "../table.js";

const PURPOSE =
  "A release can end the uniqueness that an assay rests on. A watchlist records every change to your peptides.";

const figure = (label, name) => ({
  label,
  numeric: true,
  key: (each) => each[name],
  cell: (each) => count(each[name]),
});
const COLUMNS = [
  {
    label: "Name",
    wraps: true,
    key: (each) => each.name,
    cell: ({ name }) => el("a", { href: path`#/watchlists/${name}` }, name),
  },
  figure("Changes", "changes"),
  {
    label: "Last change",
    key: (each) => each.last_change_id,
    cell: (each) => (each.last_change_at ? moment(each.last_change_at) : el("span.muted", "None yet")),
  },
  figure("Peptides", "peptides"),
  figure("In the database", "present"),
  figure("Unique to a protein", "unique_to_protein"),
  figure("Unique to a species", "unique_to_species"),
];

export default async function view(visit) {
  const { query, signal } = visit;
  const top = heading("Watchlists", { detail: PURPOSE });
  if (!(await currentUser()))
    return [top, card(null, signInFirst("A watchlist is private to its owner.", "h2"))];

  const load = async () => (await api.get("/v1/watchlists", { signal })).watchlists;
  let rows = await load();
  const listed = table({
    label: "Your watchlists",
    rows,
    columns: COLUMNS,
    empty: empty("You have no watchlist yet", "Start one with the form."),
  });
  const mark = liveMark();
  mark.set(true);
  const update = async () => {
    const now = await load();
    if (JSON.stringify(now) !== JSON.stringify(rows)) listed.setRows((rows = now));
    mark.set(true);
  };
  poll(update, {
    seconds: 3,
    signal,
    onError: (error) => (error.status === 401 ? refresh() : mark.set(false)),
  });

  const sequences = splitPeptides(carried(visit, "peptides"));
  const cards = [
    card({ title: "Your watchlists", actions: mark }, listed),
    card(
      sequences.length ? "Watch these peptides" : "New watchlist",
      startForm(sequences, sequences.length ? rows : [], query, signal),
    ),
  ];
  return [top, sequences.length ? cards.reverse() : cards];
}

/** With `existing` lists, it also offers to add to one of them. */
function startForm(sequences, existing, query, signal) {
  const name = el("input", {
    name: "title",
    required: true,
    maxlength: 100,
    autocomplete: "off",
    value: query.get("name"),
  });
  const input = peptideInput({
    sequences,
    signal,
    strict: true,
    rows: 5,
    onFile: (_, file) => (name.value ||= file.name.split(".")[0]),
  });
  const reading = equateIlBox(query.get("equate_il") === "true");
  const onchange = () => (name.disabled = reading.control.disabled = target.value !== "");
  const target = select({ onchange }, [
    ["", "A new watchlist"],
    ...existing.map((each) => [each.name, each.name]),
  ]);

  async function submit() {
    const title = target.value || name.value.trim();
    if (!title || title.includes("/") || /^\.\.?$/.test(title))
      throw new FormError("Give the list a name without a slash.");
    const { sequences } = await input.read();
    if (target.value) await api.patch(path`/v1/watchlists/${title}`, { add: sequences });
    else await api.post("/v1/watchlists", { name: title, sequences, equate_il: reading.control.checked });
    if (!signal.aborted) navigate(path`#/watchlists/${title}`);
  }

  return form(
    submit,
    el("div.fields.few", existing.length > 0 && field("Add to", target), field("Name", name)),
    input,
    el("div.actions", el("button.primary", "Start watching"), reading),
  );
}
