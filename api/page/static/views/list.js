// A pasted or dropped list of peptides, and the taxa and functions that it points to.

import { carried, navigateCarrying, remember } from "../addresses.js";
import { el } from "../dom.js";
import { examplePeptides } from "../examples.js";
import { counted } from "../format.js";
import { actionButton, form, FormError } from "../forms.js";
import { card, heading } from "../layout.js";
import { matchingControls, matchingIn, matchingQuery } from "../matching.js";
import { peptideInput, splitPeptides } from "../peptide-input.js";
import { notice } from "../states.js";
import { taxonomyOf } from "../sunburst.js";

export default function view(visit) {
  const { query, state, signal } = visit;
  const sequences = splitPeptides(carried(visit, "peptides"));
  const matching = matchingIn(query);
  const input = peptideInput({ sequences, signal, onFile: show });
  const tryExample = async () => {
    const example = await examplePeptides(signal);
    if (!example.length) throw new FormError("The database has no peptides yet.");
    show({ sequences: example });
  };
  const entry = form(
    async () => show(await input.read()),
    input,
    el(
      "div.actions",
      el("button.primary", "Show taxa"),
      matchingControls(matching),
      actionButton("Try an example", tryExample, "button.aside"),
    ),
  );

  function show({ sequences, warning }) {
    const chosen = matchingQuery({
      match: entry.elements.match.value,
      equate_il: entry.elements.equate_il.checked,
    });
    navigateCarrying("#/list", chosen, { peptides: sequences.join() }, warning ? { warning } : null);
  }

  if (!sequences.length) {
    const detail =
      "See which taxa your peptides point to. Search engines' tables, Excel, Parquet, mzTab, mzIdentML and pepXML are read as they are.";
    return [heading("Peptide list", { detail }), card(null, entry)];
  }
  const watch = () =>
    navigateCarrying("#/watchlists", { equate_il: matching.equate_il }, { peptides: sequences.join() });
  const how = [
    matching.match === "digest" ? "matched to the digest" : "matched as substrings",
    matching.equate_il && "with I read as L",
  ];
  const editor = el("div", { id: "editor", hidden: true }, card(null, entry));
  const toggle = (event) => {
    editor.hidden = !editor.hidden;
    event.target.setAttribute("aria-expanded", !editor.hidden);
  };
  const zoom = { taxon: query.get("taxon"), all_ranks: query.get("all_ranks") === "true" };
  return [
    heading("Peptide list", {
      detail: [counted(sequences.length, "peptide"), ...how].filter(Boolean).join(", "),
      actions: [
        el(
          "button",
          { type: "button", "aria-expanded": "false", "aria-controls": "editor", onclick: toggle },
          "Edit the list",
        ),
        el("button", { type: "button", onclick: watch }, "Watch these"),
      ],
    }),
    editor,
    state?.warning && notice("warning", state.warning),
    taxonomyOf(sequences, { signal, matching, withFunctions: true, zoom, onZoom: remember }),
  ];
}
