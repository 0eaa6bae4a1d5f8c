// Plots in the page's colours. Plotly is large, so it loads with the first one.
// The page's policy forbids `eval`, which plotly's WebGL traces need: use the SVG ones.

import { ApiError } from "./api.js";
import { el, fill } from "./dom.js";
import { failure, loading } from "./states.js";

const darkScheme = matchMedia("(prefers-color-scheme: dark)");
let library = window.Plotly && Promise.resolve(window.Plotly); // a report brings its own

export function loadPlotly() {
  library ??= new Promise((resolve, reject) => {
    const onerror = () => {
      library = null;
      reject(new ApiError(0, "The plotting script could not be loaded."));
    };
    document.head.append(
      el("script", { src: "page/plotly.min.js", onload: () => resolve(window.Plotly), onerror }),
    );
  });
  return library;
}

/** Plotly reads tags and entities in every label, so all data must pass through this. */
export function plotText(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** The colours of styles/base.css, as they are now. */
export function theme() {
  const style = getComputedStyle(document.documentElement);
  const names = ["text", "muted", "edge", "line", "surface", "accent", "good", "warning", "bad", "info"];
  const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
  return { ...colours, font: style.fontFamily, isDark: darkScheme.matches };
}

/**
 * `figure(theme)` gives `{ data, layout, config }`. It is drawn once the element is in the page, and again
 * when its size or the colour scheme changes. `on` maps plotly's events to listeners, and `label` stands for
 * the plot in a screen reader. The element has `redraw()`, and gets its height from the style `--height`.
 */
export function plot(figure, { label, signal, height, on = {} }) {
  const canvas = el("div.canvas", { role: "img", "aria-label": label });
  const cover = el("div.cover", loading("Drawing…"));
  const element = el("div.plot", { style: height && { "--height": `${height}px` } }, canvas, cover);
  let [isListening, drawings] = [false, 0];

  async function redraw() {
    element.ariaBusy = ++drawings > 0;
    try {
      const plotly = await loadPlotly();
      if (signal.aborted || !element.clientWidth) return;
      const colours = theme();
      const { data, layout, config } = figure(colours);
      const size = { width: element.clientWidth, height: element.clientHeight };
      const buttons = {
        displaylogo: false,
        showSendToCloud: false,
        modeBarButtonsToRemove: ["select2d", "lasso2d"],
      };
      await plotly.react(
        canvas,
        data,
        { template: template(colours), ...size, ...layout },
        { ...buttons, ...config },
      );
      if (!isListening && !signal.aborted) for (const entry of Object.entries(on)) canvas.on(...entry);
      isListening = true;
      cover.remove();
    } catch (error) {
      if (!signal.aborted) element.append(fill(cover, failure(error, { retry: redraw })));
    } finally {
      element.ariaBusy = --drawings > 0;
    }
  }

  const sizes = new ResizeObserver(redraw);
  sizes.observe(element);
  darkScheme.addEventListener("change", redraw, { signal });
  signal.addEventListener("abort", () => {
    sizes.disconnect();
    // The old view stays in sight until the next is ready.
    setTimeout(() => window.Plotly?.purge(canvas), 500);
  });
  return Object.assign(element, { redraw, canvas });
}

function template({ text, muted, line, surface, accent, good, warning, bad, info, font }) {
  const axis = {
    gridcolor: line,
    linecolor: line,
    zerolinecolor: line,
    automargin: true,
    tickfont: { color: muted },
  };
  return {
    layout: {
      font: { family: font, size: 12, color: text },
      paper_bgcolor: surface,
      plot_bgcolor: surface,
      colorway: [accent, warning, info, bad, good],
      margin: { t: 16, r: 12, b: 40, l: 48 },
      xaxis: axis,
      yaxis: axis,
      hoverlabel: { bgcolor: surface, bordercolor: muted, font: { family: font, color: text } },
      modebar: { bgcolor: surface, color: muted, activecolor: accent },
    },
  };
}
