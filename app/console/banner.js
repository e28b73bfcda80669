// The banner: how the state that is shown stands. That of the live state is never better than the service's last word.
import { byId } from "./dom.js";
import { dispatchRisk, isTrouble, liveStanding, signed, standingOf, STANDINGS, worstOf } from "./standing.js";

// How the warnings start that say that a limit did not count, or did not count as it was written.
const PROVISO = /^(Limits left out|Limits may be passed|The standing |The grid has no member of the standing )/;

function staleness({ stale_reason: reason, rejection }) {
  const why = { rejected: `its states are refused: ${rejection}`, storage: "its states cannot be stored", stalled: "the service is not checking its states" };
  return `STALE: ${why[reason] ?? "the feed has gone quiet"}`;
}

function ofView(view) {
  if (view?.failure) return { standing: "idle", sign: "!", word: "no answer", summary: `Nothing is known of this case. ${view.failure}` };
  if (!view?.result) return { standing: "idle", sign: "…", word: "checking", summary: "" };
  const { summary, as_dispatched: present } = view.result;
  const standing = standingOf(view.result);
  return { standing, ...STANDINGS[standing], ...(standing === "curable" && !present.converged && { word: "no power flow" }), summary };
}

// For the time that a newer state takes to load, and for a risk that outlasts its state.
function ofLive(live) {
  const standing = liveStanding(live);
  const risk = standing === "curable" && dispatchRisk(live);
  const outlasts = risk && risk.state_id !== live.state_id;
  const since = risk?.clearing ? "Within limits again, but not yet for long enough." : "No later state has shown that this is over.";
  return { standing, ...STANDINGS[standing], summary: outlasts ? `${since} Before: ${risk.summary}` : live.summary };
}

export function showBanner({ name, mode, view }, live) {
  const [own, now] = [ofView(view), live && liveStanding(live)];
  const liveIsWorse = mode === "live" && isTrouble(now) && worstOf([own.standing, now]) !== own.standing;
  const { standing, sign, word, summary } = liveIsWorse ? ofLive(live) : own;
  const stale = mode === "live" && live?.stale;
  const unseen = mode === "live" && live?.unacknowledged > 0 && !isTrouble(now) && !stale && !live.risks.length;
  byId("banner").className = `${standing} ${mode} ${stale ? "stale" : ""}`;
  byId("sign").textContent = sign;
  byId("verdict").textContent = word;
  byId("summary").textContent = summary;
  byId("showing").textContent = [
    name, view?.title, standing === "feasible" && "its dispatch is not known", stale && staleness(live), unseen && "an alarm has cleared that nobody has taken",
  ].filter(Boolean).join(" · ");
  const provisos = (view?.result?.warnings ?? []).filter((text) => PROVISO.test(text)).join(" ");
  Object.assign(byId("provisos"), { hidden: !provisos, textContent: provisos, title: provisos });
  byId("back").hidden = mode === "live";
  // A what-if or a past state must not hide how the grid stands now.
  const reminds = mode !== "live" && isTrouble(now);
  Object.assign(byId("meanwhile"), { hidden: !reminds, className: `badge ${now}`, textContent: reminds ? `Live: ${signed(now)}` : "" });
  byId("board").classList.toggle("troubled", isTrouble(now) || isTrouble(standing) || !!live?.stale);
}
