// Which grid is selected, and whether its live state, a past one or a what-if is shown.
import { acknowledge, inTrouble, ring, showAlerts, unacknowledged } from "./alarms.js";
import { call, onEvents, pause, request } from "./api.js";
import { action, byId, called, download, html, report, show, when } from "./dom.js";
import { isConFile, isGridFile, isSubsystemFile, scenarioOf, store, withSubsystems } from "./files.js";
import { GridMap } from "./map.js";
import { MarginPanel } from "./margin.js";
import { showGrids, showReasons, worstFirst } from "./panels.js";
import { planPanel } from "./plan.js";
import { OutageTable } from "./study.js";
import { POINTS, showTrend } from "./trend.js";
import { asked, toggleOutage } from "./what-if.js";

const [REFRESH_MS, SILENT_MS] = [1000, 4000];
const TREND_REST = 30; // times as long as reading the trend took
const CHECK = "check?remedy=plan&time_limit_s=20";
const page = { grids: [], name: location.hash.slice(1), mode: "live", view: null, base: {}, liveKey: null, turn: 0, heard: Date.now(), waiting: new Map() };
const selected = () => page.grids.find((grid) => grid.name === page.name);
const map = new GridMap(toggleOutage);
const margins = new MarginPanel();
const showPlan = planPanel(map);
const outages = new OutageTable((scenario, row) => whatIf(scenario, `Outage of ${row.name}`), (ids) => map.light(ids));

function drawBoard() {
  const { view, mode } = page;
  const live = selected()?.live;
  const stale = mode === "live" && live?.stale;
  const why = { rejected: `its states are refused: ${live?.rejection}`, storage: "its states cannot be stored" }[live?.stale_reason];
  byId("banner").className = `${view?.result.verdict ?? "idle"} ${mode} ${stale ? "stale" : ""}`;
  byId("verdict").textContent = view?.result.verdict ?? "checking";
  byId("showing").textContent = `${page.name} · ${view?.title ?? ""}${stale ? ` · STALE: ${why ?? "the feed has gone quiet"}` : ""}`;
  byId("summary").textContent = view?.result.summary ?? "";
  byId("back").hidden = mode === "live";
  byId("take").hidden = !page.waiting.get(page.name)?.length;
  for (const stamp of document.querySelectorAll(".stamp")) stamp.textContent = view?.stamp ?? "";
  for (const id of ["map", "plan", "why"]) byId(id).classList.toggle("old", !!stale);
  showReasons(view?.result, mode === "live" ? live?.risks ?? [] : [], map);
  showPlan(view?.result);
  margins.draw(selected(), view, stale);
  outages.date(view, selected()?.revision);
}

async function drawMap(turn) {
  const key = `${page.name} ${selected()?.revision}`;
  if (page.map?.key !== key) page.map = { key, grid: call("GET", `grids/${page.name}/map`) };
  const grid = await page.map.grid.catch((error) => Promise.reject((page.map = null) ?? error));
  if (turn !== page.turn) return;
  if (map.grid !== grid) {
    map.load(grid);
    drawBoard(); // which names the ends of branches from the map
  }
  map.show(page.view.result, page.view.scenario);
}

// Only the latest thing asked for is shown, whichever answer comes last.
async function present(mode, load) {
  const [turn, before] = [++page.turn, page.mode];
  page.mode = mode;
  let view = null;
  try {
    view = await load(`grids/${page.name}`);
    if (turn !== page.turn) return;
    page.view = view;
    if (mode === "live") page.base = view.scenario;
    else map.moved = false;
    drawBoard();
    await drawMap(turn);
  } catch (error) {
    if (turn !== page.turn) return;
    if (!view) page.mode = before;
    // An older verdict must not stand in for one that could not be read.
    if (!view && mode === "live") Object.assign(page, { view: null, liveKey: selected()?.live.state_id ? null : page.liveKey });
    report(error);
  }
}

const whatIf = (body, title) => present("what-if", async (grid) => ({
  title: `What if: ${title}`, stamp: "what-if", result: await call("POST", `${grid}/${CHECK}`, body), scenario: body,
}));

const showState = (mode, id) => present(mode, async (grid) => {
  const result = await call("GET", `${grid}/states/${id}`);
  const stamp = when(result.state.at);
  return { title: `${mode === "live" ? "Live" : "Past"} state of ${stamp}`, stamp, id, scenario: result.scenario ?? {}, result };
});

async function followLive({ name, revision, live }) {
  // While an alarm stands, its own state is shown. A remedy or a proof may be added to it later.
  const id = live.verdict_state_id ?? live.state_id;
  const key = JSON.stringify([name, revision, id, live.verdict, live.summary, live.remedy_state_id]);
  const awaitsRemedy = id && live.verdict !== "feasible" && page.view && !page.view.result.remedy;
  if (page.mode !== "live" || page.loading || (key === page.liveKey && !awaitsRemedy)) return;
  Object.assign(page, { liveKey: key, loading: !!id });
  if (id) await showState("live", id).finally(() => (page.loading = false));
  else present("live", async (path) => ({ title: "As stored, with no live state yet", stamp: "as stored", scenario: {}, result: await call("POST", `${path}/${CHECK}`, {}) }));
}

function select(name) {
  Object.assign(page, { name, mode: "live", view: null, base: {}, liveKey: null, turn: page.turn + 1, ready: true, trendDue: 0 });
  history.replaceState(null, "", `#${name}`);
  byId("what-if").reset();
  map.load(null);
  margins.select(name);
  show("history", null, () => []);
  drawBoard();
  outages.showLatest(name).catch(report);
  refresh();
}

