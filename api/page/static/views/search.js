// One box for everything. A text with a single meaning leads straight to it.

import { navigate, path, withQuery } from "../addresses.js";
import * as api from "../api.js";
import {
  addOrganisms,
  lcaColumn,
  massColumn,
  peptideColumn,
  proteinColumns,
  proteinsColumn,
  rankColumn,
} from "../columns.js";
import { el } from "../dom.js";
import { card, heading } from "../layout.js";
import { peptideAddress, taxonLink } from "../links.js";
import { pagedTable } from "../paged-table.js";
import { parsePrecursor } from "../precursors.js";
import { searchBox } from "../search-box.js";
import { empty } from "../states.js";
import { table } from "../table.js";
import { taxaAbove } from "../taxon-tree.js";

const LONGEST_NAME = 200;
const HEAVIEST = 100_000;
const SURELY_A_PEPTIDE = /^[A-Z]{7,}$/;
const TAXON_COLUMNS = [
  { label: "Taxon", key: (each) => each.name, cell: taxonLink },
  rankColumn((each) => each.rank),
  { label: "Also called", cell: (each) => each.matched_name !== each.name && each.matched_name },
  { label: "Id", numeric: true, key: (each) => each.id },
];

export default async function view({ query, signal }) {
  const text = (query.get("q") ?? "").trim();
  const top = [heading(text ? `Results for “${text}”` : "Search"), searchBox(text)];
  if (!text) return top;
  const jump = (address) => navigate(address, { replace: true });
  const precursor = parsePrecursor(text);
  const massAddress = precursor && !(precursor.mass > HEAVIEST) && withQuery("#/mass", { precursors: text });
  const sequence = bareSequence(text);
  const isName = text.length <= LONGEST_NAME;
  const proteinTable = (by) =>
    pagedTable({
      route: "/v1/proteins",
      query: { [by]: text, limit: 100 },
      items: "proteins",
      prepare: (proteins) => addOrganisms(proteins, signal),
      label: "Proteins",
      columns: proteinColumns,
      pageSize: 10,
      signal,
    });
  const [peptides, proteins, taxa] = await Promise.all([
    sequence
      ? api.post("/v1/lookup", { sequences: [sequence] }, { signal }).then((reply) => reply.peptides)
      : [],
    isName ? proteinTable("identifier") : { rows: [] },
    isName ? taxaFor(text, signal) : { rows: [] },
  ]);

  const isExact = (taxon) =>
    taxon.matched_name === undefined || taxon.matched_name.toLowerCase() === text.toLowerCase();
  // In a large database many a word is a peptide too, so one in small letters is first of all a name.
  const isWord = /^[A-Z]?[a-z]+$/.test(text);
  const meanings = [
    ...(isWord ? [] : peptides).map((each) => peptideAddress(each.sequence)),
    ...proteins.rows.map((each) => path`#/protein/${each.accession}`),
    ...taxa.rows.filter(isExact).map((each) => path`#/taxon/${each.id}`),
    ...(massAddress ? [massAddress] : []),
  ];
  if (meanings.length === 1) return jump(meanings[0]);

  // A part of a name takes a scan of all proteins, so it is the last resort.
  const named = isName && !meanings.length ? await proteinTable("name") : { rows: [] };
  const peptideColumns = [peptideColumn(), massColumn, lcaColumn, proteinsColumn];
  const sections = [
    peptides.length > 0 &&
      card("Peptide", table({ label: "Peptide", rows: peptides, columns: peptideColumns })),
    proteins.rows.length > 0 && card("Proteins with this accession or gene", proteins),
    taxa.rows.length > 0 && card("Taxa", taxa),
    named.rows.length > 0 && card("Proteins with this in their name", named),
    massAddress && card("Mass", el("a", { href: massAddress }, `Find the peptides that weigh ${text} Da`)),
  ].filter(Boolean);
  if (peptides.length && sections.length === 1) return jump(peptideAddress(sequence));
  if (sections.length) return [top, sections];
  if (sequence && (SURELY_A_PEPTIDE.test(text) || sequence !== text.toUpperCase()))
    return jump(peptideAddress(sequence));
  const hint =
    "Try a peptide, an accession, a gene, a part of a protein’s name, the start of a taxon’s name, a taxon’s id or a mass.";
  const actions = sequence && el("a.button", { href: peptideAddress(sequence) }, "Look for it as a peptide");
  return [top, card(null, empty("Nothing was found", hint, { level: "h2", actions }))];
}

/** It reads `K.PEM[+15.99]K.A` and `PEM(ox)K` too. */
function bareSequence(text) {
  if (text.length > 5000) return null;
  const bare = text.replace(/<[^>]*>|-?\[[^\]]*\]-?|\([^)]*\)+/g, "").replace(/^[A-Z-]\.(.+)\.[A-Z-]$/, "$1");
  return /^[a-z]{1,1000}$/i.test(bare) ? bare.toUpperCase() : null;
}

async function taxaFor(text, signal) {
  const options = { label: "Taxa", columns: TAXON_COLUMNS, pageSize: 10 };
  if (!/^-?\d{1,9}$/.test(text)) {
    return pagedTable({
      route: "/v1/taxa",
      query: { name: text, limit: 100 },
      items: "taxa",
      signal,
      ...options,
    });
  }
  const rows = [(await taxaAbove([Number(text)], signal)).get(Number(text))].filter(
    (taxon) => !taxon.isUnknown,
  );
  return Object.assign(table({ ...options, rows }), { rows });
}
