// Samples, rows and quantities as text.

import { el } from "../dom.js";
import { count } from "../format.js";
import { taxonName } from "../links.js";

export const rowName = (row) => (typeof row.id === "string" ? row.name || row.id : taxonName(row));

export function quantity(value) {
  if (!value) return "";
  if (value >= 1e5 || value < 0.01) return value.toExponential(2);
  return value >= 100 ? count(value) : String(Number(value.toPrecision(3)));
}

/** Long names, without the words that all of them begin or end with. */
export function shortened(samples) {
  const words = samples.map((name) => name.split(/(?<=[_ /\\-])|(?=\.)/));
  if (samples.length < 2 || samples.every((name) => name.length <= 16)) return samples;
  const isShared = (at) => words.every((each) => each.length > 1 && each.at(at) === words[0].at(at));
  while (isShared(0)) for (const each of words) each.shift();
  while (isShared(-1)) for (const each of words) each.pop();
  const names = words.map((each) => each.join(""));
  const trimmed = names.map((name) => name.replace(/(?<=.)[_ /\\-]$/, ""));
  return new Set(trimmed).size === names.length ? trimmed : names;
}

/** Each name without its replicate's number. Empty unless that leaves several conditions, one of them repeated. */
export function guessedConditions(samples) {
  const stems = shortened(samples).map((name) => name.replace(/[_ .-]*(?:rep(?:licate)?[_ ]?)?\d+$/i, ""));
  const distinct = new Set(stems).size;
  return distinct > 1 && distinct < samples.length && stems.every(Boolean) ? stems : [];
}

/** A table's column for each sample. `valuesOf` gives a row's values. */
export function sampleColumns(samples, valuesOf) {
  return shortened(samples).map((name, at) => ({
    label: el("span", { title: samples[at] }, name),
    numeric: true,
    key: (row) => valuesOf(row)[at],
    cell: (row) => quantity(valuesOf(row)[at]),
  }));
}

/** A remark of the server's, which names an option by its flag or its field. */
export function reworded(remark) {
  const label = (name) => `“${name[0].toUpperCase()}${name.slice(1).replace(/[-_]/g, " ")}”`;
  return remark
    .replace(/ with --match (digest|substring)/, (_, how) =>
      how === "digest" ? " in the digest" : " as substrings",
    )
    .replace(/--equate-il|`equate_il`/, "“Read I as L”")
    .replace("give `normalize` as false", "switch “Normalise” off")
    .replace(/(?:--|`)(measure|column|sheet|sample.column|intensity.columns|max.q.value)`?/g, (_, name) =>
      label(name),
    );
}
