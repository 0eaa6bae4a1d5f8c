// Labelled controls, and forms that show their own failures.

import { ApiError } from "./api.js";
import { el, fill } from "./dom.js";
import { explain, notice } from "./states.js";

let hints = 0;

/** What the user typed cannot be used. The message says why. */
export class FormError extends ApiError {
  constructor(message) {
    super(422, message);
  }
}

export function field(label, control, hint) {
  const id = hint && `hint-${++hints}`;
  if (hint) control.setAttribute("aria-describedby", id);
  control.id ||= `control-${++hints}`;
  return el("div.field", el("label", { for: control.id }, label), control, hint && el("small", { id }, hint));
}

export function checkbox(label, attributes) {
  return el("label.check", el("input", { type: "checkbox", ...attributes }), label);
}

/** `options` are pairs of a value and its label. */
export function select(attributes, options, chosen) {
  return el(
    "select",
    attributes,
    options.map(([value, label]) => el("option", { value, selected: value === chosen }, label)),
  );
}

/** `submit` gets the form's controls by name. It never runs twice at once, and what it throws is shown. */
export function form(submit, ...content) {
  const problem = el("div.problem");
  const element = el("form.stack", content, problem);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    guarded(element, problem, () => submit(element.elements));
  });
  return element;
}

/** A button for work that takes a while or may fail. */
export function actionButton(label, work, selector = "button") {
  const problem = el("div.problem");
  const button = el(selector, { type: "button", onclick: () => guarded(button, problem, work) }, label);
  return [button, problem];
}

/** Chooses or takes a dropped file. With `over`, that element takes drops too. With `multiple`, `onFile` gets a list. */
export function fileDrop(label, onFile, { accept, over, multiple } = {}) {
  const input = el("input.unseen", { type: "file", accept, multiple });
  const take = (files) => onFile(multiple ? files : files[0]);
  const zone = el("label.drop", input, label);
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = ""; // or the same file, once mended, could not be chosen again
    if (files.length) take(files);
  });
  for (const target of over ? [zone, over] : [zone]) {
    target.addEventListener("dragover", (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.add("over");
    });
    target.addEventListener("dragleave", () => zone.classList.remove("over"));
    target.addEventListener("drop", (event) => {
      zone.classList.remove("over");
      if (!event.dataTransfer.files.length) return;
      event.preventDefault();
      take([...event.dataTransfer.files]);
    });
  }
  return zone;
}

// Busy rather than disabled, since a disabled control loses the focus.
async function guarded(element, problem, work) {
  if (element.classList.contains("working")) return;
  element.classList.add("working");
  fill(problem);
  try {
    await work();
  } catch (error) {
    fill(problem, notice("bad", explain(error)));
  } finally {
    element.classList.remove("working");
  }
}
