// Shows the view that the address names: `#/NAME/more/segments?query`.
//
// A view is a module's default export:
//
//   export default async function view({ path, query, state, signal }) { return [heading(...), card(...)]; }
//
//   path    the decoded segments after NAME: ["a b", "7"] for `#/projects/a%20b/7`
//   query   a URLSearchParams
//   state   what `navigate` was given beside the address, or null
//   signal  aborts when the user leaves: pass it to every request, poll and plot
//
// It returns what `el` takes as children, with one h1, which gets the focus and names the tab. While it is
// awaited the router shows that it is loading, and if it throws the router shows the error; a 401 becomes an
// offer to sign in. When only the query changes, the scroll position stays and so does the focus, if the
// focused control has a name or an id. addresses.js has `navigate`, `remember` and `refresh`.

import { currentAddress } from "./addresses.js";
import { reaching } from "./api.js";
import { el, fill } from "./dom.js";
import { empty, failure, loading } from "./states.js";
import home from "./views/home.js";
import list from "./views/list.js";
import mass from "./views/mass.js";
import peptide from "./views/peptide.js";
import protein from "./views/protein.js";
import samples from "./views/samples.js";
import search from "./views/search.js";
import signIn from "./views/sign-in.js";
import status from "./views/status.js";
import taxon from "./views/taxon.js";
import watchlist from "./views/watchlist.js";
import watchlists from "./views/watchlists.js";

const VIEWS = new Map([
  ["", home],
  ["search", search],
  ["peptide", ofOneThing(peptide)],
  ["protein", ofOneThing(protein)],
  ["taxon", ofOneThing(taxon)],
  ["mass", mass],
  ["list", list],
  ["samples", samples],
  ["watchlists", (visit) => (visit.path.length ? watchlist : watchlists)(visit)],
  ["status", status],
  ["sign-in", signIn],
  ["projects", async (visit) => (await reaching(import("./projects/index.js"))).default(visit)],
]);
const MILLISECONDS_BEFORE_SPINNER = 200;

const main = document.getElementById("main");
const searchInput = document.querySelector("#search input");
const scrollPositions = new Map();
let leaving = new AbortController();
let shown = null;
let focusToKeep = null;

export async function showView() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const { where, query } = currentAddress();
  const [name = "", ...path] = where.split("/").filter(Boolean).map(decoded);
  const entry = historyEntry();
  const stays = shown?.where === where;
  // While a view loads, the spinner may already have taken the focused control's place.
  if (!main.hasAttribute("aria-busy")) focusToKeep = selectorOf(document.activeElement);
  const focused = stays && focusToKeep;
  const wasInSearch = document.activeElement === searchInput;
  if (shown) scrollPositions.set(shown.entry, scrollY);
  const top = stays ? scrollY : (scrollPositions.get(entry) ?? 0);

  markNavigation(name);
  main.setAttribute("aria-busy", "true");
  // The last view stays in sight until the next is ready, but must not act under the new address.
  if (!stays) for (const part of main.children) part.inert = true;
  const spinner = setTimeout(() => signal.aborted || fill(main, loading()), MILLISECONDS_BEFORE_SPINNER);
  let content;
  try {
    content = await (VIEWS.get(name) ?? unknown)({ path, query, state: history.state.state ?? null, signal });
  } catch (error) {
    // A browser never asks again for a module that it failed to import.
    content = failure(error, {
      level: "h1",
      retry: name === "projects" ? () => location.reload() : showView,
    });
  }
  clearTimeout(spinner);
  if (signal.aborted) return;

  fill(main, content).removeAttribute("aria-busy");
  const title = main.querySelector("h1");
  document.title = name && title ? `${title.textContent} · Pepstream` : "Pepstream";
  title?.setAttribute("tabindex", "-1");
  const isTyping = document.activeElement === searchInput && (!wasInSearch || searchInput.value);
  if (shown && !isTyping)
    ((focused && main.querySelector(focused)) || title || main).focus({ preventScroll: true });
  scrollTo(0, top);
  shown = { where, entry };
}

function historyEntry() {
  if (!history.state?.entry) history.replaceState({ ...history.state, entry: Math.random() }, "");
  return history.state.entry;
}

function decoded(segment) {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

function selectorOf(control) {
  if (!main.contains(control) || control === main) return null;
  return control.name ? `[name="${CSS.escape(control.name)}"]` : control.id && `#${CSS.escape(control.id)}`;
}

function markNavigation(name) {
  document.body.dataset.view = name || "home";
  for (const link of document.querySelectorAll("#top nav a")) {
    if (link.hash === `#/${name}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
}

function ofOneThing(view) {
  return (visit) => (visit.path.length === 1 ? view(visit) : unknown());
}

function unknown() {
  return empty("There is no such page", "The address may be mistyped or cut short.", {
    level: "h1",
    actions: el("a.button", { href: "#/" }, "Go to the start"),
  });
}
