// Making addresses, and going to them.

const LONGEST_ADDRESS = 4000;

/** A template tag that encodes each value as one segment: path`/v1/proteins/${accession}`. */
export function path(parts, ...values) {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

/** Adds a query. Null, false and "" are left out, and an array repeats its name. */
export function withQuery(base, query = {}) {
  const pairs = Object.entries(query)
    .flatMap(([name, value]) => [value].flat().map((each) => [name, each]))
    .filter(([, value]) => (value ?? "") !== "" && value !== false);
  // Commas and colons may stand in a query, and keep it readable.
  const text = String(new URLSearchParams(pairs)).replaceAll("%2C", ",").replaceAll("%3A", ":");
  return text ? `${base}?${text}` : base;
}

export function currentAddress() {
  const [, where, query = ""] = location.hash.match(/^#?([^?]*)(?:\?(.*))?$/s);
  return { where, query: new URLSearchParams(query) };
}

/** Shows the view at `address`. `state` holds what is too large for one, and outlasts a reload. */
export function navigate(address, { replace = false, state = null } = {}) {
  const isRepeat = !state && !history.state?.state && new URL(address, location).href === location.href;
  history[replace || isRepeat ? "replaceState" : "pushState"]({ state }, "", address);
  refresh();
}

/** Leaves a view once `deleting` has removed its subject, though a live update may have noticed that first. */
export async function leaveAfter(deleting, address) {
  const here = location.hash;
  await deleting;
  if (location.hash === here) navigate(address, { replace: true });
}

/** Goes to a view with texts that may be long. They stand in the address if they fit, and else in its state. */
export function navigateCarrying(base, query, texts, state = null) {
  const whole = withQuery(base, { ...query, ...texts });
  if (whole.length <= LONGEST_ADDRESS) navigate(whole, { state });
  else navigate(withQuery(base, query), { state: { ...state, ...texts } });
}

export function carried({ query, state }, name) {
  return state?.[name] ?? query.get(name) ?? "";
}

/** Draws the current view again. */
export function refresh() {
  dispatchEvent(new Event("pepstream:navigate"));
}

/** The current address with some of its query changed. Null removes a name. */
export function addressWith(changes) {
  const { where, query } = currentAddress();
  const kept = Object.fromEntries([...query.keys()].map((name) => [name, query.getAll(name)]));
  return withQuery(`#${where}`, { ...kept, ...changes });
}

/** Notes in the address what the view already shows, without drawing it again or adding to the history. */
export function remember(changes) {
  history.replaceState(history.state, "", addressWith(changes));
}