const heard = async (path) => {
  const answer = await call("GET", path, undefined, 2 * SILENT_MS);
  page.heard = Date.now();
  return answer;
};

async function readTrend(name) {
  const started = Date.now();
  if (started < page.trendDue) return;
  page.trendDue = Infinity;
  try {
    const trend = await call("GET", `grids/${name}/trend?hours=${byId("hours").value}&points=${POINTS}`, undefined, 60_000);
    if (name !== page.name) return;
    margins.recorded = trend.margin;
    showTrend(trend.points, margins.percentByState, (id) => showState("past", id));
    byId("past").classList.remove("old");
    drawBoard();
  } catch {
    byId("past").classList.add("old");
  } finally {
    if (name === page.name) page.trendDue = Date.now() + Math.min(TREND_REST * (Date.now() - started), 30_000);
  }
}

async function readAll() {
  const { grids } = await heard("grids");
  const events = new Map(await Promise.all(grids.filter((grid) => grid.name === page.name || inTrouble(grid)).map(async ({ name }) =>
    [name, (await heard(`events?grid=${name}&order=newest&limit=30`)).events])));
  page.waiting = new Map(grids.map((grid) => [grid.name, unacknowledged(grid, events.get(grid.name) ?? [])]));
  page.grids = worstFirst(grids, page.waiting);
  byId("empty").hidden = grids.length > 0;
  byId("board").hidden = grids.length === 0;
  if (grids.length && !(selected() && page.ready)) select((selected() ?? page.grids[0]).name);
  showGrids(page.grids, page.waiting, page.name, select);
  const grid = selected();
  if (!grid) return;
  drawBoard();
  showAlerts(events.get(grid.name) ?? [], page.waiting.get(grid.name), (id) => showState("past", id), refresh);
  followLive(grid);
  readTrend(grid.name);
}

let [reading, again] = [false, false];
async function refresh() {
  again = true;
  if (reading) return;
  for (reading = true; again; ) {
    again = false;
    page.failed = await readAll().then(() => false, () => true);
    beat();
  }
  reading = false;
}

// A frozen server fails no request, so the clock decides.
function beat() {
  const connected = !page.failed && Date.now() - page.heard < SILENT_MS;
  document.body.classList.toggle("offline", !connected);
  byId("link").textContent = connected ? "connected" : `no connection since ${when(page.heard)}`;
  byId("link").className = `badge ${connected ? "feasible" : "infeasible"}`;
  byId("clock").textContent = new Date().toLocaleTimeString("en-GB");
  ring([...page.waiting.values()].flat().length, connected);
}

async function takeFile(file, subsystems) {
  if (isGridFile(file)) {
    const stored = await store(file, page.grids);
    if (!stored) return;
    page.grids = [stored, ...page.grids.filter((grid) => grid.name !== stored.name)];
    return select(stored.name);
  }
  if (!selected()) throw new Error("Store a grid first: a table changes the grid that is selected.");
  const scenario = await scenarioOf(file, page.name);
  if (scenario) return whatIf(scenario, file.name);
  return outages.start(page.name, subsystems && isConFile(file) ? withSubsystems(file, subsystems) : file, file.name);
}

async function upload(files) {
  const [subsystems, another] = files.filter(isSubsystemFile);
  if (another || (subsystems && !files.some(isConFile))) throw new Error("Drop one .sub file, together with its .con file.");
  for (const file of files) if (file !== subsystems) await takeFile(file, subsystems);
}

const on = (id, event, work) => byId(id).addEventListener(event, action(work));
on("file", "change", () => upload([...byId("file").files]).finally(() => (byId("file").value = "")));
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", action((event) => upload([...event.dataTransfer.files])));
on("back", "click", () => {
  Object.assign(page, { mode: "live", liveKey: null });
  map.moved = false;
  byId("what-if").reset();
  refresh();
});
on("take", "click", () => acknowledge(page.waiting.get(page.name)).then(refresh));
on("what-if", "submit", () => whatIf(...asked(page.base)));
on("find-margin", "click", () => margins.ask(selected(), page.view).then(drawBoard));
on("record", "change", () => margins.record(byId("record").checked).finally(refresh));
on("hours", "change", () => {
  page.trendDue = 0;
  refresh();
});
const runStudy = (contingencies) => () => outages.start(page.name, { scenario: page.view?.scenario ?? {}, contingencies }, page.view?.title);
on("run-study", "click", runStudy("n-1"));
on("run-busbars", "click", runStudy("busbars"));
on("history-csv", "click", async () => download(await (await request("GET", `grids/${page.name}/states.csv?limit=20000`)).blob(), `${page.name}-states.csv`));
on("search", "input", () => byId("found").replaceChildren(...map.places.search(byId("search").value).slice(0, 20).map((record) => html("option", {}, called(record)))));
on("find", "submit", () => {
  const [found] = map.places.search(byId("search").value);
  if (!found) throw new Error(`This grid has nothing called ${byId("search").value}.`);
  map.light([found.id], true);
});
on("zoom-in", "click", () => map.viewport.zoom(1.6));
on("zoom-out", "click", () => map.viewport.zoom(1 / 1.6));
on("zoom-all", "click", () => map.goTo([]));
on("zoom-trouble", "click", () => map.backToTrouble());

setInterval(beat, 250);
onEvents(refresh);
for (;; await pause(REFRESH_MS)) refresh();
