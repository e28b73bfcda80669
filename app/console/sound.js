// The beep that calls for attention. Whether it is wanted outlasts a reload.
import { byId } from "./dom.js";

const SETTING = "gridproof-sound";
const BEEP_EVERY_MS = 4000;
let [audio, ringing] = [null, false];

export function ring(wanted) {
  ringing = wanted;
}

// A browser keeps a page silent until somebody has touched it. That must not pass for sound that is on.
function wake() {
  const isWanted = byId("sound").checked;
  const tell = () => (byId("sound-blocked").hidden = !byId("sound").checked || audio.state === "running");
  if (isWanted) audio ??= Object.assign(new AudioContext(), { onstatechange: tell });
  if (isWanted) audio.resume();
  if (audio) tell();
}

function beep() {
  if (!ringing || !byId("sound").checked || audio.state !== "running") return;
  const [tone, volume] = [new OscillatorNode(audio, { frequency: 880 }), new GainNode(audio, { gain: 0.2 })];
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.3);
}

byId("sound").checked = localStorage.getItem(SETTING) === "on";
byId("sound").addEventListener("change", () => {
  localStorage.setItem(SETTING, byId("sound").checked ? "on" : "off");
  wake();
  beep();
});
for (const gesture of ["pointerup", "keydown"]) addEventListener(gesture, wake);
wake();
setInterval(beep, BEEP_EVERY_MS);
