// Dropped tables of samples: what was found in them, their conditions, and their sums.

import { navigate, refresh } from "../addresses.js";
import * as api from "../api.js";
import { el, fill } from "../dom.js";
import { count, counted, percent } from "../format.js";
import { actionButton, checkbox, field, fileDrop, form, FormError, select } from "../forms.js";
import { card, heading } from "../layout.js";
import { matchingControls } from "../matching.js";
import { guessedConditions, quantity, reworded } from "../samples/names.js";
import { remarkList, results } from "../samples/results.js";
import { serverSource } from "../samples/source.js";
import { deferred, explain, loading, notice } from "../states.js";
import { table } from "../table.js";

const EXAMPLE = "made-up-example.tsv";
const MEASURES = [
  ["", "Automatic"],
  ["intensity", "Intensity"],
  ["peptides", "Peptides"],
  ["spectra", "Spectra"],
];
const READING = [
  ["column", "Column", "Of the peptides"],
  ["sample_column", "Sample column", "In a long table"],
  ["intensity_columns", "Intensity columns", "Such as S1, S2 or Area *"],
  ["max_q_value", "Max q value", "Rows above it are left out"],
  ["sheet", "Sheet", "Of a workbook"],
];

// Tables are too large for an address or for the history, so they last until the tab is reloaded.
const held = { files: [], reading: {}, tables: [], samples: [], settings: null };

export default function view({ path, signal }) {
  if (path[0] === "results" && held.settings) return resultsView(signal);
  const detail = "See which organisms and functions each sample has, and what differs between conditions.";
  return [heading("Compare samples", { detail }), filesCard(signal), held.tables.length > 0 && samplesCard()];
}

function filesCard(signal) {
  const report = el("div.problem");
  const options = form(
    () => read(held.files),
    el(
      "div.fields.reading",
      field("Measure", select({ name: "measure" }, MEASURES, held.reading.measure), "What is added up"),
      READING.map(([name, label, hint]) =>
        field(label, el("input", { name, value: held.reading[name] }), hint),
      ),
    ),
    el("div.actions", el("button", "Read again")),
  );
  const more = el(
    "details",
    { open: Object.values(held.reading).some(Boolean) },
    el("summary", "How to read it"),
    options,
  );

  async function read(files, conditions = () => []) {
    if (!files.length) throw new FormError("Choose a file first.");
    Object.assign(held, {
      files,
      reading: Object.fromEntries(new FormData(options)),
      tables: [],
      settings: null,
    });
    document.getElementById("found")?.remove();
    const [waiting, tables] = [loading(), []];
    fill(report, waiting);
    try {
      for (const file of files) {
        const onProgress = (part) => fill(waiting.lastChild, `Reading ${file.name}: ${percent(part)}`);
        const query = { ...held.reading, name: file.name };
        tables.push(await api.upload("/v1/samples", file, { query, signal, onProgress }));
      }
    } catch (error) {
      more.open = true;
      return fill(report, notice("bad", reworded(explain(error))));
    }
    Object.assign(held, { tables, samples: samplesIn(tables) });
    setConditions(conditions(held.samples.map((each) => each.name)));
    refresh();
  }

  async function tryExample() {
    const reply = await api.send("GET", `/page/samples/${EXAMPLE}`, undefined, { signal });
    options.elements.measure.value = "";
    for (const [name] of READING) options.elements[name].value = "";
    await read([new File([await reply.blob()], EXAMPLE)], guessedConditions);
  }

  const label = [
    "Drop a table of MaxQuant, FragPipe, Sage, DIA-NN or Spectronaut here, or one file for each sample, or ",
    el("u", "choose files"),
  ];
  return card(
    { title: "Tables", actions: actionButton("Try an example", tryExample) },
    el("div.tall", fileDrop(label, read, { multiple: true })),
    report,
    more,
  );
}

/** Each sample's name, peptides and total. Names that two files share are told apart here, as the server would. */
function samplesIn(tables) {
  const names = tables.flatMap((each) => each.samples);
  return tables.flatMap((each) => {
    const named = (name) =>
      names.indexOf(name) === names.lastIndexOf(name) ? name : `${each.name}: ${name}`;
    each.samples = each.samples.map(named);
    const rows = Object.values(each.quantities);
    return each.samples.map((name, at) => ({
      name,
      peptides: rows.reduce((sum, values) => sum + Boolean(values[at]), 0),
      total: rows.reduce((sum, values) => sum + values[at], 0),
    }));
  });
}

