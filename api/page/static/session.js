// Who is signed in. The token lives in a cookie that no script can read.

import * as api from "./api.js";

let known = null;

/** The user's name, or null for a guest. */
export function currentUser() {
  if (known) return known;
  // An answer that a sign-in has overtaken must not undo it.
  const asking = api.get("/v1/session").then(
    ({ user }) => (known === asking ? changeTo(user) : currentUser()),
    (error) => {
      if (known === asking) known = null;
      throw error;
    },
  );
  return (known = asking);
}

/** Whose token this is, without signing in with it. */
export async function ownerOf(token) {
  return (await api.get("/v1/session", { headers: { Authorization: `Bearer ${encodeURIComponent(token)}` } }))
    .user;
}

export async function signIn(token) {
  changeTo((await api.post("/v1/session", { token })).user);
}

export async function signOut() {
  await api.remove("/v1/session");
  changeTo(null);
}

/** Asks the server again: another tab may have signed in or out, or a token may have been revoked. */
export function recheck() {
  known = null;
  currentUser().catch(() => {}); // the next view to need the user reports it
}

function changeTo(user) {
  known = Promise.resolve(user);
  dispatchEvent(new CustomEvent("pepstream:user", { detail: user }));
  return user;
}
