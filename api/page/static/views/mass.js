// Mass search: the form, and the peptides that fit.

import { carried, navigateCarrying, withQuery } from "../addresses.js";
import * as api from "../api.js";
import { lcaColumn, peptideColumn, proteinsColumn } from "../columns.js";
import { el } from "../dom.js";
import { save } from "../download.js";
import { examples } from "../examples.js";
import { counted, dalton } from "../format.js";
import { actionButton, checkbox, field, form, FormError, select } from "../forms.js";
import { badge, card, heading } from "../layout.js";
import { modificationForm, parseModification } from "../modification-form.js";
import { parsePrecursor, precursorText } from "../precursors.js";
import { deferred, empty, notice } from "../states.js";
import { table } from "../table.js";

const DEFAULTS = { tolerance: "10", unit: "ppm", max_variable: "3", taxon: "", proteome: "", reviewed: "" };
const FORMATS = [
  ["tsv", "Table (TSV)"],
  ["text", "Sequences"],
  ["proforma", "ProForma"],
  ["fasta", "FASTA"],
  ["json", "JSON"],
];
const EXTENSIONS = { text: "txt", proforma: "proforma.txt" };
const MOST_CHARACTERS = 8_000_000;
const LISTED_PLACEMENTS = 3;

export default function view(visit) {
  const { query, signal } = visit;
  const given = {
    ...Object.fromEntries(Object.entries(DEFAULTS).map(([name, value]) => [name, query.get(name) ?? value])),
    precursors: carried(visit, "precursors").replaceAll(";", "\n"),
    modifications: query.getAll("mod"),
    decoys: query.get("decoys") === "true",
  };
  return [
    heading("Mass search", { detail: "The peptides that fit a precursor, with or without modifications." }),
    card(null, searchForm(given)),
    deferred(
      () => (given.precursors ? results(given, signal) : invitation(signal)),
      given.precursors ? "Searching…" : undefined,
    ),
  ];
}

function searchForm(given) {
  const modifications = modificationForm(given.modifications);
  const input = (name, attributes) => el("input", { name, value: given[name], ...attributes });
  const precursors = el(
    "textarea",
    { name: "precursors", rows: 3, required: true, spellcheck: "false" },
    given.precursors,
  );
  const sections = [
    ["", "Any"],
    ["true", "Swiss-Prot"],
    ["false", "TrEMBL"],
  ];

  function submit(controls) {
    precursorsIn(precursors.value);
    const changed = Object.keys(DEFAULTS).filter((name) => controls[name].value !== DEFAULTS[name]);
    const query = Object.fromEntries(changed.map((name) => [name, controls[name].value.trim()]));
    const lines = precursors.value.trim().replaceAll("\n", ";");
    navigateCarrying(
      "#/mass",
      { ...query, mod: modifications.texts(), decoys: controls.decoys.checked },
      { precursors: lines },
    );
  }

  const search = el(
    "div.stack",
    field("Precursors", precursors, "One on each line: a neutral mass, or m/z and charge as in 637.8664 2+"),
    el(
      "div.fields",
      field("Tolerance", input("tolerance", { type: "number", min: 0, step: "any", required: true })),
      field(
        "Unit",
        select(
          { name: "unit" },
          [
            ["ppm", "ppm"],
            ["da", "Da"],
          ],
          given.unit,
        ),
      ),
      field(
        "Max. variable",
        input("max_variable", {
          type: "number",
          min: 0,
          max: 255,
          required: true,
          title: "Variable modifications on one peptide",
        }),
      ),
    ),
  );
  const filters = el(
    "details",
    { open: Boolean(given.taxon || given.proteome || given.reviewed || given.decoys) },
    el("summary", "Filters"),
    el(
      "div.fields",
      field("Taxon", input("taxon", { placeholder: "Name or id" })),
      field("Proteome", input("proteome", { placeholder: "UP000005640" })),
      field("Section", select({ name: "reviewed" }, sections, given.reviewed)),
      checkbox("Include decoys", { name: "decoys", checked: given.decoys }),
    ),
  );
  return form(
    submit,
    el("div.mass-form", search, modifications),
    filters,
    el("div.actions", el("button.primary", { name: "go" }, "Search")),
  );
}

function precursorsIn(text) {
  return text.split(/[\n;]/).flatMap((line, index) => {
    const precursor = line.trim() ? parsePrecursor(line) : [];
    if (precursor) return precursor;
    throw new FormError(
      `Line ${index + 1}: “${line.trim()}” is no precursor. Write a mass like 1273.718, or m/z and charge like 637.8664 2+.`,
    );
  });
}

