// How peptides are compared with the proteins: `{ match, equate_il }`, as the API takes it.

import { checkbox, select } from "./forms.js";

const MATCHES = [
  ["digest", "In the digest"],
  ["substring", "As a substring"],
];

export function matchingIn(query) {
  return {
    match: query.get("match") === "substring" ? "substring" : "digest",
    equate_il: query.get("equate_il") === "true",
  };
}

/** The part of an address that says it. */
export function matchingQuery({ match, equate_il }) {
  return { match: match === "substring" && match, equate_il };
}

export function equateIlBox(checked, onchange) {
  return checkbox("Read I as L", { name: "equate_il", checked, onchange });
}

/** `onChange` gets the new choice as a part of an address. */
export function matchingControls(matching, onChange) {
  const change = (changes) => onChange(matchingQuery({ ...matching, ...changes }));
  const onchange = onChange && ((event) => change({ match: event.target.value }));
  return [
    select({ name: "match", "aria-label": "Matching", onchange }, MATCHES, matching.match),
    equateIlBox(matching.equate_il, onChange && ((event) => change({ equate_il: event.target.checked }))),
  ];
}
