// Stacked bars and heat maps of a summary. A trace's `meta` and a heat map's `y` are indexes of its rows.

import { plotText } from "../plot.js";
import { quantity, rowName, shortened } from "./names.js";

const COLOURS = "4e79a7 f28e2b 59a14f e15759 b07aa1 76b7b2 edc948 ff9da7 9c755f a0cbe8 8cd17d d4a6c8".split(
  " ",
);
// Viridis without its darkest part, which would pass for a missing value on a dark page.
const RISING = ["#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"];
const MOST_BARS = COLOURS.length;

/** The largest taxa, then one row for the smaller ones, then the remainders. */
export function barRows({ rows, samples, unresolved, unmatched }, withRemainders) {
  const smaller = rows.slice(MOST_BARS);
  const others = smaller.length && {
    name: "Other taxa",
    values: samples.map((_, at) => smaller.reduce((sum, row) => sum + row.values[at], 0)),
    peptide_sets: smaller.flatMap((row) => row.peptide_sets),
  };
  const rest = [others, withRemainders && unresolved, withRemainders && unmatched];
  return [
    ...rows.slice(0, MOST_BARS).map((row, at) => ({ ...row, colour: `#${COLOURS[at]}` })),
    ...rest.map((row, grey) => row?.values?.some(Boolean) && { ...row, grey }).filter(Boolean),
  ];
}

export function bars(rows, { samples, measure }, isRelative, { muted, edge, surface }) {
  const totals = samples.map((_, at) => rows.reduce((sum, row) => sum + row.values[at], 0));
  const data = rows.map((row, index) => ({
    type: "bar",
    meta: index,
    name: plotText(clipped(rowName(row))),
    x: samples.map((_, at) => at),
    y: row.values.map((value, at) => (isRelative && value ? value / totals[at] : value)),
    hovertext: row.values.map((value, at) => hover(row, samples[at], quantity(value))),
    hovertemplate: `%{hovertext}${isRelative ? " (%{y:.1%})" : ""}<extra></extra>`,
    marker: {
      color: row.colour ?? (row.grey ? edge : muted),
      pattern: { shape: ["", ".", "/"][row.grey ?? 0], bgcolor: surface, size: 5, solidity: 0.4 },
      line: { color: surface, width: 0.5 },
    },
  }));
  const layout = {
    barmode: "stack",
    showlegend: true,
    xaxis: { ...sampleAxis(samples), range: [-0.5, samples.length - 0.5] },
    bargap: samples.length < 4 ? 0.55 : 0.2,
    yaxis: {
      title: { text: isRelative ? `Share of ${measure}` : `Sum of ${measure}` },
      tickformat: isRelative ? ".0%" : "",
      exponentformat: "power",
      fixedrange: true,
    },
    legend: { traceorder: "reversed", itemclick: false, itemdoubleclick: false },
    margin: { t: 28, r: 12, b: 40, l: 48 },
  };
  return { data, layout, config: saved("bars") };
}

/** With `isCentred`, each row is shown against its own mean, after the comparison's scaling. */
export function heatMap(rows, { samples, measure, scale_factors }, isCentred, { isDark }) {
  const z = rows.map(({ values }) => {
    if (!isCentred) return values.map((value) => value && Math.log10(value));
    const logs = values.map((value, at) => value && Math.log2(value / scale_factors[at]));
    const known = logs.filter((each) => each !== null);
    return logs.map((each) => (each === null ? null : each - known.reduce((a, b) => a + b) / known.length));
  });
  const reach = z.flat().reduce((most, each) => Math.max(most, Math.abs(each)), 1);
  const trace = {
    type: "heatmap",
    z,
    text: rows.map((row) => row.values.map((value, at) => hover(row, samples[at], quantity(value)))),
    hovertemplate: "%{text}<extra></extra>",
    hoverongaps: false,
    xgap: samples.length > 100 ? 0 : 1,
    ygap: 1,
    colorscale: isCentred
      ? [
          [0, "#3b7fc4"],
          [0.5, isDark ? "#46525c" : "#ecebe6"],
          [1, "#d9553b"],
        ]
      : RISING.map((colour, at) => [at / (RISING.length - 1), colour]),
    ...(isCentred && { zmin: -reach, zmax: reach }),
    colorbar: {
      title: { text: isCentred ? "log2 to mean" : `log10 ${measure}`, side: "right" },
      thickness: 12,
      outlinewidth: 0,
      lenmode: "pixels",
      len: 150,
      y: 1,
      yanchor: "top",
    },
  };
  const yaxis = { ...labelledAxis(rows.map((row) => clipped(rowName(row)))), autorange: "reversed" };
  const layout = { xaxis: sampleAxis(samples), yaxis, margin: { t: 28, r: 12, b: 40, l: 48 } };
  return { data: [trace], layout, config: saved("heat-map") };
}

/** The room that slanted names take below a plot, in pixels. */
export function labelHeight(samples) {
  return samples.length > 8 ? 6.5 * Math.max(...shortened(samples).map((name) => clipped(name).length)) : 20;
}

function sampleAxis(samples) {
  const axis = labelledAxis(shortened(samples).map(clipped));
  return samples.length > 8 ? { ...axis, tickangle: -90, tickfont: { size: 11 } } : axis;
}

/** By position, since plotly would read a name such as 2024-01 as a date, and merge names that are cut alike. */
function labelledAxis(labels) {
  const step = Math.ceil(labels.length / 80);
  const tickvals = [...labels.keys()].filter((at) => at % step === 0);
  const ticktext = tickvals.map((at) => plotText(labels[at]));
  return { tickvals, ticktext, showgrid: false, zeroline: false, fixedrange: true };
}

const clipped = (text) => (text.length > 34 ? `${text.slice(0, 18)}…${text.slice(-15)}` : text);
const hover = (row, sample, value) => `<b>${plotText(rowName(row))}</b><br>${plotText(sample)}<br>${value}`;
const saved = (filename) => ({ toImageButtonOptions: { format: "svg", filename } });
