// Starts the page: the search box, the account and the router.

import { navigate, refresh, withQuery } from "./addresses.js";
import { el, fill } from "./dom.js";
import { showView } from "./router.js";
import { recheck, signOut } from "./session.js";
import { signInAddress } from "./states.js";
import { acceptLink } from "./views/sign-in.js";

const TAKES_TEXT = "input:not([type=checkbox], [type=file]), textarea, select";

const search = document.getElementById("search");
const account = document.getElementById("account");

async function arrive() {
  const token = location.hash.match(/^#token=(.*)/s)?.[1];
  if (token === undefined) return showView();
  history.replaceState(null, "", "#/"); // before anything else, so that the token is never bookmarked or shared
  document.getElementById("main").setAttribute("aria-busy", "true");
  return acceptLink(token);
}

function showAccount(user) {
  if (account.firstChild && account.dataset.user === (user ?? "")) return;
  account.dataset.user = user ?? "";
  const leave = (event) =>
    signOut().then(refresh, () => {
      event.target.textContent = "Not signed out: try again";
    });
  const enter = (event) => {
    event.currentTarget.href = signInAddress();
  };
  fill(
    account,
    user
      ? [
          el("span.user", { title: `Signed in as ${user}` }, user),
          el("button.quiet", { onclick: leave }, "Sign out"),
        ]
      : el("a.button.quiet", { href: "#/sign-in", onclick: enter }, "Sign in"),
  );
}

search.addEventListener("submit", (event) => {
  event.preventDefault();
  navigate(withQuery("#/search", { q: search.elements.q.value.trim() }));
  search.reset();
});
document.getElementById("skip").addEventListener("click", (event) => {
  event.preventDefault(); // its fragment is no view's address
  document.getElementById("main").focus();
});
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.matches(TAKES_TEXT)) return;
  event.preventDefault();
  (document.querySelector("main [role=search]:not([inert], [inert] *) input") ?? search.elements.q).focus();
});
addEventListener("pepstream:user", (event) => showAccount(event.detail));
addEventListener("pepstream:unauthorized", recheck);
addEventListener("focus", recheck);
addEventListener("pepstream:navigate", showView);
addEventListener("popstate", arrive);

history.scrollRestoration = "manual";
recheck();
arrive();
