// Calls to the service. The key is kept for this tab only.
import { byId } from "./dom.js";

const KEY = "gridproof-key";
let asking = null;

function askForKey() {
  asking ??= new Promise((resolve) => {
    byId("login").addEventListener("close", () => {
      sessionStorage.setItem(KEY, byId("key").value.replace(/[^\x21-\x7e]/g, ""));
      byId("key").value = "";
      asking = null;
      resolve();
    }, { once: true });
    byId("login").showModal();
  });
  return asking;
}

// `timeout` is in milliseconds, or else a signal that ends the request.
export async function request(method, path, body, accept = "application/json", timeout = 0, headers = {}) {
  for (;;) {
    const key = sessionStorage.getItem(KEY);
    const response = await fetch(`v1/${path}`, {
      method,
      signal: timeout instanceof AbortSignal ? timeout : timeout ? AbortSignal.timeout(timeout) : null,
      headers: { ...headers, Accept: accept, ...(key && { Authorization: `Bearer ${key}` }) },
      body: body instanceof Blob || body instanceof FormData ? body : JSON.stringify(body),
    });
    if (response.ok) return response;
    if (response.status !== 401) {
      const problem = await response.json().catch(() => ({}));
      throw Object.assign(new Error(problem.detail ?? response.statusText), { status: response.status });
    }
    if (key === sessionStorage.getItem(KEY)) await askForKey();
  }
}

export const call = async (method, path, body, timeout) => (await request(method, path, body, undefined, timeout)).json();

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// EventSource cannot send a key. The page reads everything anew on each event, so it needs only the nudge.
export async function onEvents(nudge) {
  for (;;) {
    try {
      const reader = (await request("GET", "events", undefined, "text/event-stream")).body.getReader();
      while (!(await reader.read()).done) nudge();
    } catch {
      nudge();
    }
    await pause(2000);
  }
}
