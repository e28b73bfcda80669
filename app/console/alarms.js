// Which alarms nobody has taken yet, and how they call for attention.
import { call } from "./api.js";
import { action, byId, html, show, when } from "./dom.js";

const KINDS = { "regime.restored": "feasible", "regime.infeasible": "infeasible" };
const BEEP_EVERY_MS = 4000;
const STANDS = {
  "regime.infeasible": (live) => live.verdict !== "feasible",
  "regime.undecided": (live) => live.verdict !== "feasible",
  "regime.at_risk": (live) => live.risks.length > 0,
  "feed.stale": (live) => live.stale,
};
let [audio, ringing] = [null, false];

export const inTrouble = ({ live }) => Object.values(STANDS).some((stands) => live.verdict && stands(live));

// Of a grid's events, newest first: the latest of each kind of alarm that still stands.
export function unacknowledged({ live }, events) {
  const latest = [["regime.infeasible", "regime.undecided"], ["regime.at_risk"], ["feed.stale"]]
    .map((types) => events.find((event) => types.includes(event.type)));
  return latest.filter((event) => event && !event.acknowledged && live.verdict && STANDS[event.type](live));
}

export function ring(count, connected) {
  ringing = count > 0 || !connected;
  document.title = !connected ? "NO CONNECTION · gridproof" : count ? `(${count}) ALARM · gridproof` : "gridproof";
}

export async function acknowledge(events) {
  for (const { id } of events) await call("POST", `events/${id}/acknowledge`, { by: byId("operator").value, note: byId("note").value || null });
  byId("note").value = "";
}

export function showAlerts(events, waiting, onOpen, onTaken) {
  const line = (event) => html("li", { class: waiting.includes(event) && "waiting" },
    html("p", {},
      html("time", {}, when(event.timestamp)),
      html("span", { class: `badge ${KINDS[event.type] ?? "undecided"}` }, event.type.split(".")[1].replace("_", " ")),
      !event.acknowledged && event.type in STANDS
        && html("button", { type: "button", class: "small", onclick: action(() => acknowledge([event]).then(onTaken)) }, "Acknowledge")),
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
