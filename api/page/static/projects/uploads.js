// Files on their way to a project. They go on while the user looks at other views.

import { path } from "../addresses.js";
import * as api from "../api.js";
import { el, fill } from "../dom.js";
import { fileDrop } from "../forms.js";
import { explain, notice } from "../states.js";

const panels = new Map();
const queues = new Map();

addEventListener("beforeunload", (event) => queues.size && event.preventDefault());

export const isUploading = (code) => queues.has(code);
/** The server goes by content, so any file that is not plainly a result may be one. */
export const mayBeRun = (file) => !/\.(msalign|env|tsv|csv|output_table)(\.(gz|bz2|xz|zst|zip))?$/i.test(file.name);

export function size(bytes) {
  const [unit, name] = [[1e9, "GB"], [1e6, "MB"], [1e3, "kB"]].find(([each]) => bytes >= each) ?? [1, "bytes"];
  return `${Number((bytes / unit).toPrecision(3))} ${name}`;
}

/** Shows the project's uploads, and why one failed. */
export function uploadPanel(code) {
  if (!panels.has(code)) panels.set(code, el("div.uploads"));
  return panels.get(code);
}

/** As `fileDrop`, for several files. A run comes first, since it replaces what the others would add. */
export function filesDrop(label, onFiles) {
  const zone = fileDrop(label, () => {});
  const take = (files) => files.length && onFiles([...files].sort((a, b) => mayBeRun(b) - mayBeRun(a)));
  zone.control.multiple = true;
  zone.addEventListener("change", (event) => take(event.target.files), { capture: true });
  zone.addEventListener("drop", (event) => take(event.dataTransfer.files));
  return zone;
}

/** Sends the files in turn to `import` or `fasta`, and then calls `afterwards`. A failure drops the rest. */
export function sendFiles(code, target, files, afterwards) {
  const [panel, stop] = [uploadPanel(code), new AbortController()];
  for (const old of panel.querySelectorAll(".notice.bad")) old.remove();
  const rows = files.map((file) => panel.appendChild(row(file, () => stop.abort())));

  async function send() {
    const { max_upload_bytes: most } = await api.get("/v1/task_capacity");
    for (const [at, file] of files.entries()) {
      // The server would say so too, but a browser hears no answer while it is still sending.
      if (file.size > most) throw new api.ApiError(413, `${file.name} is over this server's limit of ${size(most)}`);
      await api.upload(path`/v1/projects/${code}/${target}`, file, {
        method: target === "fasta" ? "PUT" : "POST",
        query: { name: file.name },
        signal: stop.signal,
        onProgress: rows[at].show,
      });
      rows[at].remove();
    }
    await afterwards?.();
  }

  const queue = (queues.get(code) ?? Promise.resolve())
    .then(send)
    .catch((error) => stop.signal.aborted || panel.append(failed(error)))
    .finally(() => {
      for (const each of rows) each.remove();
      if (queues.get(code) === queue) queues.delete(code);
      dispatchEvent(new Event("pepstream:tasks"));
    });
  queues.set(code, queue);
}

function row(file, cancel) {
  const [bar, sent] = [el("progress", { value: 0, "aria-label": `Upload of ${file.name}` }), el("span.muted", size(file.size))];
  const button = el("button", { type: "button", onclick: cancel }, "Cancel");
  function show(share) {
    bar.value = share;
    fill(sent, share < 1 ? `${size(share * file.size)} of ${size(file.size)}` : "Checking…");
  }
  return Object.assign(el("div.notice.info.upload", el("div", el("p", `Uploading ${file.name}`, sent), bar), button), { show });
}

function failed(error) {
  const shown = notice("bad", el("span", explain(error)), el("button", { type: "button", onclick: () => shown.remove() }, "Dismiss"));
  shown.classList.add("upload");
  return shown;
}
