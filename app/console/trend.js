// Load, deficit and margin over time, above a strip of the states' verdicts.
import { figure, html, show, svg, when } from "./dom.js";

const STRIP = 96;

function chart(title, unit, kind, points, [start, end]) {
  const known = points.filter(([, value]) => value != null);
  const values = known.map(([, value]) => value);
  const [low, high] = [Math.min(0, ...values), Math.max(1e-9, ...values)];
  const place = ([at, value]) => `${(100 * (Date.parse(at) - start)) / (end - start || 1)} ${100 - (100 * (value - low)) / (high - low)}`;
  // A state with no value leaves a gap, and one that stands alone a dot.
  const d = points.map((point, k) => (point[1] == null ? "" : `${points[k - 1]?.[1] == null ? "M" : "L"}${place(point)}h0`)).join("");
  return html("div", { class: `chart ${kind}` },
    html("small", {}, `${title} `, html("b", {}, points.at(-1)?.[1] == null ? "–" : `${figure(values.at(-1))} ${unit}`)),
    svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img" },
      svg("title", {}, `${title}, from ${figure(low)} to ${figure(high)} ${unit}`), svg("path", { d })));
}

// `margins` are those that this page has found, by state.
export function showHistory(newestFirst, margins, onOpen) {
  const states = newestFirst.toReversed().map(({ id, at, verdict, summary, load_mw, deficit_mw }) => ({ id, at, verdict, summary, load_mw, deficit_mw, margin: margins.get(id) }));
  const span = [states[0], states.at(-1)].map((state) => Date.parse(state?.at));
  const series = (name) => states.map((state) => [state.at, state[name]]);
  show("history", states, () => (states.length ? [
    chart("Load", "MW", "source", series("load_mw"), span),
    chart("Deficit", "MW", "infeasible", series("deficit_mw"), span),
    chart("Margin", "%", "voltage", series("margin").filter(([, value]) => value != null), span),
    html("p", { class: "ends" }, html("small", {}, when(states[0].at)), html("small", {}, when(states.at(-1).at))),
    html("div", { class: "strip" }, states.slice(-STRIP).map((state) => html("button", {
      type: "button", class: state.verdict, title: `${when(state.at)} ${state.summary}`,
      "aria-label": `${when(state.at)} ${state.verdict}`, onclick: () => onOpen(state.id),
    }))),
  ] : html("small", {}, "No state has been posted.")));
}
