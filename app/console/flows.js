// Whose flows the map and the lists show: the present ones, those after the cure or the plan, or a possible dispatch's.
import { byId, percentText, withUnit } from "./dom.js";

const RATINGS = ["max_s_mva", "max_i_ka"];

// The result whose cure or plan is shown. Under a quick feed it may be that of an earlier state.
export const adviceOf = (view) => view?.earlier?.result ?? view?.result;
export const regimeAfter = (advice) => (advice?.cure ? advice.cure.regime ?? advice.regime : advice?.remedy?.regime);

export const isRating = ({ limit, value }) => RATINGS.includes(limit) && value > 0;

// With more digits where it would read as the limit itself.
export function readingOf(violation) {
  const { actual, value, limit } = violation;
  if (isRating(violation)) return percentText((100 * actual) / value);
  return withUnit(actual, limit, withUnit(actual, limit) === withUnit(value, limit) ? 6 : 4);
}

export function flowsOf(view, wantsAfter) {
  if (!view?.result) return { violations: [], caption: "" };
  const [{ result, earlier }, advice] = [view, adviceOf(view)];
  const [present, after] = [result.as_dispatched, regimeAfter(advice)];
  const afterWhat = `after the ${advice.cure ? "cure" : "plan"}`;
  const ofWhen = earlier ? ` for the state of ${earlier.stamp}` : "";
  if (!present) {
    const regime = result.regime ?? after;
    const caption = regime ? `Flows of a possible dispatch${result.regime ? "" : `, ${afterWhat}${ofWhen}`}. The present dispatch is not known.` : "No flows: no regime is known, and nor is the present dispatch.";
    return { regime, violations: [], caption, label: "possible dispatch" };
  }
  const choice = after && afterWhat;
  if (after && wantsAfter) {
    const whose = advice.cure || advice.remedy.moves ? "Flows" : "Flows of a possible dispatch";
    return { regime: after, violations: [], caption: `${whose} ${afterWhat}${ofWhen}, not the present ones.`, label: afterWhat, choice, isAfter: true };
  }
  if (!present.converged) return { violations: [], caption: "No present flows: the power flow has no solution, which may mean a voltage collapse.", choice };
  const caption = view.isLive ? "Present flows, as dispatched." : "Flows of this case, as dispatched.";
  return { regime: present.flow, violations: present.violations, caption, label: "as dispatched", choice, isPresent: true };
}

export function showFlows({ caption, choice, isAfter, isPresent }) {
  byId("flows-of").textContent = caption;
  byId("flows-of").className = isPresent ? "" : "not-present";
  byId("flows-switch").hidden = !choice;
  byId("flows-after").textContent = choice?.replace("after", "After") ?? "";
  byId("flows-present").setAttribute("aria-pressed", !isAfter);
  byId("flows-after").setAttribute("aria-pressed", !!isAfter);
}
