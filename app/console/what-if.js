// The what-if form, as a scenario on top of the state that is live.
import { byId } from "./dom.js";

const SWITCHING = { none: { switchable: "none" }, radial: { switchable: "all", radial: true }, any: { switchable: "all", radial: false } };

const ordered = (_, value) => (value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value);
export const sameScenario = (a, b) => JSON.stringify(a, ordered) === JSON.stringify(b, ordered);

function withOutages(scenario, ids) {
  const other = (id) => !ids.includes(id);
  const out = [...(scenario.out_of_service ?? []).filter(other), ...ids];
  return { ...scenario, out_of_service: out, in_service: (scenario.in_service ?? []).filter(other) };
}

// A scenario scales its loads before it sets them, so those that it sets are scaled here.
function withLoadScale(scenario, scale) {
  const scaled = ([id, values]) => [id, Object.fromEntries(Object.entries(values).map(([field, value]) =>
    [field, /^(load|motor|asymmetric_load)[:@]/.test(id) ? value * scale : value]))];
  const set = Object.fromEntries(Object.entries(scenario.set ?? {}).map(scaled));
  return { ...scenario, set, load_scale: (scenario.load_scale ?? 1) * scale };
}

// A study's scenario with one of its cases on top, as one scenario.
export function withCase(scenario, changes) {
  const base = withOutages(withLoadScale(scenario, changes.load_scale ?? 1), changes.out_of_service ?? []);
  const both = (key) => [...(base[key] ?? []), ...(changes[key] ?? [])];
  const set = { ...base.set, ...Object.fromEntries(Object.entries(changes.set ?? {}).map(([id, values]) => [id, { ...base.set[id], ...values }])) };
  const out = base.out_of_service.filter((id) => !changes.in_service?.includes(id));
  return { ...base, ...changes, load_scale: base.load_scale, set, out_of_service: out, in_service: both("in_service"), trip: both("trip") };
}

// Names and ids may hold blanks, so a blank divides only where another id starts.
const typedOutages = () => byId("outage").value.split(/,\s*|\s+(?=[a-z_0-9]+[:@])/).map((id) => id.trimStart()).filter((id) => id.trim());

export function toggleOutage(id) {
  const ids = typedOutages();
  byId("outage").value = (ids.includes(id) ? ids.filter((each) => each !== id) : [...ids, id]).join(", ");
  byId("what-if").requestSubmit();
}

export function asked(base) {
  const [percent, ids, movable] = [byId("scale").valueAsNumber, typedOutages(), byId("movable").value];
  const [minutes, ramp] = [byId("minutes").valueAsNumber, byId("ramp").valueAsNumber];
  const reach = minutes >= 0 && { minutes, ...(ramp >= 0 && { ramp_percent_per_min: ramp }) };
  const switching = SWITCHING[byId("switching").value];
  const words = [`${percent} % load`, ids.length && `without ${ids.join(", ")}`, movable && `movable: ${movable}`, reach && `within ${minutes} min`, switching && `switching: ${byId("switching").value}`];
  return [{ ...withOutages(withLoadScale(base, percent / 100), ids), ...(movable && { movable }), ...(reach && { reach }), ...switching }, words.filter(Boolean).join(", ")];
}