function setConditions(conditions) {
  for (const [at, sample] of held.samples.entries()) sample.condition = conditions[at] ?? "";
}

function samplesCard() {
  const { tables, samples, settings } = held;
  const control = select({ name: "control" }, []);
  const offerControls = () => {
    const conditions = [...new Set(samples.map((each) => each.condition).filter(Boolean))];
    fill(
      control,
      conditions.map((each) => new Option(each, each)),
    );
    control.value = conditions.includes(settings?.control) ? settings.control : conditions.at(-1);
    control.disabled = !conditions.length;
  };
  const condition = (sample) => {
    const oninput = (event) => {
      sample.condition = event.target.value.trim();
      offerControls();
    };
    return el("input", { value: sample.condition, "aria-label": `Condition of ${sample.name}`, oninput });
  };
  const listed = table({
    label: "Samples",
    rows: samples,
    pageSize: samples.length,
    columns: [
      { label: "Sample", wraps: true, cell: (each) => each.name },
      { label: "Peptides", numeric: true, cell: (each) => count(each.peptides) },
      tables[0].measure !== "peptides" && {
        label: `Total ${tables[0].measure}`,
        numeric: true,
        cell: (each) => quantity(each.total),
      },
      { label: "Condition", cell: condition },
    ].filter(Boolean),
  });
  const guess = () => {
    const guessed = guessedConditions(samples.map((each) => each.name));
    if (!guessed.length) throw new FormError("The names do not show the conditions. Type them in.");
    setConditions(guessed);
    listed.setRows(samples);
    offerControls();
  };

  function submit({ match, equate_il, normalize, min_peptides }) {
    const groups = samples.filter((each) => each.condition).map((each) => [each.name, each.condition]);
    if (new Set(groups.map(([, each]) => each)).size === 1)
      throw new FormError("A comparison needs two conditions. Name another, or none.");
    held.settings = {
      groups: Object.fromEntries(groups),
      control: control.value || null,
      normalize: normalize.checked,
      min_peptides: Number(min_peptides.value),
      match: match.value,
      equate_il: equate_il.checked,
    };
    navigate("#/samples/results");
  }

  offerControls();
  const fewest = el("input", {
    name: "min_peptides",
    type: "number",
    min: 1,
    required: true,
    value: settings?.min_peptides ?? 1,
  });
  const entry = form(
    submit,
    el("div.sample-list", listed),
    el(
      "div.fields.few",
      field("Control", control, "The other conditions are compared with it"),
      field("Fewest peptides", fewest, "That a taxon or function needs"),
    ),
    el(
      "div.actions",
      el("button.primary", "Show taxa and functions"),
      matchingControls(settings ?? { match: "digest" }),
      checkbox("Normalise", { name: "normalize", checked: settings?.normalize ?? true }),
    ),
  );
  const found = card(
    { title: `${counted(samples.length, "sample")} found`, actions: actionButton("Group by name", guess) },
    exampleNotice(),
    remarkList(tables.flatMap((each) => each.remarks.map((remark) => `${each.name}: ${remark}`))),
    entry,
  );
  return Object.assign(found, { id: "found" });
}

function exampleNotice() {
  const text =
    "This example is made up: its peptides are those of the demo’s proteins, and its intensities are invented.";
  return held.files[0].name === EXAMPLE && notice("info", text);
}

function resultsView(signal) {
  const source = serverSource(held.tables, held.settings, signal);
  const report = () =>
    source.download("samples", { by: document.querySelector("[name=by]")?.value, format: "html" });
  const actions = [
    el("a.button", { href: "#/samples" }, "Edit the samples"),
    actionButton("Download report", report),
  ];
  const detail =
    held.tables.length > 3
      ? counted(held.tables.length, "file")
      : held.tables.map((each) => each.name).join(", ");
  const summed = async () => results(source, await source.ask({}), { signal });
  return [
    heading("Compare samples", { detail, actions }),
    exampleNotice(),
    deferred(summed, "Looking the peptides up…"),
  ];
}
