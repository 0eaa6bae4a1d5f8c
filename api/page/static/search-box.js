// The large search box of the home and search views.

import { navigate, withQuery } from "./addresses.js";
import { el } from "./dom.js";

export function searchBox(value = "") {
  const input = el("input", {
    type: "search",
    name: "q",
    value,
    required: true,
    maxlength: 1000,
    "aria-label": "Search",
    placeholder: "Peptide, accession, gene, taxon or mass",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    navigate(withQuery("#/search", { q: input.value.trim() }));
  };
  return el("form.search-box", { role: "search", onsubmit }, input, el("button.primary", "Search"));
}