async function taxonId(text, signal) {
  if (!text || /^-?\d+$/.test(text)) return text ? Number(text) : null;
  const { taxa } = await api.get("/v1/taxa", { query: { name: text, limit: 10 }, signal });
  const exact = taxa.filter((taxon) => taxon.matched_name.toLowerCase() === text.toLowerCase());
  if (exact.length === 1) return exact[0].id;
  const offers = (exact.length ? exact : taxa.slice(0, 3))
    .map((taxon) => `${taxon.name} (${taxon.rank} ${taxon.id})`)
    .join(", ");
  throw new FormError(
    `${exact.length ? "Several taxa are" : "No taxon is"} called “${text}”.${offers && ` Give the id of one: ${offers}.`}`,
  );
}

async function results(given, signal) {
  const search = {
    precursors: precursorsIn(given.precursors),
    tolerance: { lower: Number(given.tolerance), upper: Number(given.tolerance), unit: given.unit },
    modifications: given.modifications.flatMap(parseModification),
    max_variable_modifications: Number(given.max_variable),
    taxon_id: await taxonId(given.taxon, signal),
    proteome_id: given.proteome || null,
    is_reviewed: given.reviewed ? given.reviewed === "true" : null,
    include_decoys: given.decoys,
  };
  const { hits, isWhole } = await firstHits(await api.send("POST", "/v1/search", search, { signal }));
  if (!hits.length) {
    return card(
      null,
      empty("No peptide fits", "Check the charge, widen the tolerance or add a modification.", {
        level: "h2",
      }),
    );
  }
  const format = select({ "aria-label": "Format" }, FORMATS);
  const download = async () => {
    const chosen = format.value;
    const reply = await api.send("POST", "/v1/search", { ...search, format: chosen }, { signal });
    save(`hits.${EXTENSIONS[chosen] ?? chosen}`, await api.reaching(reply.blob()));
  };
  return card(
    {
      title: `${isWhole ? "" : "The first "}${counted(hits.length, "hit")}`,
      actions: [format, actionButton("Download", download)],
    },
    !isWhole && notice("warning", "There are too many to show. The download has them all."),
    table({ label: "Hits", rows: hits, columns: hitColumns(search) }),
  );
}

/** A wide search can stream gigabytes, so reading stops after a whole hit. No JSON string can hold that mark. */
async function firstHits(reply) {
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  while (true) {
    const { value, done } = await api.reaching(reader.read());
    if (done) return { hits: JSON.parse(text).hits, isWhole: true };
    text += value;
    const end = text.length > MOST_CHARACTERS ? text.lastIndexOf('},{"sequence":') : -1;
    if (end > 0) {
      await reader.cancel();
      return { hits: JSON.parse(`${text.slice(0, end)}}]}`).hits, isWhole: false };
    }
  }
}

function hitColumns({ precursors, modifications }) {
  const marked = (piece, index) => (index % 2 ? el("span.shift", piece) : piece);
  const placements = (hit) => [
    hit.proforma
      .slice(0, LISTED_PLACEMENTS)
      .map((text) => el("div", el("span.sequence", text.split(/(<.*?>|\[.*?\])/).map(marked)))),
    hit.placements > LISTED_PLACEMENTS &&
      el("span.more", `and ${counted(hit.placements - LISTED_PLACEMENTS, "other placement")}`),
  ];
  const peptide = peptideColumn();
  return [
    precursors.length > 1 && {
      label: "Precursor",
      key: (hit) => hit.precursor,
      cell: (hit) => precursorText(precursors[hit.precursor]),
    },
    {
      ...peptide,
      cell: (hit) =>
        hit.is_decoy ? [el("span.sequence", hit.sequence), " ", badge("Decoy", "bad")] : peptide.cell(hit),
    },
    modifications.length > 0 && { label: "With modifications", cell: placements },
    {
      label: "Mass (Da)",
      numeric: true,
      key: (hit) => hit.modified_mass,
      cell: (hit) => dalton(hit.modified_mass),
    },
    {
      label: "Error (ppm)",
      numeric: true,
      key: (hit) => Math.abs(hit.error_ppm),
      cell: (hit) => hit.error_ppm.toFixed(2),
    },
    lcaColumn,
    proteinsColumn,
  ].filter(Boolean);
}

async function invitation(signal) {
  const { precursor } = await examples(signal);
  const href = withQuery("#/mass", {
    precursors: precursor,
    mod: ["variable:anywhere:M:15.994915", "variable:anywhere:STY:79.966331"],
  });
  return precursor
    ? empty("No search yet", "Give a precursor above.", {
        level: "h2",
        actions: el("a.button", { href }, "Try an example"),
      })
    : empty("There are no peptides to search", ["Load proteins with ", el("code", "pepstream ingest"), "."], {
        level: "h2",
      });
}
