// Renaming, publishing and deleting a project.

import { leaveAfter, navigate } from "../addresses.js";
import * as api from "../api.js";
import { el } from "../dom.js";
import { actionButton, checkbox, field, form } from "../forms.js";
import { card, facts } from "../layout.js";

export default function view({ project, route, address }, { signal }) {
  if (!project.is_yours) throw new api.ApiError(403, "Only its owner changes a project");
  const name = el("input", { required: true, maxlength: 200, pattern: ".*\\S.*", autocomplete: "off", value: project.name });
  const description = el("textarea.prose", { rows: 4, maxlength: 5000 }, project.description);
  const isPublic = checkbox("Public: everyone may read it, with its logs", { checked: project.is_public });

  async function save() {
    await api.patch(route, { name: name.value.trim(), description: description.value, is_public: isPublic.control.checked });
    if (!signal.aborted) navigate(address);
  }

  async function remove() {
    if (!confirm(`Delete ${project.name} with its spectra and results? This cannot be undone.`)) return;
    await leaveAfter(api.remove(route), "#/projects");
  }

  const mail = project.email ?? ["Nowhere: ", el("code", "pepstream user email"), " sets an address"];
  return el(
    "div.columns",
    card("Details", form(save, field("Name", name), field("Description", description), isPublic, el("div.actions", el("button.primary", "Save")))),
    el(
      "div.stack",
      card("About", facts([["Code", el("code", project.code)], ["Mail goes to", mail]])),
      card("Delete", el("p.muted", "Stops its tasks and removes all its files."), el("div.actions", actionButton("Delete project", remove, "button.danger"))),
    ),
  );
}
