// Which alarms nobody has taken yet, and how they call for attention.
import { call } from "./api.js";
import { action, byId, html, show, when } from "./dom.js";
import { standingOf } from "./standing.js";

const BEEP_EVERY_MS = 4000;
let [audio, ringing] = [null, false];

export function ring(wanted) {
  ringing = wanted;
}

// An alarm may end in a state that still passes a limit, which is no all-clear.
function badgeOf(event) {
  const kind = event.type.split(".")[1];
  if (kind === "at_risk") return event.cause === "dispatch" ? ["curable", "limits passed"] : ["warning", "at risk"];
  if (kind === "restored") return standingOf(event) === "curable" ? ["curable", "curable again"] : ["feasible", kind];
  return [kind === "stale" ? "warning" : kind, kind];
}

export async function acknowledge(events) {
  for (const { id } of events) await call("POST", `events/${id}/acknowledge`, { by: byId("operator").value, note: byId("note").value || null });
  byId("note").value = "";
}

// `waiting` are listed however old they are, and whether or not they still stand.
export function showAlerts(latest, waiting, onOpen, onTaken) {
  const events = [...new Map([...waiting, ...latest].map((event) => [event.id, event])).values()].sort((a, b) => b.id - a.id);
  const isNew = (event) => !event.acknowledged && waiting.some(({ id }) => id === event.id);
  const badge = ([kind, text]) => html("span", { class: `badge ${kind}` }, text);
  const line = (event) => html("li", { class: isNew(event) && "waiting" },
    html("p", {},
      html("time", {}, when(event.timestamp)),
      badge(badgeOf(event)),
      event.escalated && badge(["error", "worse"]),
      isNew(event) && badge(["new", "NEW"]),
      isNew(event) && html("button", { type: "button", class: "small", onclick: action(() => acknowledge([event]).then(onTaken)) }, "Acknowledge")),
    event.acknowledged && html("small", { class: "taken" },
      `✓ ${event.acknowledged.by}, ${when(event.acknowledged.at)}${event.acknowledged.note ? `: ${event.acknowledged.note}` : ""}`),
    html("button", { type: "button", class: "plain", onclick: () => event.state_id && onOpen(event.state_id) }, event.summary));
  show("alerts", [events, waiting.length], () => (events.length ? events.map(line) : html("small", {}, "None.")));
}

function beep() {
  if (!ringing || !byId("sound").checked) return;
  audio ??= new AudioContext();
  const [tone, volume] = [new OscillatorNode(audio, { frequency: 880 }), new GainNode(audio, { gain: 0.2 })];
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.3);
}

byId("operator").value = localStorage.getItem("gridproof-operator") ?? "";
byId("operator").addEventListener("input", () => localStorage.setItem("gridproof-operator", byId("operator").value));
byId("sound").addEventListener("change", beep);
setInterval(beep, BEEP_EVERY_MS);
