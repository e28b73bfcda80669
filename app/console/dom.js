// Everything on the page is built here, from text nodes, so that a name from a file can never become markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const plain = (text) => text.replace(/[^\p{L}\p{N}]/gu, "").toLowerCase();
const kindOf = (id) => id.split(":")[0];
const isRepeat = ({ id, name }) => [id, id.slice(id.indexOf(":") + 1)].some((text) => plain(text) === plain(name));
// A name that is only a number would be taken for an amount.
const nameOf = ({ id, name }) => (/\p{L}/u.test(name) ? name : `${kindOf(id)} ${name}`).replace(/\s+/g, " ").trim();
const hasName = ({ name }) => !!plain(name ?? "");

// As the service's sentences have it: "Harbour (bus:5)".
export const called = (record) => (hasName(record) && !isRepeat(record) ? `${nameOf(record)} (${record.id})` : record.id);

// For where room is short, and for the phone: a long id is a database's key, and the name says more.
const SHORT_ID = 12;
export const spoken = (record) => (hasName(record) && (record.id.length > SHORT_ID || isRepeat(record)) ? nameOf(record) : called(record));

// For a CSV or a search, which go by the id.
export const listed = ({ id, name }) => (name ? `${id} ${name}` : id);

// The service names the outage of one element "id (name)".
export function outageSpoken({ name, out_of_service: [id] = [] }) {
  return name.startsWith(`${id} (`) && name.endsWith(")") ? spoken({ id, name: name.slice(id.length + 2, -1) }) : name;
}

// Near 100, it keeps to its side of the limit.
export function percentText(percent) {
  if (Math.abs(percent - 100) >= 1) return `${figure(Math.round(percent))} %`;
  return `${(percent > 100 ? Math.ceil(10 * percent - 0.01) : Math.floor(10 * percent)) / 10} %`;
}

export const figure = (value, digits = 3) =>
  value.toLocaleString("en", { maximumSignificantDigits: Math.max(digits, Math.abs(value).toFixed(0).length) });

// For a proven lower bound, which rounding must not raise.
export const atLeast = (value) =>
  value.toLocaleString("en", { maximumSignificantDigits: Math.max(3, value.toFixed(0).length), roundingMode: "floor" });

const UNITS = { mva: "MVA", ka: "kA", pu: "pu", mw: "MW", mvar: "Mvar", degree: "°", min: "MW/min", connection: "MW" };

// A position has none.
export const withUnit = (value, limit, digits = 4) => `${figure(value, digits)} ${UNITS[limit.split("_").at(-1)] ?? ""}`.trimEnd();

export function limitText({ limit, value, assumed }) {
  if (limit === "connection") return `${figure(value)} MW cut off`;
  const side = limit.startsWith("min") ? "min " : limit.startsWith("max") ? "max " : "";
  return `${side}${limit.endsWith("position") ? "position " : ""}${withUnit(value, limit)}${assumed ? ", assumed" : ""}`;
}

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}

export function duration(seconds) {
  return seconds < 120 ? `${Math.round(seconds)} s` : seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export function when(iso) {
  const moment = new Date(iso);
  const time = moment.toLocaleTimeString("en-GB");
  if (moment.toDateString() === new Date().toDateString()) return time;
  const year = moment.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return `${moment.toLocaleDateString("en-GB", { day: "numeric", month: "short", year })} ${time}`;
}

// Redraws only on a change, so that a refresh does not take a button away under the pointer.
export function show(id, data, build) {
  const node = byId(id);
  const text = JSON.stringify(data);
  if (node.shown === text) return;
  node.shown = text;
  node.replaceChildren(...[build(data)].flat().filter(Boolean));
}

export function report(error) {
  byId("error").textContent = error?.message ?? "";
  byId("error").hidden = !error;
}

// For a handler: marks its button busy, and shows what goes wrong.
export const action = (work) => async (event) => {
  event?.preventDefault();
  const button = event?.submitter ?? (event?.currentTarget instanceof HTMLButtonElement ? event.currentTarget : null);
  report(null);
  if (button) button.disabled = true;
  try {
    await work(event);
  } catch (error) {
    report(error);
  } finally {
    if (button) button.disabled = false;
  }
};
