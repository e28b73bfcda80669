// The list of grids, and the reasons for a verdict.
import { byId, called, figure, html, limitText, show, when } from "./dom.js";

const MOST_LOADED = 10;

export function worstFirst(grids, waiting) {
  const rank = ({ name, live }) =>
    2 * [live.verdict === "infeasible", live.verdict === "undecided", live.stale, live.risks.length > 0, true].indexOf(true) - (waiting.get(name).length > 0);
  return grids.toSorted((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
}

export function showGrids(grids, waiting, selected, onSelect) {
  const tile = ({ name, buses, live }) => html("button", {
    type: "button", class: `tile ${live.verdict ?? "idle"} ${live.stale ? "stale" : ""} ${waiting.get(name)?.length ? "waiting" : ""}`,
    "aria-current": name === selected && "true", onclick: () => onSelect(name),
  },
  html("strong", {}, name),
  html("span", { class: "state" }, live.verdict ?? "no live state"),
  html("small", {}, `${figure(buses)} buses${live.at ? ` · ${when(live.at)}` : ""}`),
  waiting.get(name)?.length > 0 && html("span", { class: "badge new" }, "NEW"),
  live.risks.length > 0 && html("span", { class: "badge undecided" }, "at risk"),
  live.stale && html("span", { class: "badge undecided" }, "stale"));
  show("grids", [grids, [...waiting], selected], () => grids.map(tile));
  const counts = [
    ["infeasible", "infeasible", (live) => live.verdict === "infeasible"],
    ["undecided", "undecided", (live) => live.verdict === "undecided"],
    ["undecided", "at risk", (live) => live.risks.length],
    ["undecided", "stale", (live) => live.stale],
    ["feasible", "feasible", (live) => live.verdict === "feasible" && !live.stale],
  ].map(([kind, text, test]) => [kind, text, grids.filter((grid) => test(grid.live)).length]);
  show("overview", counts, () => counts.map(([kind, text, count]) => count > 0 && html("span", { class: `badge ${kind}` }, `${count} ${text}`)));
}

export function showReasons(result, risks, map) {
  const { bottlenecks = [], warnings = [] } = result ?? {};
  const loaded = (result?.regime?.branches ?? []).filter((branch) => branch.loading_percent)
    .sort((a, b) => b.loading_percent - a.loading_percent).slice(0, MOST_LOADED)
    .map((branch) => ({ ...branch, ends: map.places.busesOf(branch.id).map((bus) => bus.name ?? bus.id) }));
  const bar = (item, value, share, kind) => html("li", { class: kind, onmouseenter: () => map.light([item.id]), onclick: () => map.light([item.id], true) },
    html("span", {}, called(item), item.ends && html("small", {}, ` ${item.ends.join(" – ")}`)),
    html("b", {}, value), html("i", { style: `width: ${Math.min(100, 100 * share)}%` }));
  byId("why-title").textContent = bottlenecks.length ? "Bottlenecks" : loaded.length ? "Most loaded" : "Notes";
  show("reasons", [bottlenecks, warnings, loaded, risks], () => [
    ...risks.map((risk) => html("p", { class: "risk" }, risk.summary)),
    warnings[0]?.includes("does not balance") && html("p", { class: "risk" }, warnings[0]),
    html("ol", { id: "bottlenecks", class: "bars" }, bottlenecks.map((limit) => bar(limit, limitText(limit), limit.share, "infeasible"))),
    html("ol", { class: "bars" }, loaded.map((branch) =>
      bar(branch, `${branch.loading_percent.toFixed(0)} %`, branch.loading_percent / 100, branch.loading_percent > 90 ? "undecided" : "feasible"))),
    warnings.length && html("details", {}, html("summary", {}, `Warnings: ${warnings.length}`), warnings.map((text) => html("p", {}, text))),
  ]);
}
