// The HTTP API. Each call takes `{ query, signal }`, and fails with an ApiError.

import { withQuery } from "./addresses.js";

const HEADERS = { "Pepstream-Page": "1" };

/** `status` is 0 if the server did not answer. */
export class ApiError extends Error {
  constructor(status, detail, field = null) {
    super(detail);
    this.status = status;
    this.field = field;
  }
}

/** Relative to the page, which a proxy may serve under any path. */
export function url(route, query) {
  return withQuery(`.${route}`, query);
}

export const get = (route, options) => json("GET", route, undefined, options);
export const post = (route, body, options) => json("POST", route, body, options);
export const put = (route, body, options) => json("PUT", route, body, options);
export const patch = (route, body, options) => json("PATCH", route, body, options);
export const remove = (route, options) => json("DELETE", route, undefined, options);

/** The reply, if it is a success, with its body still to be read. */
export async function send(method, route, body, { query, signal, headers } = {}) {
  const reply = await reaching(
    fetch(url(route, query), {
      method,
      signal,
      headers: { ...HEADERS, ...(body && { "Content-Type": "application/json" }), ...headers },
      body: body && JSON.stringify(body),
    }),
  );
  if (!reply.ok) throw refusal(reply.status, await reaching(reply.text()));
  return reply;
}

/** Sends a file as the body. `onProgress` gets the part that is sent, from 0 to 1. */
export function upload(route, file, { method = "POST", query, signal, onProgress } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = new XMLHttpRequest(); // fetch tells nothing of an upload's progress
    request.open(method, url(route, query));
    for (const header of Object.entries(HEADERS)) request.setRequestHeader(...header);
    request.setRequestHeader("Content-Type", "application/octet-stream");
    request.upload.onprogress = (event) => onProgress?.(event.total ? event.loaded / event.total : 0);
    request.onload = () =>
      request.status < 300
        ? resolve(request.responseText)
        : reject(refusal(request.status, request.responseText));
    request.onerror = () => reject(serverAway());
    request.onabort = () => reject(signal?.reason ?? serverAway());
    signal?.addEventListener("abort", () => request.abort());
    request.send(file);
  }).then(parsed);
}

/** Tells a lost connection from a fault of the page's own: fetch reports both as a TypeError. */
export async function reaching(promise) {
  try {
    return await promise;
  } catch (error) {
    throw error instanceof TypeError ? serverAway() : error;
  }
}

async function json(method, route, body, options) {
  return parsed(await reaching((await send(method, route, body, options)).text()));
}

function parsed(text) {
  return text ? JSON.parse(text) : null;
}

function serverAway() {
  return new ApiError(0, "The server does not answer. Check that Pepstream is running.");
}

function refusal(status, text) {
  if (status === 401) dispatchEvent(new Event("pepstream:unauthorized"));
  try {
    const { detail, field } = JSON.parse(text);
    if (detail) return new ApiError(status, detail, field);
  } catch {
    // A proxy's answer, or the HTTP parser's.
  }
  return new ApiError(status, `The server answered with status ${status}.`);
}
