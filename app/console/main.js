// Which grid is selected, and whether its live state, a past one or a what-if is shown.
import { Accepted } from "./accepted.js";
import { acknowledge, showAlerts } from "./alarms.js";
import { call, onEvents, pause, request } from "./api.js";
import { showBanner } from "./banner.js";
import { action, byId, called, download, figure, html, outageSpoken, report, show, when } from "./dom.js";
import { isConFile, isGridFile, isMonFile, isSubsystemFile, scenarioOf, store, withSubsystems } from "./files.js";
import { flowsOf, showFlows } from "./flows.js";
import { showGrids, worstFirst } from "./grids.js";
import { InterfacePanel, membersOf } from "./interfaces.js";
import { GridMap } from "./map.js";
import { MarginPanel } from "./margin.js";
import { offerWholePage, showWhole } from "./panels.js";
import { planPanel } from "./plan.js";
import { showReasons } from "./reasons.js";
import { SecurePanel } from "./secure.js";
import { ring } from "./sound.js";
import { liveStanding, standingOf } from "./standing.js";
import { OutageTable } from "./study.js";
import { showTab } from "./tab.js";
import { POINTS, showTrend } from "./trend.js";
import { check, lacksAdvice, liveView, stateView, storedView } from "./views.js";
import { asked, toggleOutage } from "./what-if.js";

const [REFRESH_MS, SILENT_MS] = [1000, 4000];
const TREND_REST = 30; // times as long as reading the trend took
const page = {
  grids: [], name: location.hash.slice(1), mode: "live", view: null, base: {}, liveKey: null, turn: 0, heard: Date.now(), waiting: [], wantsAfter: false,
};
const selected = () => page.grids.find((grid) => grid.name === page.name);
const map = new GridMap(toggleOutage);
const margins = new MarginPanel();
const interfaces = new InterfacePanel(map, drawBoard);
const accepted = new Accepted((id) => map.places.byId.get(id)?.record, backToLive);
const secure = new SecurePanel(map, () => markMap(), refresh);
const showPlan = planPanel(map);
const outages = new OutageTable((scenario, row) => whatIf(scenario, `Outage of ${outageSpoken(row)}`), (ids) => map.light(ids), (id) => map.places.busNamesOf(id));

function drawBoard() {
  const { view, mode } = page;
  const live = selected()?.live;
  const stale = mode === "live" && live?.stale;
  const flows = flowsOf(view, page.wantsAfter);
  showBanner(page, live);
  byId("take").hidden = !page.waiting.length;
  for (const stamp of document.querySelectorAll(".stamp")) stamp.textContent = view?.stamp ?? "";
  for (const id of ["map", "plan", "why"]) byId(id).classList.toggle("old", !!stale);
  showFlows(flows);
  // A state's own `monitored` replaces the standing one, so nothing could be accepted for it.
  const offer = mode === "live" && !view?.scenario?.monitored ? (limit) => accepted.open(limit) : null;
  showReasons(view?.result, flows, mode === "live" ? live?.risks ?? [] : [], map, offer);
  interfaces.draw(selected(), view, flows, margins.recorded);
  showPlan(view);
  margins.draw(selected(), view, stale);
  secure.draw(selected(), view);
  outages.date(view, selected()?.revision);
}

function mapParts() {
  const key = `${page.name} ${selected()?.revision}`;
  if (page.map?.key !== key) {
    page.map = { key, parts: Promise.all(["map", "elements?kind=interface"].map((part) => call("GET", `grids/${page.name}/${part}`))) };
  }
  return page.map.parts.catch((error) => {
    if (page.map?.key !== key) throw error;
    page.map = null;
    if (!map.grid) map.note(`No map: ${error.message}`);
    throw error;
  });
}

async function drawMap(turn) {
  const [[grid, { elements }], [standing]] = await Promise.all([mapParts(), accepted.read()]);
  if (turn !== page.turn) return;
  if (map.grid !== grid) map.load(grid);
  map.note(null);
  const { view } = page;
  if (!view.id) view.standing = standing; // a stored state has its own in its scenario
  map.places.setInterfaces(membersOf(elements, [view.scenario.standing ?? view.standing, view.scenario]));
  drawBoard(); // which names the ends of branches from the map
  accepted.draw();
  markMap();
}

const markMap = () => map.grid && map.show(page.view, flowsOf(page.view, page.wantsAfter));

function display(view) {
  page.view = view;
  drawBoard();
  markMap();
}

// Only the latest thing asked for is shown, whichever answer comes last.
// `pending` is shown until then, and if it fails: the verdict before it must not pass for its own.
async function present(mode, load, pending) {
  const turn = ++page.turn;
  page.mode = mode;
  if (pending) display(pending);
  let view = null;
  try {
    view = await load();
    if (turn !== page.turn) return;
    // New trouble opens on the present flows.
    if (!page.view?.result || standingOf(view.result) !== standingOf(page.view.result)) page.wantsAfter = false;
    page.view = view;
    if (mode === "live") page.base = { ...view.scenario, standing: undefined }; // a what-if gets the present one
    else map.moved = false;
    drawBoard();
    await drawMap(turn);
  } catch (error) {
    if (turn !== page.turn) return;
    if (view) return report(error);
    if (mode === "live" && selected()?.live.state_id) page.liveKey = null;
    display({ ...pending, failure: error.message });
  }
}

function whatIf(scenario, title) {
  const pending = { title: `What if: ${title}`, stamp: "what-if", scenario };
  return present("what-if", async () => ({ ...pending, result: await check(selected(), scenario) }), pending);
}

