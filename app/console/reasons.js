// The lists beside the map: the bottlenecks, the limits that are passed, and the most loaded branches.
import { isAcceptable } from "./accepted.js";
import { action, byId, html, limitText, percentText, show, spoken } from "./dom.js";
import { isRating, readingOf } from "./flows.js";
import { isAboutImbalance } from "./standing.js";

const [MOST_LOADED, MOST_PASSED, HEAVY_PERCENT, OVER_PERCENT] = [10, 100, 90, 100.1];

// `offer` opens the dialog that accepts a limit; it is null where the state shown is not the live one.
export function showReasons(result, flows, risks, map, offer) {
  const { bottlenecks = [], warnings = [] } = result ?? {};
  const { violations, label } = flows;
  const passed = new Set(violations.map(({ id }) => id));
  const loaded = (flows.regime?.branches ?? []).filter((branch) => branch.loading_percent && !passed.has(branch.id))
    .sort((a, b) => b.loading_percent - a.loading_percent).slice(0, MOST_LOADED)
    .map((branch) => ({ ...branch, ends: map.places.busesOf(branch.id).map((bus) => bus.name ?? bus.id) }));
  const accept = (limit) => html("button", { type: "button", class: "small", onclick: action(() => offer(limit)) }, "Accept");
  const bar = (item, value, share, kind) => html("li", { class: kind, onmouseenter: () => map.light([item.id]), onclick: () => map.light([item.id], true) },
    html("span", { title: item.id }, spoken(item), item.ends?.some((end) => !item.name?.includes(end)) && html("small", {}, ` ${item.ends.join(" – ")}`)),
    html("b", {}, value), offer && item.limit && isAcceptable(item) && accept(item), html("i", { style: `width: ${Math.min(100, 100 * share)}%` }));
  const ofViolation = (each) => bar(each, [readingOf(each), html("small", {}, `${isRating(each) ? "of " : ""}${limitText(each)}`)], 1, "limit");
  const isLetPass = (branch) => branch.loading_percent > OVER_PERCENT && warnings.some((text) => text.startsWith("Limits "));
  const ofLoaded = (branch) =>
    bar(branch, [percentText(branch.loading_percent), isLetPass(branch) && html("small", {}, "not counted")], branch.loading_percent / 100, branch.loading_percent > HEAVY_PERCENT ? "heavy" : "feasible");
  const lists = [
    { id: "bottlenecks", title: "Bottlenecks", items: bottlenecks, row: (limit) => bar(limit, limitText(limit), limit.share, "limit") },
    { id: "passed", title: `Limits passed: ${violations.length}`, items: violations.slice(0, MOST_PASSED), row: ofViolation },
    { id: "loaded", title: `${violations.length ? "Next most" : "Most"} loaded, ${label}`, items: loaded, row: ofLoaded },
  ].filter(({ items }) => items.length);
  byId("why-title").textContent = lists[0]?.title ?? "Notes";
  const others = risks.filter((risk) => risk.cause !== "dispatch"); // the banner has that one
  show("reasons", [lists, warnings, others, !!offer], () => [
    ...others.map((risk) => html("p", { class: "risk" }, risk.summary)),
    warnings.length && isAboutImbalance(warnings[0]) && html("p", { class: "risk" }, warnings[0]),
    ...lists.flatMap(({ id, title, items, row }, place) => [place > 0 && html("h2", {}, title), html("ol", { id, class: "bars" }, items.map(row))]),
    warnings.length && html("details", {}, html("summary", {}, `Warnings: ${warnings.length}`), warnings.map((text) => html("p", {}, text))),
  ]);
}
