// An answer about a secure dispatch: in a few words, in full, and as marks on the map.
import { called, download, figure, html, outageSpoken, spoken } from "./dom.js";
import { CSV, orderOf } from "./order.js";
import { Table } from "./table.js";

const [LISTED, TAGGED] = [100, 4];

const dispatchOf = (result) => (result.verdict === "feasible" ? result : result.remedy);
// Its moves count from the state's own set-points, as those of a cure do.
const linesOf = (dispatch, places) => (dispatch ? orderOf({ cure: dispatch, as_dispatched: {} }, places) : []);

// Only a grid whose present dispatch is known, and secure with no move at all, is green.
export function headline({ result, request }, places, isDispatchKnown) {
  const exposed = result.remedy ? ` · ${figure(result.remedy.exposed.length)} exposed` : "";
  if (result.verdict === "infeasible") return ["infeasible", `No secure dispatch${exposed}`];
  if (result.verdict !== "feasible") return ["undecided", `Undecided${exposed}`];
  if (!isDispatchKnown) return ["idle", "A secure dispatch exists"];
  if (linesOf(result, places).length) return ["curable", "Secure only after redispatch"];
  return ["feasible", request.after?.reach ? "Secure, given time to redispatch" : "Secure as dispatched"];
}

function outagesOf(result) {
  const dispatch = dispatchOf(result);
  const byName = new Map([...(dispatch?.outages ?? []), ...(dispatch?.exposures ?? [])].map((each) => [each.name, each]));
  const named = (names = []) => names.map((name) => ({ name, out_of_service: byName.get(name)?.out_of_service ?? [] }));
  return {
    exposed: dispatch?.exposures ?? [],
    conflict: named(result.conflict),
    binding: named(dispatch?.binding),
    cutting: (dispatch?.outages ?? []).filter((each) => each.cut_off_mw > 0).toSorted((a, b) => b.cut_off_mw - a.cut_off_mw),
  };
}

export function addMarks(marks, result, places) {
  const [{ exposed, binding }, lines] = [outagesOf(result), linesOf(dispatchOf(result), places).filter(({ unit }) => ["MW", "position"].includes(unit))];
  const ofOutages = (outages, kind, text) => outages.slice(0, TAGGED).map((each) => ({ id: each.out_of_service[0] ?? "", kind, text }));
  const tags = [
    ...ofOutages(exposed, "exposed", "exposed if lost"),
    ...ofOutages(binding, "binding", "binding if lost"),
    ...lines.slice(0, TAGGED).map(({ id, tag }) => ({ id, kind: "shed", text: `to be secure, ${tag}` })),
  ].filter(({ id }) => places.has(id));
  marks.tags.push(...tags);
  marks.focus.push(...tags.map(({ id }) => id));
  for (const place of lines.map(({ id }) => places.byId.get(id))) if (place && !place.record.ends) marks.actionBuses.add(place.buses[0]);
}

export function showAnswer(node, result, map) {
  if (!result) return node.replaceChildren();
  const pointing = (ids) => ({ onmouseenter: () => map.light(ids), onfocus: () => map.light(ids), onclick: () => map.light(ids, true) });
  const list = (id, tone, title, outages, note = () => null) => (outages.length ? [
    html("h3", { class: tone }, `${title}: ${figure(outages.length)}`),
    html("ol", { id },
      outages.slice(0, LISTED).map((each) => html("li", {}, html("button", { type: "button", class: "plain", ...pointing(each.out_of_service) }, outageSpoken(each)), note(each))),
      outages.length > LISTED && html("li", {}, html("small", {}, `and ${figure(outages.length - LISTED)} more`))),
  ] : []);
  const [{ exposed, conflict, binding, cutting }, lines] = [outagesOf(result), linesOf(dispatchOf(result), map.places)];
  const columns = [["Action", (line) => line.action], ["Element", called, spoken], ["Order", (line) => Math.abs(line.change ?? 0), (line) => html("b", {}, line.text)]];
  const table = new Table("secure-moves", columns, ({ id }) => ({ title: id, ...pointing([id]) }));
  const csv = html("button", { id: "secure-csv", type: "button", class: "small", onclick: () => download(table.csv(CSV), "secure-dispatch.csv") }, "CSV");
  node.replaceChildren(
    html("p", { id: "secure-summary" }, result.summary),
    ...list("secure-conflict", "exposed", "Outages that the proof rests on", conflict),
    ...list("secure-exposed", "exposed", "Exposed", exposed, (each) => html("small", {}, each.why)),
    ...list("secure-binding", "binding", "Binding outages", binding),
    ...(lines.length ? [html("h3", { class: "shed" }, `Moves${result.remedy ? ", for the other outages" : ""}: ${figure(lines.length)}`, csv)] : []),
    html("table", { id: "secure-moves" }),
    ...list("secure-cutting", "idle", "Outages that cut off load", cutting, (each) => html("small", {}, `${figure(each.cut_off_mw)} MW`)),
    ...result.warnings.map((text) => html("p", {}, html("small", {}, text))),
  );
  table.draw(lines);
}
