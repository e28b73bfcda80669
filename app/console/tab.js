// The tab's title and icon, which speak for all grids while the page is out of sight.
import { byId } from "./dom.js";
import { isTrouble, liveStanding, STANDINGS, worstOf } from "./standing.js";

const UNKNOWN = "icon-grey.svg";

function news(grids, connected) {
  if (!connected) return ["no connection", UNKNOWN];
  const worst = worstOf(grids.map(({ live }) => liveStanding(live)));
  if (isTrouble(worst)) return [STANDINGS[worst].word, STANDINGS[worst].icon];
  if (grids.some(({ live }) => live.stale)) return ["stale", UNKNOWN];
  if (grids.some(({ live }) => live.risks.length)) return ["at risk", STANDINGS.curable.icon];
  return [null, STANDINGS[worst]?.icon ?? UNKNOWN];
}

export function showTab(grids, waiting, connected) {
  const [word, icon] = news(grids, connected);
  document.title = [connected && waiting > 0 && `(${waiting}) NEW`, word?.toUpperCase(), "gridproof"].filter(Boolean).join(" · ");
  if (!byId("icon").href.endsWith(`/${icon}`)) byId("icon").href = byId("logo").src = `static/${icon}`;
}
