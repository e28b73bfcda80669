// The list of alerts, and which of them nobody has taken yet.
import { call } from "./api.js";
import { action, byId, html, show, when } from "./dom.js";
import { standingOf } from "./standing.js";

// An alarm may end in a state that still passes a limit, which is no all-clear.
function badgeOf(event) {
  const kind = event.type.split(".")[1];
  if (kind === "at_risk") return event.cause === "dispatch" ? ["curable", "limits passed"] : ["warning", "at risk"];
  if (kind === "restored") return standingOf(event) === "curable" ? ["curable", "curable again"] : ["feasible", kind];
  return [kind === "stale" ? "warning" : kind, kind];
}

// That of its state, so that an old file does not look like news.
const momentOf = (event) => (event.type === "feed.stale" ? null : event.at) ?? event.timestamp;

export async function acknowledge(events) {
  for (const { id } of events) await call("POST", `events/${id}/acknowledge`, { by: byId("operator").value, note: byId("note").value || null });
  byId("note").value = "";
}

// `waiting` are listed however old they are, and whether or not they still stand.
export function showAlerts(latest, waiting, onOpen, onTaken) {
  const events = [...new Map([...waiting, ...latest].map((event) => [event.id, event])).values()].sort((a, b) => b.id - a.id);
  const isNew = (event) => !event.acknowledged && waiting.some(({ id }) => id === event.id);
  const badge = ([kind, text]) => html("span", { class: `badge ${kind}` }, text);
  const taken = ({ by, at, note }) => `✓ ${by}, ${when(at)}${note ? `: ${note}` : ""}`;
  const line = (event) => html("li", { class: isNew(event) && "waiting" },
    html("p", {},
      html("time", { title: `Told at ${when(event.timestamp)}` }, when(momentOf(event))),
      badge(badgeOf(event)),
      event.escalated && badge(["error", "worse"]),
      isNew(event) && badge(["new", "NEW"]),
      isNew(event) && html("button", { type: "button", class: "small", onclick: action(() => acknowledge([event]).then(onTaken)) }, "Acknowledge"),
      event.acknowledged && html("small", { class: "taken", title: taken(event.acknowledged) }, taken(event.acknowledged))),
    html("button", { type: "button", class: "plain", title: event.summary, onclick: () => event.state_id && onOpen(event.state_id) }, event.summary));
  show("alerts", [events, waiting.length], () => (events.length ? events.map(line) : html("small", {}, "None.")));
}

byId("operator").value = localStorage.getItem("gridproof-operator") ?? "";
byId("operator").addEventListener("input", () => localStorage.setItem("gridproof-operator", byId("operator").value));
