// A peptide: its flags, its lineage, and its proteins with where it lies in each.

import { addressWith, navigate, path as route, withQuery } from "../addresses.js";
import * as api from "../api.js";
import { addOrganisms, proteinColumns } from "../columns.js";
import { el, joined } from "../dom.js";
import { count, counted, dalton } from "../format.js";
import { badge, card, facts, heading } from "../layout.js";
import { lineageList } from "../lineage.js";
import { lcaOf, peptideAddress, taxonLink } from "../links.js";
import { matchingControls, matchingIn } from "../matching.js";
import { pagedTable } from "../paged-table.js";
import { mzOf } from "../precursors.js";
import { deferred, empty, notice } from "../states.js";
import { lineageOf, taxaAbove } from "../taxon-tree.js";

const LISTED_PROTEOMES = 8;

export default async function view({ path, query, signal }) {
  const sequence = path[0].toUpperCase();
  const matching = matchingIn(query);
  const watch = el(
    "a.button",
    { href: withQuery("#/watchlists", { peptides: sequence, equate_il: matching.equate_il }) },
    "Watch",
  );
  const top = heading(el("span.sequence", sequence), {
    kind: "Peptide",
    actions: [matchingControls(matching, (changes) => navigate(addressWith(changes))), watch],
  });
  return [top, deferred(() => details(sequence, matching, signal))];
}

async function details(sequence, matching, signal) {
  const {
    peptides: [peptide],
    too_short,
  } = await api.post("/v1/lookup", { sequences: [sequence], ...matching }, { signal });
  if (!peptide) return card(null, notFound(sequence, matching, too_short.length > 0));
  const [taxa, proteins] = await Promise.all([
    taxaAbove([peptide.taxon_lca], signal),
    pagedTable({
      route: route`/v1/peptides/${sequence}/proteins`,
      query: matching,
      items: "proteins",
      prepare: (rows) => addOrganisms(rows, signal),
      label: "Proteins",
      columns: [...proteinColumns, ...placeColumns(sequence)],
      signal,
    }),
  ]);
  const lineage = lineageOf(peptide.taxon_lca, taxa);
  return [
    !peptide.is_metadata_updated &&
      notice("warning", "An update is on its way, so the taxa and flags may be about to change."),
    el(
      "div.columns",
      card("Summary", summary(peptide, lineage)),
      card(
        "Lineage",
        lineage.length
          ? lineageList(lineage)
          : el("p.muted", "Its proteins have only the root of the taxonomy in common."),
      ),
    ),
    card(`In ${counted(peptide.proteins.length, "protein")}`, proteins),
  ];
}

function summary(peptide, lineage) {
  const { mass, proteins, proteome_ids: proteomes } = peptide;
  const flags = [
    proteins.length === 1
      ? badge("Unique to a protein", "good")
      : badge(`Shared by ${count(proteins.length)} proteins`, "warning"),
    lineage.some((taxon) => taxon.rank === "species") && badge("Unique to a species", "good"),
    peptide.is_swiss_prot && badge("Swiss-Prot", "info"),
    peptide.is_trembl && badge("TrEMBL"),
  ];
  const ion = (charge) => el("span.ion", mzOf(mass, charge).toFixed(4), el("span.muted", ` ${charge}+`));
  const moreProteomes =
    proteomes.length > LISTED_PROTEOMES && ` +${count(proteomes.length - LISTED_PROTEOMES)}`;
  return facts([
    ["Flags", el("span.badges", flags)],
    ["LCA", [taxonLink(lcaOf(peptide)), el("span.muted", ` ${peptide.taxon_lca_rank}`)]],
    [
      "Taxa",
      `${count(peptide.taxonomy_ids.length)}, of which ${count(peptide.unique_taxonomy_ids.length)} with a single protein`,
    ],
    ["Mass", mass === null ? "Unknown, because of B, X or Z" : `${dalton(mass)} Da`],
    ["m/z", mass !== null && joined([1, 2, 3].map(ion), " ")],
    ["Length", counted(peptide.sequence.length, "residue")],
    ["Missed cleavages", peptide.missed_cleavages],
    ["Proteomes", proteomes.length > 0 && [proteomes.slice(0, LISTED_PROTEOMES).join(", "), moreProteomes]],
  ]);
}

function placeColumns(sequence) {
  const place = (each) =>
    el(
      "div",
      `${each.start}–${each.end}`,
      each.sequence !== sequence && [" as ", el("span.sequence", each.sequence)],
    );
  const domains = (protein) =>
    new Set(protein.occurrences.flatMap((each) => each.domains).map((each) => each.note || each.kind));
  return [
    { label: "Position", numeric: true, cell: (protein) => protein.occurrences.map(place) },
    {
      label: "Domains",
      wraps: true,
      cell: (protein) => [...domains(protein)].join(", ") || el("span.muted", "—"),
    },
  ];
}

function notFound(sequence, matching, isTooShort) {
  const offer = (text, changes) =>
    el("a.button", { href: peptideAddress(sequence, { ...matching, ...changes }) }, text);
  if (isTooShort) {
    const actions = offer("Match the digest", { match: "digest" });
    return empty("It is too short", "A substring needs at least 5 residues.", { level: "h2", actions });
  }
  const isDigest = matching.match === "digest";
  const actions = [
    !matching.equate_il && /[IJL]/.test(sequence) && offer("Try with I read as L", { equate_il: true }),
    isDigest && offer("Try as a substring", { match: "substring" }),
  ];
  const explanation = isDigest
    ? "A protein may still contain it, between other cleavage sites or with I and L swapped."
    : "Watch it to learn when a release brings one that does.";
  return empty(
    isDigest ? "No protein’s digest yields this peptide" : "No protein contains this peptide",
    explanation,
    { level: "h2", actions },
  );
}
