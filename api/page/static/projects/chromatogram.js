// Intensity over time.

import { plot } from "../plot.js";

/** `onScan` gets the scan that is clicked on. The element has `mark(minutes)`. */
export function chromatogram({ level, scans, retention_times, intensities }, { signal, height, onScan }) {
  let marked = null;
  const figure = ({ accent, text }) => ({
    data: [{
      x: retention_times,
      y: intensities,
      customdata: scans,
      mode: "lines",
      line: { width: 1.3, color: accent },
      fill: "tozeroy",
      fillcolor: `${accent}22`,
      hovertemplate: "Scan %{customdata}, %{x:.2f} min<extra></extra>",
    }],
    layout: {
      uirevision: "kept",
      hovermode: "x",
      hoverdistance: -1,
      margin: { t: 8, r: 12, b: 22, l: 64 },
      xaxis: { ticksuffix: " min", showgrid: false },
      yaxis: { title: { text: `MS${level} sum`, standoff: 10 }, fixedrange: true, rangemode: "tozero", tickformat: "~s", ticksuffix: " ", nticks: 4 },
      shapes: marked === null ? [] : [{ type: "line", x0: marked, x1: marked, yref: "paper", y0: 0, y1: 1, line: { color: text, width: 1.5, dash: "dot" } }],
    },
    config: { displayModeBar: false, showTips: false },
  });
  const on = { plotly_click: ({ points }) => onScan(points[0].customdata) };
  const element = plot(figure, { label: "Chromatogram", signal, height, on });
  function mark(minutes) {
    marked = minutes;
    element.redraw();
  }
  return Object.assign(element, { mark });
}
