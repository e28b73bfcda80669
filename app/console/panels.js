// The lists and figures around the diagram.
import { called, figure, html, show, when } from "./dom.js";

const UNITS = { mva: "MVA", ka: "kA", pu: "pu", mw: "MW", mvar: "Mvar", degree: "°" };
const KINDS = { "regime.restored": "feasible", "regime.infeasible": "infeasible" };
const LISTED = 5;

export function limitText({ limit, value }) {
  if (limit === "connection") return `${figure(value)} MW cut off`;
  const side = limit.startsWith("min") ? "min " : limit.startsWith("max") ? "max " : "";
  return `${side}${figure(value, 4)} ${UNITS[limit.split("_").at(-1)]}`;
}

export function showGrids(grids, selected, onSelect) {
  const tile = ({ name, buses, live }) => html("button", {
    type: "button", class: `tile ${live.verdict ?? "idle"} ${live.stale ? "stale" : ""}`,
    "aria-current": name === selected && "true", onclick: () => onSelect(name),
  },
  html("strong", {}, name),
  html("span", { class: "state" }, live.verdict ?? "no live state"),
  html("small", {}, `${figure(buses)} buses${live.at ? ` · ${when(live.at)}` : ""}`),
  live.risks.length > 0 && html("span", { class: "badge undecided" }, "at risk"),
  live.stale && html("span", { class: "badge undecided" }, "stale"));
  show("grids", [grids, selected], () => grids.map(tile));
  const counts = [
    ["infeasible", "infeasible", (live) => live.verdict === "infeasible"],
    ["undecided", "undecided", (live) => live.verdict === "undecided"],
    ["undecided", "at risk", (live) => live.risks.length],
    ["undecided", "stale", (live) => live.stale],
    ["feasible", "feasible", (live) => live.verdict === "feasible" && !live.stale],
  ].map(([kind, text, test]) => [kind, text, grids.filter((grid) => test(grid.live)).length]);
  show("overview", counts, () => counts.map(([kind, text, count]) => count > 0 && html("span", { class: `badge ${kind}` }, `${count} ${text}`)));
}

const bar = (name, value, share, kind) => html("li", { class: kind },
  html("span", {}, name), html("b", {}, value), html("i", { style: `width: ${Math.min(100, 100 * share)}%` }));

export function showReasons(result, risks) {
  const { bottlenecks, remedy, warnings } = result;
  const loaded = (result.regime?.branches ?? []).filter((branch) => branch.loading_percent)
    .sort((a, b) => b.loading_percent - a.loading_percent).slice(0, 4);
  show("why", [bottlenecks, remedy?.summary, warnings, loaded, risks], () => [
    ...risks.map((risk) => html("p", { class: "risk" }, risk.summary)),
    bottlenecks.length && html("h2", {}, "Bottlenecks"),
    bottlenecks.length && html("ol", { id: "bottlenecks", class: "bars" },
      bottlenecks.slice(0, LISTED).map((limit) => bar(called(limit), limitText(limit), limit.share, "infeasible"))),
    remedy && html("h2", {}, "Smallest fix"),
    remedy && html("p", { id: "remedy" }, remedy.summary,
      remedy.shed.length > 0 && remedy.at_least_mw > 0 && html("small", {}, ` Proved: at least ${figure(remedy.at_least_mw)} MW.`)),
    loaded.length && html("h2", {}, "Most loaded in this regime"),
    loaded.length && html("ol", { class: "bars" }, loaded.map((branch) =>
      bar(called(branch), `${branch.loading_percent.toFixed(0)} %`, branch.loading_percent / 100, branch.loading_percent > 90 ? "undecided" : "feasible"))),
    warnings.length && html("details", {}, html("summary", {}, `Warnings: ${warnings.length}`), warnings.map((text) => html("p", {}, text))),
  ]);
}

export function showHistory(states, onOpen) {
  show("history", states, () => (states.length ? [
    html("div", { class: "strip" }, states.toReversed().map((state) => html("button", {
      type: "button", class: state.verdict, title: `${when(state.at)} ${state.summary}`,
      "aria-label": `${when(state.at)} ${state.verdict}`, onclick: () => onOpen(state.id),
    }))),
    html("p", { class: "ends" }, html("small", {}, when(states.at(-1).at)), html("small", {}, when(states[0].at))),
  ] : html("small", {}, "No state has been posted.")));
}

export function showAlerts(events, onOpen) {
  show("alerts", events, () => (events.length ? events.map((event) => html("li", {},
    html("button", { type: "button", onclick: () => event.state_id && onOpen(event.state_id) },
      html("time", {}, when(event.timestamp)),
      html("span", { class: `badge ${KINDS[event.type] ?? "undecided"}` }, event.type.split(".")[1].replace("_", " ")),
      html("span", {}, event.summary)))) : html("small", {}, "None.")));
}

export function showMargin(margin) {
  show("gauge", margin, () => {
    if (!margin) return html("small", {}, "How far can this load grow?");
    const [low, high] = [margin.feasible_scale, margin.infeasible_scale];
    const end = 1.15 * Math.max(1, high ?? low ?? 1);
    const place = (scale) => `${(100 * scale) / end}%`;
    const change = (scale) => `${scale < 1 ? "−" : "+"}${figure(Math.abs(100 * (scale - 1)), 4)} %`;
    return [
      html("p", { class: `headline ${low >= 1 ? "feasible" : "infeasible"}` }, low == null ? "no regime found" : change(low),
        html("small", {}, high == null ? " no limit proved" : ` proved impossible at ${change(high)}`)),
      html("div", { class: "meter", title: margin.summary },
        html("i", { class: "feasible", style: `width: ${place(low ?? 0)}` }),
        high != null && html("i", { class: "infeasible", style: `left: ${place(high)}; right: 0` }),
        html("b", { style: `left: ${place(1)}` }, html("small", {}, "now"))),
      margin.bottlenecks.length && html("small", {}, `Set by ${called(margin.bottlenecks[0])}, ${limitText(margin.bottlenecks[0])}`),
    ];
  });
}
