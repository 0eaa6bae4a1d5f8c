// The start: the search box, examples, and what the database holds.

import { withQuery } from "../addresses.js";
import * as api from "../api.js";
import { el, joined } from "../dom.js";
import { examples } from "../examples.js";
import { count, counted } from "../format.js";
import { card } from "../layout.js";
import { searchBox } from "../search-box.js";
import { deferred, empty } from "../states.js";

const TOOLS = [
  [
    "#/mass",
    "Mass search",
    "Find the peptides that fit a precursor, with static and variable modifications.",
  ],
  [
    "#/list",
    "Peptide list",
    "Paste peptides or drop a search engine’s table, and see the taxa that they point to.",
  ],
  ["#/samples", "Samples", "Sum a quantified table by taxon and function, and compare conditions."],
  ["#/watchlists", "Watchlists", "Learn when a release ends the uniqueness that your assay rests on."],
  ["#/projects", "Projects", "Bring a run, and see its spectra, peptides and taxa."],
];

export default async function view({ signal }) {
  const { counts, releases } = (await api.get("/v1/status", { signal })).status;
  const holdings = [
    counted(counts.peptides, "peptide"),
    counted(counts.proteins, "protein"),
    `${count(counts.taxa + counts.user_taxa)} taxa`,
  ];
  const tool = ([href, title, text]) => el("a.card", { href }, el("h2", title), el("p", text));
  return [
    el(
      "div.hero",
      el("h1", "Where does this peptide come from?"),
      el("p.detail", "Proteins, taxa and masses, current with every release."),
      searchBox(),
      counts.proteins > 0 && deferred(() => exampleLinks(signal), "Finding examples…"),
    ),
    counts.proteins === 0 && card(null, emptyDatabase()),
    el("div.tools", TOOLS.map(tool)),
    el(
      "p.holdings",
      joined(
        [
          ...holdings,
          ...releases.map((each) => `${each.source} ${each.label}`),
          el("a", { href: "#/status" }, "Status"),
        ],
        " · ",
      ),
    ),
  ];
}

async function exampleLinks(signal) {
  const { protein, taxon, peptide, precursor } = await examples(signal);
  const offers = [
    ["Peptide", peptide?.sequence],
    ["Accession", protein?.accession],
    ["Gene", protein?.genes[0]],
    ["Taxon", taxon?.name],
    ["m/z", precursor],
  ].filter(([, q]) => q);
  const link = ([kind, q]) =>
    el("li", el("a", { href: withQuery("#/search", { q }) }, el("span.muted", kind), " ", q));
  return el("ul.examples", { "aria-label": "Examples" }, offers.map(link));
}

function emptyDatabase() {
  return empty(
    "The database is empty",
    [
      "Load proteins and a taxonomy with ",
      el("code", "pepstream ingest FILE…"),
      ", or try the sample with ",
      el("code", "pepstream up --demo"),
      ".",
    ],
    { level: "h2" },
  );
}
