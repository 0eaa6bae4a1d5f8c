// A taxon's ancestors.

import { el } from "./dom.js";
import { taxonLink } from "./links.js";
import { MAIN_RANKS } from "./taxon-tree.js";

/** The main ranks, with the many clades between them folded away. */
export function lineageList(lineage) {
  const main = lineage.filter((taxon) => MAIN_RANKS.has(taxon.rank) || taxon === lineage.at(-1));
  const trail = el(
    "div.trail",
    el(
      "ol",
      lineage.map((taxon) => el("li", taxonLink(taxon))),
    ),
  );
  return [
    el(
      "ol.lineage",
      main.map((taxon) => el("li", el("span.muted", taxon.rank), taxonLink(taxon))),
    ),
    main.length < lineage.length && el("details", el("summary", `All ${lineage.length} levels`), trail),
  ];
}
