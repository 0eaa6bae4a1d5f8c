// What stands in for content that is on its way, absent or refused.

import { currentAddress, withQuery } from "./addresses.js";
import { ApiError } from "./api.js";
import { el, fill } from "./dom.js";
import { capitalised } from "./format.js";

export function loading(text = "Loading…") {
  return el("div.state.loading", { role: "status" }, el("span.spinner"), el("span", text));
}

/** `level` is "h1" where it is the whole view. */
export function empty(title, explanation, { actions, level = "h3" } = {}) {
  return el("div.state", el(level, title), el("p", explanation), actions && el("div.actions", actions));
}

export function signInAddress() {
  return currentAddress().where === "/sign-in"
    ? location.hash
    : withQuery("#/sign-in", { next: location.hash });
}

export function signInFirst(explanation = "This is private to its owner.", level = "h3") {
  const actions = el("a.button.primary", { href: signInAddress() }, "Sign in");
  return empty("You are not signed in", explanation, { actions, level });
}

/** `tone` is "info", "good", "warning" or "bad". */
export function notice(tone, ...content) {
  return el(`div.notice.${tone}`, { role: tone === "bad" ? "alert" : "status" }, content);
}

/** An error as a sentence. One that the API did not give is a fault, so it also goes to the console. */
export function explain(error) {
  if (!(error instanceof ApiError)) {
    if (error.name !== "AbortError") console.error(error);
    return `A fault in the page: ${error.message}`;
  }
  // The field's name is the API's, so it stays only where the sentence would have no subject without it.
  const cause = error.message.replace(`${error.field}: `, "");
  const text = /^(?:expected|invalid|it) /.test(cause) ? error.message : cause;
  return text.replace(/^(?:the|there|its|no|an?|only) /, capitalised).replace(/[^.]$/, "$&.");
}

export function failure(error, { retry, level = "h3" } = {}) {
  if (error.status === 401) return signInFirst(undefined, level);
  const titles = {
    0: "No connection",
    403: "Not allowed",
    404: "Not found",
    422: "That cannot be answered",
    503: "Not ready",
  };
  const mayPass = !(error.status >= 400 && error.status < 500);
  const state = empty(titles[error.status] ?? "Something went wrong", explain(error), {
    level,
    actions: mayPass
      ? retry && el("button", { type: "button", onclick: retry }, "Try again")
      : level === "h1" && el("a.button", { href: "#/" }, "Go to the start"),
  });
  state.classList.add("failed");
  state.setAttribute("role", "alert");
  return state;
}

/** A part of a view that loads by itself. `load` gives its content, and may report progress as a text. */
export function deferred(load, text) {
  const holder = el("div.stack");
  async function attempt() {
    const waiting = loading(text);
    fill(holder, waiting);
    try {
      fill(holder, await load((progress) => fill(waiting.lastChild, progress)));
    } catch (error) {
      fill(holder, failure(error, { retry: attempt }));
    }
  }
  attempt();
  return holder;
}
