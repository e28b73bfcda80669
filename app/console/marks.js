// What a result means for the map. Colour always comes with a width, a shape or a label.
// `room` is the side of the square of pixels that each bus in view has: with less of it, everything is drawn smaller.
import { arrowOn, sentBy } from "./arrows.js";
import { limitText, percentText } from "./dom.js";
import { adviceOf, isRating, readingOf } from "./flows.js";
import { orderOf } from "./order.js";
import { whole } from "./places.js";

const [CYAN, RED, AMBER, BLUE, VIOLET, PLAIN] = ["#35e3e3", "#ff5d5d", "#ffb83d", "#62b0ff", "#d79bff", "#a9b7c8"];
const DIMMED = "55"; // the opacity of a colour, in hex
const TAGGED = 4;
const TANGLE = 350; // lines: among more, those far from the trouble are dimmed
const MOST_ARROWS = 500; // lines: among more, only those that are marked show their direction
const CROWDED = 16; // with less room, plain buses would hide the lines
const [HEAVY_PERCENT, BUSY_PERCENT, OFF_PU] = [90, 60, 0.05];

const blamed = (result) => result.bottlenecks.filter((limit) => limit.share >= 0.1 * result.bottlenecks[0].share);

const isShed = (line) => line.action === "Shed";
const isFirstOfItsId = ({ id }, place, all) => all.findIndex((each) => each.id === id) === place;

// After the cure or the plan, what had passed its limit shows what it comes to.
function passedTags(violations, { isAfter }, loading, voltage) {
  const after = (id) => (loading.get(id) != null ? percentText(loading.get(id)) : voltage.has(id) ? `${voltage.get(id).toFixed(3)} pu` : "within limits");
  const now = (each) => (isRating(each) ? readingOf(each) : `${readingOf(each)}, ${limitText(each)}`);
  return violations.slice(0, TAGGED).map((each) => ({ id: each.id, ...(isAfter ? { kind: "cured", text: after(each.id) } : { kind: "limit", text: now(each) }) }));
}

export function marksOf(view, flows, places) {
  const [result, scenario] = [view?.result ?? { bottlenecks: [] }, view?.scenario ?? {}];
  const standing = scenario.standing ?? view?.standing;
  const loading = new Map(flows.regime?.branches.map((branch) => [branch.id, branch.loading_percent]));
  const voltage = new Map(flows.regime?.buses.map((bus) => [bus.id, bus.vm_pu]));
  const [bottlenecks, order] = [blamed(result), orderOf(adviceOf(view), places)];
  const [switching, actions] = [order.filter((line) => line.at), order.filter((line) => !line.at)];
  const passed = passedTags(result.as_dispatched?.violations ?? [], flows, loading, voltage);
  const bottleneckTag = (limit) =>
    ({ id: limit.id, kind: "limit", text: [isRating(limit) && passed.find(({ id }) => id === limit.id)?.text, limitText(limit)].filter(Boolean).join(" of ") });
  const named = bottlenecks.slice(0, TAGGED).map(bottleneckTag);
  const limits = [...bottlenecks, ...flows.violations];
  const outOf = (each) => [...(each?.out_of_service ?? []), ...(each?.trip ?? [])];
  const out = [...outOf(standing).filter((id) => !scenario.in_service?.includes(id)), ...outOf(scenario)];
  const tags = [
    ...(result.in_doubt ? [{ id: result.in_doubt, kind: "shed", text: "in doubt" }] : []),
    ...switching.map(({ at, tag }) => ({ id: at, kind: "switch", text: tag })),
    ...named,
    ...passed.filter((tag) => !named.some(({ id }) => id === tag.id)),
    ...actions.toSorted((a, b) => isShed(b) - isShed(a)).slice(0, TAGGED).filter(isFirstOfItsId).map(({ id, action, tag }) => ({ id, kind: "shed", text: tag ?? action.toLowerCase() })),
    ...out.slice(-TAGGED).reverse().map((id) => ({ id, kind: "open", text: "out" })),
  ].filter((tag) => places.has(tag.id));
  const atBuses = (items) => items.map(({ id }) => places.byId.get(id)).filter((place) => place && !place.record.ends);
  const busesOf = (items) => new Set(atBuses(items).map((place) => place.buses[0]));
  // However far apart they are, an alarm shows what is to blame, what is passed and what is to be done first.
  const leading = [result.in_doubt, named[0]?.id, passed[0]?.id, switching[0]?.at, actions.find(isShed)?.id ?? actions[0]?.id];
  const essential = [...new Set(leading)].filter((id) => places.has(id));
  return {
    tags,
    essential,
    focus: [...new Set([...essential, ...tags.map((tag) => tag.id)])],
    nearby: places.linksAround(tags.filter((tag) => tag.kind !== "open").map((tag) => tag.id)),
    limits: new Set(places.withMembers(limits.map((limit) => limit.id))),
    limitBuses: busesOf(limits),
    actionBuses: busesOf([...actions, { id: result.in_doubt }]),
    switched: new Map(switching.map(({ at, closed }) => [at, closed])),
    out: new Set(out),
    back: new Set([...(standing?.in_service ?? []).filter((id) => !out.includes(id)), ...(scenario.in_service ?? [])]),
    loading,
    voltage,
    sent: sentBy(flows.regime),
  };
}

