// A watchlist's changes: following them, and putting them in words.

import { path } from "./addresses.js";
import * as api from "./api.js";
import { peptideColumn } from "./columns.js";
import { el, joined } from "./dom.js";
import { count, counted, moment } from "./format.js";
import { badge } from "./layout.js";
import { lcaOf, proteinLink, taxonLink } from "./links.js";

const SECONDS_BEFORE_RECONNECTING = 2;
const LISTED_ENTRIES = 3;
const CAUSES = { taxonomy: "The taxonomy changed", digestion: "The digestion settings changed" };
const KINDS = {
  appeared: () => badge("Appeared", "good"),
  vanished: () => badge("Vanished", "bad"),
  gained_proteins: (change) => badge(`Gained ${counted(change.gained_count, "protein")}`),
  lost_proteins: (change) => badge(`Lost ${counted(change.lost_count, "protein")}`),
  began_being_unique_to_protein: () => badge("Now unique to a protein", "good"),
  stopped_being_unique_to_protein: () => badge("No longer unique to a protein", "bad"),
  began_being_unique_to_species: () => badge("Now unique to a species", "good"),
  stopped_being_unique_to_species: () => badge("No longer unique to a species", "bad"),
  lca_moved: () => badge("LCA moved", "warning"),
};

/**
 * Calls `onChange` once for each change after the id `after`, and `onLive` as the stream opens and breaks.
 * A browser allows a server six connections, so a hidden tab gives its own up, and catches up when it is shown.
 */
export function followChanges(name, { after, signal, onChange, onLive }) {
  let source, timer;

  function disconnect() {
    source?.close();
    clearTimeout(timer);
  }

  function connect() {
    disconnect();
    if (document.hidden || signal.aborted) return;
    source = new EventSource(api.url(path`/v1/watchlists/${name}/events`, { after }));
    source.onopen = () => onLive(true);
    source.addEventListener("change", (event) => {
      after = event.lastEventId;
      onChange(JSON.parse(event.data));
    });
    source.onerror = () => {
      disconnect(); // by itself it would give up at the first 503
      timer = setTimeout(connect, 1000 * SECONDS_BEFORE_RECONNECTING);
      onLive(false);
    };
  }

  document.addEventListener("visibilitychange", connect, { signal });
  signal.addEventListener("abort", disconnect);
  connect();
}

export function changeColumns(matching) {
  const peptide = peptideColumn(matching);
  const kinds = (change) =>
    el(
      "span.badges",
      change.kinds.map((kind) => KINDS[kind]?.(change) ?? badge(kind)),
    );
  return [
    {
      label: "Peptide",
      cell: (change) => [
        peptide.cell(change),
        el("div.muted", moment(change.changed_at), change.isNew && [" ", badge("New", "info")]),
      ],
    },
    { label: "What changed", wraps: true, cell: kinds },
    { label: "Before", cell: (change) => state(change.before) },
    { label: "After", cell: (change) => state(change.after) },
    { label: "Cause", wraps: true, cell: cause },
  ];
}

function state(given) {
  if (!given) return el("span.muted", "In no protein");
  return [taxonLink(lcaOf(given)), el("div.muted", counted(given.protein_count, "protein"))];
}

function cause({ cause, entries, release }) {
  const entry = ({ accession, event }) => [
    event === "withdrawn" ? accession : proteinLink(accession),
    ` ${event}`,
  ];
  const more =
    entries.length > LISTED_ENTRIES && el("span.more", ` +${count(entries.length - LISTED_ENTRIES)}`);
  const sources = [...new Set(entries.map((each) => each.source))].join(", ");
  return [
    CAUSES[cause] ?? [joined(entries.slice(0, LISTED_ENTRIES).map(entry)), more],
    el(
      "div.muted",
      release ? `Release ${release.label} of ${release.source}` : sources && `Source: ${sources}`,
    ),
  ];
}
