// The remedy as a table of actions, in the order in which a dispatcher would take them.
import { atLeast, byId, called, download, figure, limitText } from "./dom.js";
import { Table } from "./table.js";

export function actionsOf({ remedy, regime }) {
  const cut = (action) => (item) => ({ ...item, action, mw: item.p_mw, detail: `by ${figure(100 * item.share)} %` });
  const moved = (item) => ({ ...item, action: "Move", detail: `${item.from_position == null ? "" : `${item.from_position} `}to position ${item.exact_position ?? item.position}` });
  if (!remedy) return (regime?.positions ?? []).map(moved);
  return [
    ...(remedy.positions ?? []).map(moved),
    ...remedy.commit.map((id) => ({ id, action: "Bring in" })),
    ...(remedy.stop ?? []).map((id) => ({ id, action: "Stop" })),
    ...(remedy.curtail ?? []).map(cut("Curtail")),
    ...remedy.shed.map(cut("Shed")),
    ...remedy.widen.map((limit) => ({ ...limit, action: "Widen", detail: `${limitText(limit)} to ${figure(limit.new_value, 4)}` })),
  ];
}

export function planPanel(map) {
  const columns = [["Action", (row) => row.action], ["Element", called], ["MW", (row) => row.mw], ["Detail", (row) => row.detail]];
  const table = new Table("actions", columns, ({ id }) => ({
    onmouseenter: () => map.light([id]), onfocus: () => map.light([id]), onclick: () => map.light([id], true),
  }));
  byId("plan-csv").addEventListener("click", () => download(table.csv(), "plan.csv"));
  return (result) => {
    const [actions, remedy] = [result ? actionsOf(result) : [], result?.remedy];
    const total = (name, mw) => mw > 0 && `${name} ${figure(mw)} MW`;
    const totals = [total("Shed", remedy?.shed_mw), remedy?.shed_mw > 0 && remedy.at_least_mw > 0 && `proved: at least ${atLeast(remedy.at_least_mw)} MW`, total("Curtail", remedy?.curtail_mw)];
    byId("plan-size").textContent = actions.length > 1 ? ` · ${figure(actions.length)} actions` : "";
    byId("plan").hidden = !result || (result.verdict === "feasible" && !actions.length);
    byId("plan-csv").hidden = !actions.length;
    byId("remedy").textContent = actions.length ? totals.filter(Boolean).join(" · ") : "None is known yet.";
    table.draw(actions);
  };
}
