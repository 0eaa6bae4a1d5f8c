// Who is signed in. The token lives in a cookie that no script can read.

import * as api from "./api.js";

let known = null;

/** The user's name, or null for a guest. */
export function currentUser() {
  known ??= api.get("/v1/session").then(
    ({ user }) => changeTo(user),
    (error) => {
      known = null;
      throw error;
    },
  );
  return known;
}

/** Whose token this is, without signing in with it. */
export async function ownerOf(token) {
  return (await api.get("/v1/session", { headers: { Authorization: `Bearer ${encodeURIComponent(token)}` } })).user;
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
