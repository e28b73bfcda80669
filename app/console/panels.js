// The list of grids, the reasons for a verdict, and the margin.
import { byId, called, figure, html, limitText, show, when } from "./dom.js";

const LISTED = 5;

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

export function showReasons(result, risks, onPoint) {
  const { bottlenecks = [], warnings = [] } = result ?? {};
  const loaded = (result?.regime?.branches ?? []).filter((branch) => branch.loading_percent)
    .sort((a, b) => b.loading_percent - a.loading_percent).slice(0, LISTED);
  const bar = (item, value, share, kind) => html("li", { class: kind, onmouseenter: () => onPoint(item.id), onclick: () => onPoint(item.id, true) },
    html("span", {}, called(item), item.ends && html("small", {}, ` ${item.ends.join(" – ")}`)),
    html("b", {}, value), html("i", { style: `width: ${Math.min(100, 100 * share)}%` }));
  byId("why-title").textContent = bottlenecks.length ? "Bottlenecks" : loaded.length ? "Most loaded" : "Notes";
  show("reasons", [bottlenecks, warnings, loaded, risks], () => [
    ...risks.map((risk) => html("p", { class: "risk" }, risk.summary)),
    warnings[0]?.includes("does not balance") && html("p", { class: "risk" }, warnings[0]),
    html("ol", { id: "bottlenecks", class: "bars" }, bottlenecks.slice(0, LISTED).map((limit) => bar(limit, limitText(limit), limit.share, "infeasible"))),
    html("ol", { class: "bars" }, loaded.map((branch) =>
      bar(branch, `${branch.loading_percent.toFixed(0)} %`, branch.loading_percent / 100, branch.loading_percent > 90 ? "undecided" : "feasible"))),
    warnings.length && html("details", {}, html("summary", {}, `Warnings: ${warnings.length}`), warnings.map((text) => html("p", {}, text))),
  ]);
}

export function showMargin(margin, old) {
  byId("margin").classList.toggle("old", !!margin && old);
  byId("margin-of").textContent = margin ? `${old ? "old: " : ""}${margin.stamp ?? ""}` : "";
  show("gauge", margin && [margin.summary, margin.feasible_scale], () => {
    if (!margin) return html("small", {}, "How far can this load grow?");
    const [low, high, [limit]] = [margin.feasible_scale, margin.infeasible_scale, margin.bottlenecks];
    const change = (scale) => `${scale < 1 ? "−" : "+"}${figure(Math.abs(100 * (scale - 1)), 4)} %`;
    return html("p", { class: `headline ${low >= 1 ? "feasible" : "infeasible"}`, title: margin.summary }, low == null ? "no regime found" : change(low),
      html("small", {}, high == null ? " no limit proved" : ` proved impossible at ${change(high)}`, limit && `, by ${called(limit)}`));
  });
}
