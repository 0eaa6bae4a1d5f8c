// The addresses below `#/projects`: the list, or `CODE/PART`.

import { ApiError } from "../api.js";
import { stylesheet } from "../dom.js";
import appForm from "./app-forms.js";
import { openProject } from "./frame.js";
import { identifications, proteoforms, taxa } from "./identifications.js";
import list from "./list.js";
import overview from "./overview.js";
import scans from "./scans.js";
import settings from "./settings.js";
import { taskView } from "./tasks.js";

// A part takes what `openProject` gives, and the visit with the rest of its path.
const PARTS = new Map([
  ["", overview],
  ["spectra", scans],
  ["identifications", identifications],
  ["taxa", taxa],
  ["proteoforms", proteoforms],
  ["tasks", taskView],
  ["run", appForm],
  ["settings", settings],
]);

export default async function view(visit) {
  await stylesheet(new URL("projects.css", import.meta.url));
  const [code, part = "", ...path] = visit.path;
  if (!code) return list(visit);
  if (!PARTS.has(part)) throw new ApiError(404, "A project has no such part");
  const open = await openProject(code, part, visit.signal);
  return [open.header, await PARTS.get(part)(open, { ...visit, path })];
}
