// Interfaces: their members, their flows against their limits, and the most that can cross each.
import { call } from "./api.js";
import { action, byId, figure, html, show, when } from "./dom.js";
import { sameScenario } from "./what-if.js";

const PREFIX = "interface:";
const HEAVY_SHARE = 0.9;

export const isInterface = (id) => id.startsWith(PREFIX);
export const interfaceName = (id) => (isInterface(id) ? id.slice(PREFIX.length) : id);
export const megawatts = (value) => `${figure(Math.round(10 * value) / 10 || 0, 4)} MW`;

// By id, the ids of its branches: those of the file's interfaces, and then what each scenario says.
export function membersOf(listed, scenarios) {
  const ids = (branches) => branches.map((member) => member.id ?? member);
  const members = new Map(listed.map(({ id, branches }) => [id, ids(branches)]));
  for (const [name, stated] of scenarios.flatMap((scenario) => Object.entries(scenario?.interfaces ?? {}))) {
    if (!stated) members.delete(PREFIX + interfaceName(name));
    else if (stated.branches) members.set(PREFIX + interfaceName(name), ids(stated.branches));
  }
  return members;
}

// How near the flow is to the nearer of its limits: 1 at it, and 0 a whole limit away.
function shareOf({ p_mw: flow, min_p_mw: low, max_p_mw: high }) {
  const shares = [[high, 1], [low, -1]].filter(([limit]) => limit != null && flow != null)
    .map(([limit, sign]) => 1 + (sign * (flow - limit)) / (Math.abs(limit) || Math.abs(high - low) || 1));
  return Math.max(0, ...shares);
}

function limitsText({ min_p_mw: low, max_p_mw: high, p_mw: flow }) {
  if (low != null && high != null) return `${figure(low, 4)} to ${figure(high, 4)} MW`;
  return high != null ? `max ${figure(high, 4)} MW` : low != null ? `min ${figure(low, 4)} MW` : flow == null ? "" : "no limit";
}

// Each end is rounded away from the other, so that both claims stay true.
function transferText({ feasible_mw: low, infeasible_mw: high }) {
  if (low == null) return "No regime is known, whatever crosses it";
  const [down, up] = [Math.floor(10 * low) / 10, Math.ceil(10 * high) / 10].map((value) => `${figure(value || 0, 6)} MW`);
  return `${down} can cross · ${high == null ? "no limit proved" : `proved impossible at ${up}`}`;
}

export class InterfacePanel {
  constructor(map, onAnswer) {
    Object.assign(this, { map, onAnswer });
    this.select(null);
  }

  select(name) {
    Object.assign(this, { name, asked: new Map() });
  }

  async ask(id) {
    const { name, view, revision } = this;
    const scenario = view?.scenario ?? {};
    const answer = await call("POST", `grids/${name}/margin?detail=summary&time_limit_s=20`, { ...scenario, interface: interfaceName(id) });
    if (name === this.name) this.asked.set(id, { ...answer, scenario, revision, stamp: view?.stamp, state_id: view?.id });
    this.onAnswer();
  }

  // What this page has asked for, or what the service has recorded: that of the state shown, or else the later one.
  transferOf(id, recorded) {
    const own = recorded?.transfers?.find((each) => interfaceName(each.interface) === interfaceName(id));
    const known = [this.asked.get(id), own && { ...own, state_id: recorded.state_id, revision: recorded.revision, stamp: when(recorded.at) }].filter(Boolean);
    const isShown = (each) => (each.state_id != null ? each.state_id === this.view?.id
      : each.revision === this.revision && sameScenario(each.scenario, this.view?.scenario));
    const transfer = known.find(isShown) ?? known.sort((a, b) => (b.state_id ?? 0) - (a.state_id ?? 0))[0];
    return transfer && { text: `${isShown(transfer) ? "" : `old, ${transfer.stamp}: `}${transferText(transfer)}`, summary: transfer.summary };
  }

  draw(grid, view, flows, recorded) {
    Object.assign(this, { view, revision: grid?.revision });
    const passed = new Set(flows.violations.map(({ id }) => id));
    const listed = flows.regime?.interfaces ?? (view?.result ? [...this.map.places.members.keys()].map((id) => ({ id })) : []);
    const rows = listed.map((each) => ({ ...each, share: shareOf(each), isPassed: passed.has(each.id), transfer: this.transferOf(each.id, recorded) }))
      .sort((a, b) => b.isPassed - a.isPassed || b.share - a.share);
    byId("interfaces").hidden = !rows.length;
    show("interfaces", rows, () => rows.map((row) => this.row(row)));
  }

  row({ id, share, isPassed, transfer, ...flow }) {
    const kind = isPassed ? "limit" : share > HEAVY_SHARE ? "heavy" : "feasible";
    return html("li", { class: kind, "data-id": id, onmouseenter: () => this.map.light([id]) },
      html("button", { type: "button", class: "plain", onclick: () => this.map.light([id], true) }, interfaceName(id)),
      html("b", {}, flow.p_mw == null ? "–" : megawatts(flow.p_mw), html("small", {}, `${limitsText(flow)}${isPassed ? ", passed" : ""}`)),
      html("button", { type: "button", class: "small", title: "The most that can cross it", onclick: action(() => this.ask(id)) }, "Limit"),
      html("i", { style: `width: ${Math.min(100, 100 * share)}%` }),
      transfer && html("small", { class: "transfer", title: transfer.summary }, transfer.text));
  }
}
