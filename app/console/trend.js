// Load, deficit, margin and transfer limits over hours, above a strip of how the grid stood.
import { atLeast, byId, duration, figure, html, show, svg, when } from "./dom.js";
import { interfaceName } from "./interfaces.js";
import { STANDINGS } from "./standing.js";

export const POINTS = 120;
const MOST_TRANSFERS = 2;
const CHARTS = [["Load", "MW", "source", "load_mw"], ["Deficit", "MW", "infeasible", "deficit_mw"], ["Margin", "%", "voltage", "margin_percent"]];

const TICKS = [0, 50, 100]; // along the time axis, in percent

// The banner has the date, and the trend spans a day at most.
const tick = (moment, spanMs) => new Date(moment).toLocaleTimeString("en-GB", { timeStyle: spanMs > 600_000 ? "short" : "medium" });

// A chart's picture on the lines of its axes, with the two ends of its scale beside it.
function plot(title, [low, high], unit, ...paths) {
  const zero = 100 + (100 * low) / (high - low);
  const end = (value) => html("span", {}, `${figure(Math.abs(value) < 1e-6 ? 0 : value)} ${unit}`);
  return [
    svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img" },
      svg("title", {}, `${title}, from ${figure(low)} to ${figure(high)} ${unit}`),
      svg("path", { class: "axes", d: `M0 ${zero}H100${TICKS.map((place) => `M${place} 0V100`).join("")}` }), paths),
    html("p", { class: "scale" }, high - low > 1e-6 && end(high), end(low)),
  ];
}

// A value holds until the next point. A slope would show values that never were.
function steps(points, valueOf, height) {
  return points.map((point, k) => {
    const [value, isJoined] = [valueOf(point), k > 0 && valueOf(points[k - 1]) != null];
    return `${isJoined ? `H${point.place}` : ""}${value == null ? "" : isJoined ? `V${height(value)}` : `M${point.place} ${height(value)}h0`}`;
  }).join("");
}

// The figure is that of the last point alone: an older one must not pass for the present.
function chart([title, unit, kind, name], points) {
  const values = points.map((point) => point[name]).filter((value) => value != null);
  const [low, high] = [Math.min(0, ...values), Math.max(1e-9, ...values)];
  const height = (value) => 100 - (100 * (value - low)) / (high - low);
  // Margins are found only now and then, so they are joined, but not across a time with no regime. Elsewhere a missing value leaves a gap.
  const drawn = name === "margin_percent" ? points.filter((point) => point[name] != null || point.verdict !== "feasible") : points;
  const d = steps(drawn, (point) => point[name], height);
  const last = points.at(-1)[name];
  return html("div", { class: `chart ${kind}` },
    html("small", { title: "The worst of the last span" }, `${title} `, html("b", {}, last == null ? "–" : `${figure(last)} ${unit}`)),
    plot(title, [low, high], unit, svg("path", { d })));
}

// The flow, under the most that could cross. These are found only now and then, and are joined as margins are.
function transferChart(name, points) {
  const own = points.map((point) => ({ ...point, own: point.transfers?.find((each) => each.interface === name) }))
    .filter((point) => point.own || point.verdict !== "feasible");
  const values = own.flatMap((point) => [point.own?.p_mw, point.own?.feasible_mw]).filter((value) => value != null);
  const [low, high] = [Math.min(0, ...values), Math.max(1e-9, ...values)];
  const path = (field) => steps(own, (point) => point.own?.[field], (value) => 100 - (100 * (value - low)) / (high - low));
  const last = points.at(-1).transfers?.find((each) => each.interface === name);
  const most = last?.feasible_mw == null ? "–" : `${atLeast(last.feasible_mw)} MW`;
  return html("div", { class: "chart source transfer" },
    html("small", { title: `The most that can cross ${interfaceName(name)}` }, html("span", {}, `${interfaceName(name)} `), html("b", {}, most)),
    plot(`The flow across ${interfaceName(name)}, and dashed the most that could cross`, [low, high], "MW",
      svg("path", { class: "most", d: path("feasible_mw") }), svg("path", { d: path("p_mw") })));
}

// Those with the least room when they were last recorded.
function transferCharts(points) {
  const latest = new Map(points.flatMap((point) => point.transfers ?? []).map((each) => [each.interface, each]));
  const room = ({ feasible_mw: most, p_mw: flow }) => (most == null ? -1e12 : most - (flow ?? 0));
  return [...latest.values()].sort((a, b) => room(a) - room(b)).slice(0, MOST_TRANSFERS).map((each) => transferChart(each.interface, points));
}

const standingOf = ({ verdict, curable }) => (verdict === "feasible" && curable > 0 ? "curable" : verdict);
const labelOf = (point) => `${when(point.at)} ${STANDINGS[standingOf(point)].word}`;

// A point with no regime has no room to grow, whatever a heavier load would have.
function marginOf(point, asked) {
  const percent = point.margin_percent ?? asked.get(point.state_id);
  return point.verdict === "feasible" || percent < 0 ? percent : null;
}

// Each point reaches to the next, and the last has the least width.
function strip(points, onOpen) {
  const edge = (k) => (k < points.length ? points[k].place : points.length > 1 ? 101.5 : 100);
  return html("div", { class: "strip" }, points.map((point, k) => html("button", {
    type: "button", class: standingOf(point), style: `flex-grow: ${edge(k + 1) - edge(k)}`, title: labelOf(point),
    "aria-label": labelOf(point), onclick: () => onOpen(point.state_id),
  })));
}

// `asked` are the margins that this page has asked for, by state.
export function showTrend(trend, asked, onOpen) {
  const [start, end] = [trend.at(0), trend.at(-1)].map((point) => Date.parse(point?.at));
  const points = trend.map((point) => ({
    ...point, place: (100 * (Date.parse(point.at) - start)) / (end - start || 1), margin_percent: marginOf(point, asked),
  }));
  const spanned = end > start && `over ${duration((end - start) / 1000)}`;
  byId("past-of").textContent = [spanned, points.some((point) => point.states > 1) && "worst of each span"].filter(Boolean).join(", ");
  show("history", points, () => (points.length ? [
    ...CHARTS.map((each) => chart(each, points)),
    ...transferCharts(points),
    strip(points, onOpen),
    html("p", { class: "ends" }, (end > start ? TICKS : [0]).map((place) => html("small", {}, tick(start + (place / 100) * (end - start), end - start)))),
  ] : html("small", {}, "No state has been posted.")));
}