const showPast = (id) => present("past", () => stateView(page.name, id), { title: "Past state" });

async function followLive(grid) {
  const { name, revision, live } = grid;
  // While an alarm stands, its own state is shown. A cure, a remedy or a proof may be added to it later.
  const id = live.verdict_state_id ?? live.state_id;
  const key = JSON.stringify([name, revision, id, live.verdict, live.summary, live.remedy_state_id, live.cure_state_id, grid.watch.dispatch]);
  const awaitsAdvice = id && page.view?.result && lacksAdvice(page.view.result);
  if (page.mode !== "live" || page.loading || (key === page.liveKey && !awaitsAdvice)) return;
  Object.assign(page, { liveKey: key, loading: !!id });
  if (id) await present("live", () => liveView(grid, id, page.view)).finally(() => (page.loading = false));
  else present("live", () => storedView(grid), {});
}

function select(name) {
  Object.assign(page, { name, mode: "live", view: null, base: {}, liveKey: null, turn: page.turn + 1, ready: true, trendDue: 0, waiting: [] });
  history.replaceState(null, "", `#${name}`);
  byId("what-if").reset();
  map.load(null);
  map.note(`Laying out the map of ${figure(selected().buses)} buses…`);
  showWhole(null);
  for (const panel of [margins, interfaces, accepted]) panel.select(name);
  secure.select(name);
  show("history", null, () => []);
  drawBoard();
  outages.showLatest(name).catch(report);
  refresh();
}

function backToLive() {
  Object.assign(page, { mode: "live", liveKey: null, turn: page.turn + 1 });
  map.moved = false;
  display(null);
  byId("what-if").reset();
  refresh();
}

const heard = async (path) => {
  const answer = await call("GET", path, undefined, 2 * SILENT_MS);
  page.heard = Date.now();
  return answer;
};

// It rests between readings, but not once the grid stands otherwise than at the last one.
async function readTrend({ name, live }) {
  const [started, standing] = [Date.now(), liveStanding(live)];
  if (page.trendDue === Infinity || (started < page.trendDue && standing === page.trendStanding)) return;
  Object.assign(page, { trendDue: Infinity, trendStanding: standing });
  try {
    const trend = await call("GET", `grids/${name}/trend?hours=${byId("hours").value}&points=${POINTS}`, undefined, 60_000);
    if (name !== page.name) return;
    margins.recorded = trend.margin;
    showTrend(trend.points, margins.percentByState, showPast);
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
  const { name } = page;
  const unacknowledged = grids.find((grid) => grid.name === name)?.live.unacknowledged;
  const read = async (which) => (await heard(`events?grid=${name}&order=newest&${which}`)).events;
  const [events, waiting] = await Promise.all([unacknowledged != null ? read("limit=30") : [], unacknowledged ? read("unacknowledged=true") : []]);
  page.grids = worstFirst(grids);
  byId("empty").hidden = grids.length > 0;
  byId("board").hidden = grids.length === 0;
  if (grids.length && !(selected() && page.ready)) select((selected() ?? page.grids[0]).name);
  showGrids(page.grids, page.name, select);
  const grid = selected();
  if (grid?.name !== name) return; // another was selected meanwhile, and is read next
  page.waiting = waiting;
  drawBoard();
  showAlerts(events, waiting, showPast, refresh);
  followLive(grid);
  readTrend(grid);
  secure.read(grid);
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
  byId("link").className = `badge ${connected ? "idle" : "error"}`;
  byId("clock").textContent = new Date().toLocaleTimeString("en-GB");
  const waiting = page.grids.reduce((sum, { live }) => sum + live.unacknowledged, 0);
  showTab(page.grids, waiting, connected);
  ring(waiting > 0 || !connected);
}

async function takeFile(file, subsystems) {
  if (isGridFile(file)) {
    const stored = await store(file, page.grids);
    if (!stored) return;
    page.grids = [stored, ...page.grids.filter((grid) => grid.name !== stored.name)];
    return select(stored.name);
  }
  if (!selected()) throw new Error("Store a grid first: a table changes the grid that is selected.");
  const scenario = await scenarioOf(file, page.name, subsystems);
  if (scenario) return whatIf(scenario, file.name);
  return outages.start(page.name, subsystems && isConFile(file) ? withSubsystems(file, subsystems) : file, file.name);
}

async function upload(files) {
  const [subsystems, another] = files.filter(isSubsystemFile);
  if (another || (subsystems && !files.some(isConFile) && !files.some(isMonFile))) throw new Error("Drop one .sub file, together with its .con file or its .mon file.");
  for (const file of files) if (file !== subsystems) await takeFile(file, subsystems);
}

const on = (id, event, work) => byId(id).addEventListener(event, action(work));
on("file", "change", () => upload([...byId("file").files]).finally(() => (byId("file").value = "")));
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", action((event) => upload([...event.dataTransfer.files])));
on("back", "click", backToLive);
on("take", "click", () => acknowledge(page.waiting).then(refresh));
for (const [id, wantsAfter] of [["flows-present", false], ["flows-after", true]]) {
  on(id, "click", () => {
    page.wantsAfter = wantsAfter;
    display(page.view);
  });
}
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

offerWholePage();
fetch("healthz").then((reply) => reply.json()).then(({ version }) => (byId("version").textContent = version), () => {});
setInterval(beat, 250);
onEvents(refresh);
for (;; await pause(REFRESH_MS)) refresh();
