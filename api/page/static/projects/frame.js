// What all views of one project share: its heading and tabs, and keeping it current.

import { path, refresh } from "../addresses.js";
import * as api from "../api.js";
import { el, fill, joined } from "../dom.js";
import { moment } from "../format.js";
import { badge, heading } from "../layout.js";
import { liveMark, poll } from "../live.js";
import { currentUser } from "../session.js";
import { empty, notice } from "../states.js";
import { isUploading, uploadPanel } from "./uploads.js";

const STATUSES = {
  processing: ["Processing", "info"],
  success: ["Ready", "good"],
  failed: ["Failed", "bad"],
  waiting: ["Waiting", "warning"],
};
const PARTS_WITH_FORMS = new Set(["run", "settings", "tasks"]);
const IDLE_POLLS_SKIPPED = 4;

export const statusBadge = ({ status }) => badge(...STATUSES[status]);
export const accessBadge = ({ is_public }) => badge(is_public ? "Public" : "Private");

/**
 * `project` and `tasks` stay current, and `watch(draw)` calls `draw` now and after each change to them. Once a
 * task has changed the dataset, the whole view is drawn again, unless the user may be typing in it.
 */
export async function openProject(code, part, signal) {
  const [route, address] = [path`/v1/projects/${code}`, path`#/projects/${code}`];
  const load = async () => {
    // In this order the project is never older than its tasks.
    const { tasks } = await api.get(`${route}/tasks`, { signal, query: { limit: 200 } });
    return { tasks, project: await api.get(route, { signal }) };
  };
  let known = await load().catch(async (error) => {
    throw error.status === 404 && !(await currentUser()) ? new api.ApiError(401, error.message) : error;
  });
  const [watchers, mark] = [[], liveMark()];
  const open = { ...known, route, address, mark, update, watch: (draw) => (watchers.push(draw), draw()) };
  let [asked, skipped] = [0, 0];

  async function update() {
    const [turn, now] = [++asked, await load()];
    mark.set(true);
    if (turn < asked || JSON.stringify(now) === JSON.stringify(known)) return;
    const hasNewData = lastSuccess(now) !== lastSuccess(known);
    Object.assign(open, (known = now));
    if (hasNewData && !PARTS_WITH_FORMS.has(part)) refresh();
    else for (const draw of watchers) draw();
  }

  const isBusy = () => isUploading(code) || open.tasks.some((task) => !task.ended_at);
  const onError = (error) => (error.status === 404 ? refresh() : mark.set(false));
  poll(() => (isBusy() || ++skipped % IDLE_POLLS_SKIPPED === 0) && update(), { seconds: 1, signal, onError });
  addEventListener("pepstream:tasks", () => update().catch(() => {}), { signal });
  mark.set(true);

  const [facts, tabs, warning] = [el("span.project-facts"), el("nav.project-tabs", { "aria-label": "Project" }), el("div.problem")];
  const drawn = new Map();
  open.watch(() => {
    const { project, tasks } = open;
    const redraw = (element, key, content) => drawn.get(element) === key || (drawn.set(element, key), fill(element, content()));
    const lacksWorker = tasks.some((task) => task.waiting_for === "worker");
    redraw(facts, `${project.status} ${project.is_public}`, () => factsOf(project));
    redraw(tabs, lastSuccess(open), () => tabsOf(open, part));
    redraw(warning, lacksWorker, () => lacksWorker && noWorker());
  });
  const actions = open.project.spectra > 0 && el("a.button", { href: api.url(`${route}/dataset`), title: "One SQLite file" }, "Download dataset");
  const top = heading(open.project.name, { kind: el("a", { href: "#/projects" }, "Project"), detail: facts, actions });
  return Object.assign(open, { header: [top, tabs, warning, open.project.is_yours && uploadPanel(code)] });
}

export function noWorker() {
  const commands = [el("code", "pepstream worker"), " or ", el("code", "pepstream up")];
  return notice("warning", "No worker is running, so tasks wait. Start ", commands, " on this server's data folder.");
}

/** Stands in for a part that a task has yet to make. */
export function notYet({ project, address }, title, explanation, [label, part]) {
  const actions = project.is_yours && el("a.button.primary", { href: address + part }, label);
  return empty(title, explanation, { actions, level: "h2" });
}

function lastSuccess({ tasks }) {
  return tasks.find((task) => task.status === "succeeded")?.number ?? 0;
}

function factsOf(project) {
  const texts = [project.file_name, !project.is_yours && `by ${project.owner}`, moment(project.created_at)];
  return [statusBadge(project), accessBadge(project), el("span", joined(texts, " · "))];
}

function tabsOf({ project, address }, current) {
  const tabs = [
    ["", "Overview"],
    ["spectra", "Spectra"],
    ["identifications", "Identifications"],
    ["taxa", "Taxa"],
    (project.has_sequences || current === "proteoforms") && ["proteoforms", "Proteoforms"],
    project.is_yours && ["settings", "Settings"],
  ].filter(Boolean);
  const marked = tabs.some(([part]) => part === current) ? current : "";
  return tabs.map(([part, label]) =>
    el("a", { href: part ? `${address}/${part}` : address, "aria-current": part === marked && "page" }, label),
  );
}
