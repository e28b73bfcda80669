// A cure or a plan as the lines of an order: cuts, switching and power, largest first, then voltages and taps.
// A line has its `action`, and `text` to read out. `from`, `to`, `change` and `unit` are for the CSV, and `tag` for the map.
import { figure, limitText, listed, spoken, withUnit } from "./dom.js";
import { regimeAfter } from "./flows.js";

const SAME_PU = 6e-4; // set-points are rounded to 0.001
export const CSV = [
  ["Action", (line) => line.action], ["Element", listed], ["From", (line) => line.from], ["To", (line) => line.to],
  ["Change", (line) => line.change], ["Unit", (line) => line.unit], ["Note", (line) => line.note],
];

// The solver has rounded the new values and verified them so. Rounding them again could undo the cure.
const exact = (value) => figure(value, 6);
const perUnit = (value) => value.toLocaleString("en", { minimumFractionDigits: 3, maximumFractionDigits: 6 });

// The old value is as round as the new one, unless that would hide the change.
const asRoundAs = (from, to) => (Number.isInteger(to) && Math.abs(to - from) >= 1 ? figure(Math.round(from) || 0) : figure(from, 4));

// Where the dispatch is not known, `from` is only what the file was saved with, and is not said.
function setPoint(item, action, unit, from, to) {
  const known = from != null;
  const [before, after] = unit === "pu" ? [from?.toFixed(3), perUnit(to)] : [known && asRoundAs(from, to), exact(to)];
  const text = `${known ? `${before} →` : "to"} ${after} ${unit}`;
  return { id: item.id, name: item.name, action, unit, from, to, change: known ? to - from : null, text, tag: `${action.toLowerCase()} to ${after} ${unit}` };
}

function powerLines({ moves, commit = [] }, present, places) {
  const outputs = new Map(present?.flow?.generators.map((unit) => [unit.id, unit.p_mw]));
  const lines = (moves ?? []).map((move) => {
    if (commit.includes(move.id)) return setPoint(move, "Bring in", "MW", 0, move.to_p_mw);
    if (!present) return setPoint(move, "Set", "MW", null, move.to_p_mw);
    // A unit that takes the imbalance does not stand at its set-point.
    const output = outputs.get(move.id);
    const note = Math.abs(output - move.from_p_mw) >= Math.max(1, 0.05 * Math.abs(output)) ? `gives ${figure(Math.round(output))} MW now` : null;
    return { ...setPoint(move, move.delta_p_mw > 0 ? "Raise" : "Lower", "MW", move.from_p_mw, move.to_p_mw), note };
  });
  return [...commit.filter((id) => !lines.some((line) => line.id === id)).map((id) => ({ ...places.recordOf(id), action: "Bring in" })), ...lines];
}

// A source may hold the voltage of a far bus, with another base. So kV are given only where its own bus comes to the set-point.
function voltageLines({ voltage_moves: moves }, advice, places) {
  const voltages = new Map(moves?.length ? regimeAfter(advice)?.buses.map((bus) => [bus.id, bus.vm_pu]) : []);
  return (moves ?? []).map((move) => {
    const bus = places.busesOf(move.id)[move.end === "to" ? 1 : 0];
    const isOwn = bus?.kv > 0 && Math.abs(voltages.get(bus.id) - move.to_vm_pu) < SAME_PU;
    const notes = [
      isOwn && `${figure(move.to_vm_pu * bus.kv, 4)} kV at ${bus.name ?? bus.id}`, move.end && `${move.end} end`, move.regulated_bus && "regulate its own bus",
    ];
    const line = setPoint(move, "Voltage", "pu", advice.as_dispatched ? move.from_vm_pu : null, move.to_vm_pu);
    return { ...line, note: notes.filter(Boolean).join(", ") };
  });
}

const positionLine = ({ id, name, from_position: from, position, exact_position: to = position }) =>
  ({ id, name, action: "Tap", unit: "position", from, to, text: `${from == null ? "to" : `${figure(from)} →`} position ${exact(to)}`, tag: `tap to ${exact(to)}` });

// A switch is `at` the line that it connects, which is where the map has it.
function switchLines({ switch: steps = [] }, places) {
  return steps.map(({ id, name, closed, branch, ends = [] }, k) => {
    const [action, step] = [closed ? "Close" : "Open", steps.length > 1 ? `step ${k + 1} of ${steps.length}` : ""];
    const note = [branch && `on ${spoken(places.recordOf(branch))}`, ends.join(" – ")].filter(Boolean).join(", ");
    const tag = [steps.length > 1 && `${k + 1}.`, action.toLowerCase(), branch && spoken({ id, name })].filter(Boolean).join(" ");
    return { id, name, action, closed, at: branch ?? id, text: step || (closed ? "open → closed" : "closed → open"), note, tag };
  });
}

export function orderOf(advice, places) {
  const order = advice?.cure ?? advice?.remedy;
  // Where nothing is known of the dispatch, the regime may rest on taps that have moved.
  if (!order) return advice?.as_dispatched ? [] : (advice?.regime?.positions ?? []).map(positionLine);
  const amount = order.moves ? exact : figure;
  const cut = (action) => ({ id, name, p_mw: mw, share }) =>
    ({ id, name, action, unit: "MW", change: -mw, text: `${amount(mw)} MW (${figure(100 * share, 2)} % of it)`, tag: `${action.toLowerCase()} ${amount(mw)} MW` });
  const largestFirst = (items) => (items ?? []).toSorted((a, b) => b.p_mw - a.p_mw);
  const [switching, taps] = [switchLines(order, places), (order.positions ?? []).map(positionLine)];
  // The steps of a switching were verified with the taps moved, and on one side of the set-points.
  return [
    ...(switching.length ? taps : []),
    ...(order.stop ?? []).map((id) => ({ ...places.recordOf(id), action: "Stop" })),
    ...largestFirst(order.curtail).map(cut("Curtail")),
    ...largestFirst(order.shed).map(cut("Shed")),
    ...(switching.length ? (order.commit ?? []).map((id) => ({ ...places.recordOf(id), action: "Bring in" })) : []),
    ...(order.switch_after_moves ? [] : switching),
    ...powerLines(switching.length ? { moves: order.moves } : order, advice.as_dispatched, places),
    ...voltageLines(order, advice, places),
    ...(order.reactive_moves ?? []).map((move) => setPoint(move, "Reactive", "Mvar", advice.as_dispatched ? move.from_q_mvar : null, move.to_q_mvar)),
    ...(order.switch_after_moves ? switching : []),
    ...(switching.length ? [] : taps),
    ...(order.widen ?? []).map((limit) =>
      ({ id: limit.id, name: limit.name, action: "Widen", unit: limit.limit, from: limit.value, to: limit.new_value, text: `${limitText(limit)} → ${withUnit(limit.new_value, limit.limit)}` })),
  ];
}
