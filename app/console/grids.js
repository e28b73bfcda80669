// The list of grids, and their counts in the header.
import { figure, html, show, when } from "./dom.js";
import { isTrouble, liveStanding, signed, STANDINGS } from "./standing.js";

const isAtRisk = (live) => live.risks.some((risk) => risk.cause !== "dispatch");

export function worstFirst(grids) {
  const rank = ({ live }) => {
    const troubles = [...["infeasible", "undecided", "curable"].map((standing) => liveStanding(live) === standing), live.stale, isAtRisk(live), true];
    return 2 * troubles.indexOf(true) - (live.unacknowledged > 0);
  };
  return grids.toSorted((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
}

export function showGrids(grids, selected, onSelect) {
  const tile = ({ name, buses, live }) => html("button", {
    type: "button", class: `tile ${liveStanding(live) ?? "idle"} ${live.stale ? "stale" : ""} ${live.unacknowledged ? "waiting" : ""}`,
    "aria-current": name === selected && "true", onclick: () => onSelect(name),
  },
  html("strong", {}, name),
  html("span", { class: "state" }, live.verdict ? signed(liveStanding(live)) : "no live state"),
  html("small", {}, `${figure(buses)} buses${live.at ? ` · ${when(live.at)}` : ""}`),
  live.unacknowledged > 0 && html("span", { class: "badge new" }, "NEW"),
  isAtRisk(live) && html("span", { class: "badge warning" }, "at risk"),
  live.stale && html("span", { class: "badge warning" }, "stale"));
  show("grids", [grids, selected], () => grids.map(tile));
  const withStanding = (standing) => [standing, STANDINGS[standing].word, (live) => liveStanding(live) === standing && (isTrouble(standing) || !live.stale)];
  const counts = [
    ...["infeasible", "undecided", "curable"].map(withStanding),
    ["warning", "at risk", isAtRisk],
    ["warning", "stale", (live) => live.stale],
    ...["feasible", "normal"].map(withStanding),
  ].map(([kind, text, test]) => [kind, text, grids.filter((grid) => test(grid.live)).length]);
  show("overview", counts, () => counts.map(([kind, text, count]) => count > 0 && html("span", { class: `badge ${kind}` }, `${text}: ${count}`)));
}
