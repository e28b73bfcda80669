// What the board can show: a live or a past state, the grid as stored, or a what-if.
// A view has a `title`, a `stamp` and a `scenario`, and a `result` once that is known.
import { call } from "./api.js";
import { when } from "./dom.js";
import { isDispatchKnown, isTrouble, standingOf } from "./standing.js";

export const check = (grid, scenario) =>
  call("POST", `grids/${grid.name}/check?remedy=plan&time_limit_s=20&as_dispatched=${isDispatchKnown(grid)}`, scenario);

export const storedView = async (grid) => ({ title: "As stored, with no live state yet", stamp: "as stored", scenario: {}, result: await check(grid, {}) });

export async function stateView(name, id, adjective = "Past") {
  const result = await call("GET", `grids/${name}/states/${id}`);
  const stamp = when(result.state.at);
  return { title: `${adjective} state of ${stamp}`, stamp, id, scenario: result.scenario ?? {}, result };
}

export const lacksAdvice = (result) => isTrouble(standingOf(result)) && !result.cure && !result.remedy;

// A quick feed overtakes each state before its cure or plan is found. The latest that was found then stands in for it.
export async function liveView({ name, live }, id, before) {
  const view = { ...(await stateView(name, id, "Live")), isLive: true };
  const advisedId = view.result.verdict === "feasible" ? live.cure_state_id : live.remedy_state_id;
  if (!lacksAdvice(view.result) || !advisedId || advisedId === id) return view;
  const held = [before, before?.earlier].find((each) => each?.id === advisedId && each.result && !lacksAdvice(each.result));
  // The state itself is worth showing though the earlier one cannot be read.
  const earlier = held ?? await stateView(name, advisedId).catch(() => null);
  return { ...view, earlier };
}
