// Signing in with a pasted token, or with the link that `pepstream up` prints.

import { navigate } from "../addresses.js";
import { el } from "../dom.js";
import { actionButton, field, form } from "../forms.js";
import { card, heading } from "../layout.js";
import { currentUser, ownerOf, signIn } from "../session.js";
import { explain, notice } from "../states.js";

const SERVERS_OWNER = "local";

/** What a link left to settle. It is kept here so that its token is in no address or history. */
let pending = null;

/** Any site can send a visitor to such a link, so only the server's owner gets a guest signed in unasked. */
export async function acceptLink(token) {
  try {
    const user = await currentUser();
    const owner = await ownerOf(token);
    if (owner === (user ?? SERVERS_OWNER)) await signIn(token);
    else pending = { token, user, owner };
  } catch (error) {
    pending = { error };
  }
  navigate(pending ? "#/sign-in" : "#/", { replace: true });
}

export default function view({ query }) {
  const next = query.get("next")?.startsWith("#/") ? query.get("next") : "#/";
  const link = pending;
  pending = null;

  async function enter(token) {
    await signIn(token);
    navigate(next, { replace: true });
  }

  if (link?.token) {
    const stay = el("a.button", { href: "#/" }, `Stay ${link.user ?? "a guest"}`);
    const now = link.user ? `You are signed in as ${link.user}` : "You are not signed in";
    return el(
      "div.narrow.stack",
      heading(link.user ? "Change user?" : "Sign in?", { detail: `${now}, and this link is for ${link.owner}.` }),
      el(
        "div.actions",
        stay,
        actionButton(`Sign in as ${link.owner}`, () => enter(link.token), "button.primary"),
      ),
    );
  }
  const input = el("input", {
    name: "token",
    type: "password",
    required: true,
    autocomplete: "current-password",
  });
  return el(
    "div.narrow.stack",
    heading("Sign in", { detail: "Anyone may read the database. Watchlists and projects need a user." }),
    link?.error && notice("bad", "The link did not sign you in. ", explain(link.error)),
    card(
      null,
      form(
        ({ token }) => enter(token.value.replace(/^.*#token=/, "")),
        field("Token", input),
        el("div.actions", el("button.primary", "Sign in")),
      ),
    ),
    el(
      "p.muted",
      [
        "Open the link that ",
        el("code", "pepstream up"),
        " printed, or ask whoever runs this server for a token: ",
      ],
      [el("code", "pepstream user add NAME"), " makes one."],
    ),
  );
}
