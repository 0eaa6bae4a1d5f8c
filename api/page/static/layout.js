// The blocks that views are made of.

import { el } from "./dom.js";

/** `kind` stands above the title, `detail` below it and `actions` beside it. */
export function heading(title, { kind, detail, actions } = {}) {
  return el(
    "div.heading",
    el("div", kind && el("p.kind", kind), el("h1", title), detail && el("p.detail", detail)),
    actions && el("div.actions", actions),
  );
}

/** `title` is a text, `{ title, actions }` or null. */
export function card(title, ...content) {
  const head = typeof title === "string" ? { title } : title;
  return el(
    "section.card",
    head && el("header", el("h2", head.title), head.actions && el("div.actions", head.actions)),
    content,
  );
}

/** Pairs of a label and a value. One without a value is left out. */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value === 0 || (value && value.length !== 0));
  return el(
    "dl.facts",
    given.map(([label, value]) => [el("dt", label), el("dd", value)]),
  );
}

/** Large figures, each `[label, value, note]`. */
export function tiles(figures) {
  return el(
    "dl.tiles",
    figures.map(([label, value, note]) =>
      el("div", el("dt", label), el("dd", value), note && el("dd.note", note)),
    ),
  );
}

/** `tone` is "plain", "info", "good", "warning" or "bad". */
export function badge(text, tone = "plain") {
  return el(`span.badge.${tone}`, text);
}
