// What a result means for the map. Colour always comes with a width, a shape or a label.
import { figure, limitText } from "./dom.js";
import { actionsOf } from "./plan.js";

const [RED, AMBER, BLUE, VIOLET, PLAIN, WIRE] = ["#ff5d5d", "#ffb83d", "#62b0ff", "#d79bff", "#a9b7c8", "#55657a"];
const TAGGED = 4;

export const blamed = (result) => result.bottlenecks.filter((limit) => limit.share >= 0.1 * result.bottlenecks[0].share);

export function marksOf(result, scenario, places) {
  const regime = result.regime ?? result.remedy?.regime;
  const [limits, actions] = [blamed(result), actionsOf(result)];
  const doubt = result.verdict === "undecided" ? result.summary.match(/misses most at (.+)\.$/)?.[1] : null;
  const out = scenario.out_of_service ?? [];
  const tags = [
    ...(doubt ? [{ id: doubt, kind: "shed", text: "in doubt" }] : []),
    ...limits.slice(0, TAGGED).map((limit) => ({ id: limit.id, kind: "limit", text: limitText(limit) })),
    ...actions.slice(0, TAGGED).map(({ id, action, mw }) => ({ id, kind: "shed", text: `${action.toLowerCase()}${mw ? ` ${figure(mw)} MW` : ""}` })),
    ...out.slice(-TAGGED).map((id) => ({ id, kind: "open", text: "out" })),
  ].filter((tag) => places.has(tag.id));
  const busesOf = (items) => new Set(items.map(({ id }) => places.get(id)).filter((place) => place && !place.record.ends).map((place) => place.buses[0]));
  const leading = ["limit", "shed"].map((kind) => tags.find((tag) => tag.kind === kind)).filter(Boolean);
  return {
    tags,
    small: places.size < 200,
    focus: (leading.length ? leading : tags.slice(-1)).map((tag) => tag.id),
    limits: new Set(limits.map((limit) => limit.id)),
    limitBuses: busesOf(limits),
    actionBuses: busesOf([...actions, { id: doubt }]),
    out: new Set(out),
    back: new Set(scenario.in_service ?? []),
    loading: new Map(regime?.branches.map((branch) => [branch.id, branch.loading_percent])),
    voltage: new Map(regime?.buses.map((bus) => [bus.id, bus.vm_pu])),
  };
}

export function styleOfLink(link, whole, marks, roomy) {
  const [loading, thin] = [marks.loading.get(link.id) ?? 0, roomy ? 1.8 : 1];
  if (!marks.back.has(whole) && (!link.closed || marks.out.has(whole) || marks.out.has(link.id))) return { open: true, color: PLAIN, width: thin };
  if (marks.limits.has(link.id)) return { color: RED, width: 6 };
  if (loading > 90) return { color: AMBER, width: 3.5 };
  return loading > 60 ? { color: PLAIN, width: thin + 0.8 } : { color: WIRE, width: thin };
}

export function styleOfBus(bus, marks, roomy) {
  const [voltage, size] = [marks.voltage.get(bus.id) ?? 1, roomy ? (marks.small ? 10 : 6) : 3.5];
  if (marks.actionBuses.has(bus)) return { color: AMBER, marker: "diamond", size: size + (marks.actionBuses.size > 12 ? 3 : 11) };
  if (marks.limitBuses.has(bus)) return { color: RED, marker: "hex", size: size + 8 };
  if (Math.abs(voltage - 1) > 0.05) return { color: VIOLET, marker: voltage > 1 ? "triangle" : "inverted_triangle", size: size + 1 };
  return bus.generates ? { color: BLUE, marker: "square", size: size + 1 } : { color: PLAIN, marker: "circle", size };
}