export function linesOf(links, room, { marks, places, levels, viewport }) {
  const thin = Math.min(1.8, Math.max(0.8, room / 25));
  const dims = links.length > TANGLE && room >= CROWDED && marks.nearby.size > 0;
  return links.flatMap((link) => {
    const isDim = dims && !marks.nearby.has(link);
    const { color, width, open } = styleOfLink(link, marks, thin, isDim, levels.colourOf(link));
    const strokes = link.path.slice(1).map((end, k) => ({ color, width, open, x0: link.path[k].x, y0: link.path[k].y, x1: end.x, y1: end.y }));
    const sent = marks.sent.get(link.id);
    if (open || !sent || (links.length > MOST_ARROWS && !marks.nearby.has(link))) return strokes;
    const arrow = arrowOn(link.path, places.buses[link.ends[sent > 0 ? 0 : 1]], 6 + 1.5 * width, viewport);
    return [...strokes, ...arrow.map((stroke) => ({ ...stroke, color, width: Math.min(width, 3) }))];
  }).sort((a, b) => a.width - b.width);
}

function styleOfLink(link, marks, thin, isDim, ofLevel) {
  const [loading, owner] = [marks.loading.get(link.id) ?? 0, whole(link.id)];
  if (marks.switched.has(link.id)) return { open: !marks.switched.get(link.id), color: CYAN, width: thin + 3 };
  if (!marks.back.has(owner) && (!link.closed || marks.out.has(owner) || marks.out.has(link.id))) return { open: true, color: isDim ? PLAIN + DIMMED : PLAIN, width: thin };
  if (marks.limits.has(link.id)) return { color: RED, width: 6 };
  if (loading > HEAVY_PERCENT) return { color: AMBER, width: thin + 2 };
  if (isDim) return { color: ofLevel + DIMMED, width: 0.9 * thin };
  return { color: ofLevel, width: loading > BUSY_PERCENT ? thin + 0.8 : thin };
}

export function markersOf(buses, marks, room, places) {
  const size = Math.min(10, Math.max(2.5, room / 9));
  const styled = buses.map((bus) => ({ x: bus.x, y: bus.y, ...styleOfBus(bus, marks, size) }));
  // A transformer may have both ends at one place, and a tap that moves shows on no bus.
  const onLinks = marks.tags.filter(({ id, kind }) => ["limit", "shed"].includes(kind) && places.byId.get(id).record.ends).reverse()
    .map(({ id, kind }) => ({ ...places.anchor(id), ...(kind === "limit" ? bottleneck(size) : step(size + 11)) }));
  const switches = marks.tags.filter(({ kind }) => kind === "switch").map(({ id }) => ({ ...places.anchor(id), color: CYAN, marker: "square_pin", size: size + 9 }));
  return [...styled.filter(({ marker }) => room >= CROWDED || marker !== "circle").sort((a, b) => a.size - b.size), ...onLinks, ...switches];
}

const bottleneck = (size) => ({ color: RED, marker: "hex", size: size + 8 });
const step = (size) => ({ color: AMBER, marker: "diamond", size });

function styleOfBus(bus, marks, size) {
  const voltage = marks.voltage.get(bus.id) ?? 1;
  if (marks.actionBuses.has(bus)) return step(size + (marks.actionBuses.size > 12 ? 4 : 11));
  if (marks.limitBuses.has(bus)) return bottleneck(size);
  if (Math.abs(voltage - 1) > OFF_PU) return { color: VIOLET, marker: voltage > 1 ? "triangle" : "inverted_triangle", size: 1.15 * size };
  return bus.generates ? { color: BLUE, marker: "square", size: 1.1 * size } : { color: PLAIN, marker: "circle", size };
}
