// How a grid or a state stands. Each standing has a word and a sign, so that colour never speaks alone.

// Worst first. The key is also the class that gives the colour.
export const STANDINGS = {
  infeasible: { word: "infeasible", sign: "✖", icon: "icon-red.svg" },
  undecided: { word: "undecided", sign: "?", icon: "icon-red.svg" },
  curable: { word: "limits passed", sign: "▲", icon: "icon-amber.svg" },
  feasible: { word: "feasible", sign: "✓", icon: "icon.svg" },
  normal: { word: "normal", sign: "✓", icon: "icon.svg" },
};

export const isTrouble = (standing) => ["infeasible", "undecided", "curable"].includes(standing);
export const worstOf = (standings) => Object.keys(STANDINGS).find((standing) => standings.includes(standing));
export const signed = (standing) => `${STANDINGS[standing].sign} ${STANDINGS[standing].word}`;

// Of a result or an event. `feasible` is all that can be said where the dispatch is not known.
export const standingOf = ({ verdict, condition }) => (verdict === "feasible" ? condition ?? verdict : verdict);

export const dispatchRisk = (live) => live.risks.find((risk) => risk.cause === "dispatch");

// Null with no live state. A state whose dispatch is not known has no `condition`, and does not end the risk.
export const liveStanding = (live) => (live.verdict === "feasible" && dispatchRisk(live) ? "curable" : standingOf(live));

// With no live state, the file's own set-points count if they balance, as they do for the service.
export function isDispatchKnown({ watch, live, saved_state: saved, warnings }) {
  if (watch.dispatch !== "auto") return watch.dispatch === "known";
  return live.state_id ? live.condition != null : !!saved && !warnings.some(isAboutImbalance);
}

export const isAboutImbalance = (warning) => warning.includes("does not balance");
