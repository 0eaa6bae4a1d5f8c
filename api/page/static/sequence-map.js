// A protein's sequence, with its domains above and its peptides below. The view's tables say the same in words.

import { el, fill } from "./dom.js";

const BLOCK = 10;
const MOST_LANES = 16;

/** A domain or peptide is `{ start, end, label, title, tone, href }`, with positions from 1 and inclusive. */
export function sequenceMap(sequence, domains, peptides, signal) {
  const [above, below] = [inLanes(domains), inLanes(peptides)];
  const ruler = el("span.ruler", { "aria-hidden": "true" }, "M".repeat(BLOCK));
  const lines = el("div.lines", { role: "region", "aria-label": "Residues", tabindex: 0 });
  const drawn = below.filter((span) => span.lane < MOST_LANES);
  const element = el(
    "div.sequence-map",
    ruler,
    overview(sequence.length, above, peptides),
    lines,
    drawn.length < below.length &&
      el("p.muted", "Too many peptides overlap to draw them all. The table has every one."),
  );
  let perLine = 0;
  const sizes = new ResizeObserver(() => {
    // One block's room is for the position.
    const fitting = BLOCK * Math.max(1, Math.floor(element.clientWidth / ruler.offsetWidth - 0.6));
    if (!element.clientWidth || fitting === perLine) return;
    perLine = fitting;
    const starts = Array.from(
      { length: Math.ceil(sequence.length / perLine) },
      (_, index) => index * perLine + 1,
    );
    const [domainsOf, peptidesOf] = [above, drawn].map((spans) => byLine(spans, perLine, starts.length));
    // In the next frame, because it changes the size that is being observed.
    requestAnimationFrame(() =>
      fill(
        lines,
        starts.map((first, index) =>
          line(sequence.slice(first - 1, first - 1 + fitting), first, domainsOf[index], peptidesOf[index]),
        ),
      ),
    );
  });
  sizes.observe(element);
  signal.addEventListener("abort", () => sizes.disconnect());
  return element;
}

/** The stretches that at least one span covers. */
export function covered(spans) {
  const stretches = [];
  for (const { start, end } of spans.toSorted((a, b) => a.start - b.start)) {
    const last = stretches.at(-1);
    if (last && start <= last.end + 1) last.end = Math.max(last.end, end);
    else stretches.push({ start, end });
  }
  return stretches;
}

function inLanes(spans) {
  const ends = [];
  return spans
    .toSorted((a, b) => a.start - b.start || a.end - b.end)
    .map((span) => {
      const free = ends.findIndex((end) => end < span.start);
      const lane = free < 0 ? ends.length : free;
      ends[lane] = span.end;
      return { ...span, lane };
    });
}

function byLine(spans, perLine, lineCount) {
  const lines = Array.from({ length: lineCount }, () => []);
  for (const span of spans) {
    const last = Math.min(lineCount - 1, Math.floor((span.end - 1) / perLine));
    for (let index = Math.max(0, Math.floor((span.start - 1) / perLine)); index <= last; index++)
      lines[index].push(span);
  }
  return lines;
}

function line(letters, first, domains, peptides) {
  const blocks = letters.match(new RegExp(`.{1,${BLOCK}}`, "g")).map((block) => el("span", block));
  const on = (spans, kind) => spans.length > 0 && track(spans, kind, first, first + letters.length - 1);
  return el(
    "div.line",
    { "data-first": first },
    on(domains, "domains"),
    el("div.residues", blocks),
    on(peptides, "peptides"),
  );
}

function track(spans, kind, first, last) {
  const bar = ({ start, end, lane = 0, label, title, tone, href }) => {
    const [from, to] = [Math.max(start, first), Math.min(end, last)];
    const style = { "--from": from - first, "--length": to - from + 1, "--lane": lane };
    return el(
      `${href ? "a" : "span"}.${tone}`,
      { href, title, style, tabindex: href && -1 },
      label && el("span", label),
    );
  };
  const lanes = 1 + spans.reduce((most, span) => Math.max(most, span.lane ?? 0), 0);
  return el(`div.track.${kind}`, { "aria-hidden": "true", style: { "--lanes": lanes } }, spans.map(bar));
}

function overview(length, domains, peptides) {
  const row = (label, spans, kind) => [el("span", label), track(spans, kind, 1, length)];
  const stretches = (tone) =>
    covered(peptides.filter((span) => span.tone === tone)).map((span) => ({ ...span, tone }));
  return el(
    "div.overview",
    { "aria-hidden": "true", style: { "--residues": length } },
    domains.length > 0 && row("Domains", domains, "domains"),
    row("Unique", stretches("unique"), "coverage"),
    row("Shared", stretches("shared"), "coverage"),
    el("div.axis", el("span", 1), el("span", length)),
  );
}
