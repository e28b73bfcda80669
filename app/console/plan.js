// The panel of the cure or the plan. A long order is folded, and says how much of it is out of sight.
import { byId, called, download, figure, html, spoken } from "./dom.js";
import { adviceOf } from "./flows.js";
import { CSV, orderOf } from "./order.js";
import { isTrouble, standingOf } from "./standing.js";
import { Table } from "./table.js";

const UNFOLDED = 4; // lines
const UNEVEN = 0.1; // of all that is moved

function totals({ remedy }, lines) {
  const total = (name, mw) => mw > 0 && `${name} ${figure(mw)} MW`;
  const moved = (action) => lines.filter((line) => line.action === action).reduce((sum, line) => sum + Math.abs(line.change), 0);
  const steps = lines.filter((line) => line.at).length;
  const topology = steps ? " with this switching" : "";
  // As a share: the banner has a lower bound in MW, and the plan's other steps make the two differ.
  const unavoidable = remedy?.shed_mw > 0 && Math.min(100, Math.floor((100 * remedy.at_least_mw) / remedy.shed_mw));
  return [
    steps > 0 && `${steps} switching ${steps > 1 ? "operations" : "operation"}`,
    total("Shed", remedy?.shed_mw), unavoidable > 0 && `${unavoidable} % of it proved unavoidable${topology}`,
    total("Curtail", remedy?.curtail_mw), ...(remedy ? [] : ["Lower", "Raise"]).map((action) => total(action, moved(action))),
    !remedy && Math.abs(moved("Lower") - moved("Raise")) > UNEVEN * (moved("Lower") + moved("Raise")) && "the rest is losses and imbalance",
    remedy && !remedy.moves && "Not the whole order: it lacks the generators' set-points",
  ].filter(Boolean).join(" · ");
}

export function planPanel(map) {
  // A unit with no name is known by its station.
  const station = ({ id, name }) => !name && map.places.busNamesOf(id);
  const columns = [
    ["Action", (line) => line.action],
    ["Element", called, (line) => [spoken(line), station(line) && html("small", {}, ` ${station(line)}`)]],
    ["Order", (line) => Math.abs(line.change ?? 0), (line) => [html("b", {}, line.text), line.note && html("small", {}, line.note)]],
  ];
  const table = new Table("actions", columns, ({ id, at = id }) => ({
    title: id, onmouseenter: () => map.light([at]), onfocus: () => map.light([at]), onclick: () => map.light([at], true),
  }));
  let isOpen = false;

  function fold(lines) {
    table.most = isOpen ? Infinity : UNFOLDED;
    table.draw(lines);
    byId("unfold").hidden = lines.length <= UNFOLDED;
    byId("unfold").textContent = isOpen ? "Fold" : `Show the whole order: ${figure(lines.length)} lines`;
    byId("side").classList.toggle("unfolded", isOpen && lines.length > UNFOLDED);
  }

  byId("plan-csv").addEventListener("click", () => download(table.csv(CSV), `${byId("plan-title").textContent.toLowerCase()}.csv`));
  function open(wanted) {
    isOpen = wanted;
    fold(table.rows);
  }

  byId("unfold").addEventListener("click", () => open(!isOpen));
  byId("plan").addEventListener("panelsize", (event) => open(event.detail.isWhole));
  return (view) => {
    const [advice, standing] = [adviceOf(view), view?.result && standingOf(view.result)];
    const lines = orderOf(advice, map.places);
    byId("plan").hidden = !isTrouble(standing) && !lines.length;
    byId("plan-title").textContent = standing === "curable" ? "Cure" : "Plan";
    byId("plan-of").textContent = view?.earlier ? `for the earlier state of ${view.earlier.stamp}` : view?.stamp ?? "";
    byId("plan-csv").hidden = !lines.length;
    byId("remedy").textContent = lines.length ? totals(advice, lines) : view?.isLive ? "None is known yet." : "None was found.";
    fold(lines);
  };
}
