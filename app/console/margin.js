// How far load can grow: the margin that this page has asked for, or the latest that the service has recorded.
import { call } from "./api.js";
import { byId, figure, html, show, spoken, when } from "./dom.js";
import { sameScenario } from "./what-if.js";

const RECORD_EVERY_S = 60;

// Too light a load may have no regime although a heavier one has. That is no room to grow.
const isFalseRoom = ({ verdict = "feasible", feasible_scale: low }) => verdict !== "feasible" && !(low != null && low < 1);

export class MarginPanel {
  constructor() {
    this.select(null);
  }

  select(name) {
    Object.assign(this, { name, asked: null, recorded: null, percentByState: new Map() });
  }

  async ask({ name, revision }, view) {
    const scenario = view?.scenario ?? {};
    const margin = await call("POST", `grids/${name}/margin?detail=summary&time_limit_s=20`, scenario);
    if (name !== this.name) return;
    this.asked = { ...margin, revision, scenario, stamp: view?.stamp ?? "as stored", state_id: view?.id };
    if (view?.id && margin.feasible_scale != null && !isFalseRoom(margin)) this.percentByState.set(view.id, 100 * (margin.feasible_scale - 1));
  }

  // For all consoles, since it is a key of the grid's watch.
  async record(wanted) {
    const path = `grids/${this.name}/watch`;
    await call("PUT", path, { ...(await call("GET", path)), margin_every_s: wanted ? RECORD_EVERY_S : null });
  }

  draw(grid, view, stale) {
    const isShown = (margin) => margin.revision === grid?.revision
      && ((margin.state_id != null && margin.state_id === view?.id) || (!!margin.scenario && sameScenario(margin.scenario, view?.scenario)));
    const known = [this.asked, this.recorded].filter(Boolean);
    const margin = known.find(isShown) ?? known.sort((a, b) => (b.state_id ?? 0) - (a.state_id ?? 0))[0];
    const old = !!margin && (stale || !isShown(margin));
    byId("record").checked = !!grid?.watch.margin_every_s;
    byId("margin").classList.toggle("old", old);
    byId("margin-of").textContent = margin ? `${old ? "old: " : ""}${margin.stamp ?? when(margin.at)}` : "";
    // Nor is the room that an earlier state had, once the one shown has no regime.
    const verdict = view?.result && view.result.verdict !== "feasible" ? view.result.verdict : margin?.verdict;
    const isCurable = !old && view?.result?.condition === "curable";
    show("gauge", margin ? [margin.summary, margin.feasible_scale, verdict, isCurable] : null, () => {
      if (!margin) return html("small", {}, "How far can this load grow, with redispatch?");
      return isFalseRoom({ ...margin, verdict }) ? noRoom(verdict) : headline(margin, isCurable);
    });
  }
}

const noRoom = (verdict) => html("p", { class: "headline infeasible" }, "none",
  html("small", {}, verdict === "infeasible" ? " · this load has no regime" : " · no regime is known at this load"));

function headline({ feasible_scale: low, infeasible_scale: high, bottlenecks: [limit], summary }, isCurable) {
  const change = (scale) => `${scale < 1 ? "−" : "+"}${figure(Math.abs(100 * (scale - 1)), 4)} %`;
  return html("p", { class: `headline ${low >= 1 ? "feasible" : "infeasible"}`, title: summary }, low == null ? "no regime found" : change(low),
    html("small", {}, isCurable && " once cured", high == null ? " · no limit proved" : ` · proved impossible at ${change(high)}`, limit && `, by ${spoken(limit)}`));
}
