// A project's tasks, and one task with its log.

import * as api from "../api.js";
import { el, fill } from "../dom.js";
import { duration, moment } from "../format.js";
import { actionButton } from "../forms.js";
import { badge, card, facts } from "../layout.js";
import { poll } from "../live.js";
import { empty, notice } from "../states.js";

const TITLES = { import: "Import", identify: "Identify", topfd: "TopFD", toppic: "TopPIC" };
const STATUSES = {
  waiting: ["Waiting", "warning"],
  running: ["Running", "info"],
  succeeded: ["Done", "good"],
  failed: ["Failed", "bad"],
  cancelled: ["Cancelled", "plain"],
};
const WAITING_FOR = { worker: "No worker is running", earlier_task: "Behind an earlier task", threads: "Until a worker has room" };
const LINES_AT_ONCE = 5000;

const titleOf = (task) => `${task.number}. ${TITLES[task.app]}`;
const statusOf = (task) => (task.is_cancelling ? badge("Cancelling", "warning") : badge(...STATUSES[task.status]));
const timeOf = (task) => task.started_at && task.ended_at && duration((new Date(task.ended_at) - new Date(task.started_at)) / 1000);

export function taskList(open) {
  const [list, items] = [el("ol.tasks"), new Map()];
  const nothing = empty("No tasks yet", "Each import and analysis shows here, with its log.");
  open.watch(() => {
    nothing.hidden = open.tasks.length > 0;
    for (const task of open.tasks.toReversed()) {
      if (!items.has(task.number)) list.prepend(items.set(task.number, item(open, task)).get(task.number));
      items.get(task.number).show(task);
    }
  });
  return [list, nothing];
}

/** Its link and its button stay, so an update never takes a click or the focus away. */
function item(open, first) {
  const [status, remark, bar, cancel] = [el("span"), el("p.muted"), el("progress", { "aria-label": "Progress" }), cancelButton(open, first)];
  const link = el("a", { href: `${open.address}/tasks/${first.number}`, title: "Show its log" }, titleOf(first));
  function show(task) {
    fill(status, statusOf(task));
    fill(remark, task.error ?? WAITING_FOR[task.waiting_for] ?? (task.ended_at && [moment(task.ended_at), timeOf(task) && ` · ${timeOf(task)}`]));
    remark.classList.toggle("failure", task.status === "failed");
    showProgress(bar, task);
    cancel.hidden = !mayCancel(open, task);
  }
  const text = el("div", el("p", link, first.files.length > 0 && ` ${first.files.join(", ")}`), remark, bar);
  return Object.assign(el("li", text, el("div.actions", cancel, status)), { show });
}

export async function taskView(open, { path: [number = "1"], signal }) {
  const route = `${open.route}/tasks/${encodeURIComponent(number)}`;
  const [about, bar, log] = [el("div.stack"), el("progress", { "aria-label": "Progress" }), el("div.log", { role: "log", tabindex: 0, "aria-label": "Log" })];
  let [task, after, cancel] = [null, 0, null];

  async function update() {
    const now = await api.get(route, { signal });
    const isAtEnd = log.scrollTop + log.clientHeight >= log.scrollHeight - 20;
    for (let lines; !lines || lines.length === LINES_AT_ONCE; after = lines.at(-1)?.number ?? after) {
      ({ lines } = await api.get(`${route}/log`, { signal, query: { after, limit: LINES_AT_ONCE } }));
      for (const line of lines) log.append(el("p", el("span.muted", new Date(line.logged_at).toTimeString().slice(0, 8)), el("span", line.text)));
    }
    if (isAtEnd) log.scrollTop = log.scrollHeight;
    if (JSON.stringify({ ...now, progress: 0 }) !== JSON.stringify({ ...task, progress: 0 })) fill(about, described(now));
    showProgress(bar, (task = now));
    (cancel ??= cancelButton(open, task)).hidden = !mayCancel(open, task);
  }

  await update();
  if (task.status !== "succeeded") requestAnimationFrame(() => (log.scrollTop = log.scrollHeight));
  poll(() => task.ended_at || update(), { seconds: 1, signal });
  return el("div.project-task", card({ title: titleOf(task), actions: cancel }, bar, about), card({ title: "Log", actions: open.mark }, log));
}

function described(task) {
  const settings = Object.entries(task.parameters).map(([name, value]) => [name.replaceAll("_", " "), written(value)]);
  return [
    task.error && notice(task.status === "failed" ? "bad" : "info", task.error),
    facts([
      ["Status", [statusOf(task), " ", WAITING_FOR[task.waiting_for]]],
      ["Files", task.files.join(", ")],
      ["Added", moment(task.created_at)],
      ["Took", timeOf(task)],
      ["Attempts", task.attempts > 1 && task.attempts],
    ]),
    settings.length > 0 && el("details", el("summary", "Parameters"), facts(settings)),
  ];
}

function written(value) {
  if (Array.isArray(value)) return value.map(written).join(", ");
  if (value?.mass_delta === undefined) return value === null ? "" : String(value);
  const place = [value.residue, value.position !== "anywhere" && value.position].filter(Boolean).join(" at ");
  return `${value.is_static ? "static" : "variable"} ${place} ${value.mass_delta > 0 ? "+" : ""}${value.mass_delta}`;
}

function showProgress(bar, task) {
  bar.hidden = task.status !== "running";
  if (task.progress) bar.value = task.progress;
  else bar.removeAttribute("value");
}

function mayCancel({ project }, task) {
  return project.is_yours && !task.ended_at && !task.is_cancelling;
}

function cancelButton(open, { number }) {
  return el("div.actions", actionButton("Cancel", () => api.post(`${open.route}/tasks/${number}/cancel`).then(open.update)));
}
