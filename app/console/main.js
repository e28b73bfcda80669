// Which grid is selected, and whether its live state, a past one or a what-if is shown.
import { call, onEvents, pause } from "./api.js";
import { drawDiagram, marked } from "./diagram.js";
import { action, byId, report, when } from "./dom.js";
import { showAlerts, showGrids, showHistory, showMargin, showReasons } from "./panels.js";
import { OutageTable } from "./study.js";

const REFRESH_MS = 1500;
const CHECK = "check?remedy=true&time_limit_s=20";
const page = { grids: [], name: location.hash.slice(1), mode: "live", view: null, base: {}, liveKey: null, turn: 0 };
const selected = () => page.grids.find((grid) => grid.name === page.name);
const outages = new OutageTable((scenario, row) => whatIf(withOutages(scenario, row.out_of_service), `Outage of ${row.name}`));

function withOutages(scenario, ids) {
  const other = (id) => !ids.includes(id);
  const out = [...(scenario.out_of_service ?? []).filter(other), ...ids];
  return { ...scenario, out_of_service: out, in_service: (scenario.in_service ?? []).filter(other) };
}

// A scenario scales its loads before it sets them, so those that it sets are scaled here.
function withLoadScale(scenario, scale) {
  const scaled = ([id, values]) => [id, Object.fromEntries(Object.entries(values).map(([field, value]) =>
    [field, /^(load|motor|asymmetric_load):/.test(id) ? value * scale : value]))];
  const set = Object.fromEntries(Object.entries(scenario.set ?? {}).map(scaled));
  return { ...scenario, set, load_scale: (scenario.load_scale ?? 1) * scale };
}

const typedOutages = () => byId("outage").value.split(/[\s,]+/).filter(Boolean);

function toggleOutage(id) {
  const element = id.split("/")[0];
  const ids = typedOutages();
  byId("outage").value = (ids.includes(element) ? ids.filter((each) => each !== element) : [...ids, element]).join(", ");
  byId("what-if").requestSubmit();
}

function drawBanner() {
  const { view, mode } = page;
  const live = selected()?.live;
  const stale = mode === "live" && live?.stale;
  byId("banner").className = `${view?.result.verdict ?? "idle"} ${mode} ${stale ? "stale" : ""}`;
  byId("verdict").textContent = view?.result.verdict ?? "checking";
  byId("showing").textContent = `${page.name} · ${view?.title ?? ""}${stale ? " · the feed has gone quiet" : ""}`;
  byId("summary").textContent = view?.result.summary ?? "";
  byId("back").hidden = mode === "live";
  if (view) showReasons(view.result, mode === "live" ? live?.risks ?? [] : []);
}

// Only the latest thing asked for is shown, whichever answer comes last.
async function present(mode, load) {
  const turn = ++page.turn;
  const before = page.mode;
  page.mode = mode;
  try {
    const view = await load(`grids/${page.name}`);
    if (turn !== page.turn) return;
    page.view = { ...view, network: null };
    if (mode === "live") page.base = view.scenario;
    drawBanner();
    const blamed = [...marked(view.result).slice(0, 3), ...(view.result.remedy?.shed ?? []).slice(0, 3)].map((item) => item.id);
    const focus = blamed.length ? blamed : (view.scenario.out_of_service ?? []).slice(-3);
    const network = await call("POST", `grids/${page.name}/diagram`, { scenario: view.scenario, focus, most_nodes: 60 });
    if (turn === page.turn) drawDiagram((page.view.network = network), view.result, toggleOutage);
  } catch (error) {
    if (turn !== page.turn) return;
    if (page.view?.network !== null) page.mode = before;
    report(error);
  }
}

const whatIf = (scenario, title) => present("what-if", async (grid) =>
  ({ title: `What if: ${title}`, scenario, result: await call("POST", `${grid}/${CHECK}`, scenario) }));

const showState = (mode, id) => present(mode, async (grid) => {
  const result = await call("GET", `${grid}/states/${id}`);
  return { title: `${mode === "live" ? "Live" : "Past"} state of ${when(result.state.at)}`, scenario: result.scenario, result };
});

async function followLive(grid) {
  // A remedy is added after the alert, so a state without one is looked at again.
  const awaitsRemedy = grid.live.state_id && page.view?.result.verdict !== "feasible" && !page.view?.result.remedy;
  const key = JSON.stringify([grid.name, grid.revision, grid.live.state_id, grid.live.verdict]);
  if (page.mode !== "live" || (key === page.liveKey && !awaitsRemedy)) return;
  page.liveKey = key;
  if (grid.live.state_id) return showState("live", grid.live.state_id);
  present("live", async (path) => ({ title: "As stored, with no live state yet", scenario: {}, result: await call("POST", `${path}/${CHECK}`, {}) }));
}

function select(name) {
  Object.assign(page, { name, mode: "live", view: null, base: {}, liveKey: null, turn: page.turn + 1, ready: true });
  history.replaceState(null, "", `#${name}`);
  byId("what-if").reset();
  for (const id of ["diagram", "why"]) Object.assign(byId(id), { shown: null }).replaceChildren();
  showMargin(null);
  drawBanner();
  outages.showLatest(name).catch(report);
  refresh();
}

async function readAll() {
  page.grids = (await call("GET", "grids")).grids;
  byId("empty").hidden = page.grids.length > 0;
  byId("board").hidden = page.grids.length === 0;
  if (page.grids.length && !(selected() && page.ready)) select((selected() ?? page.grids[0]).name);
  showGrids(page.grids, page.name, select);
  const grid = selected();
  if (!grid) return;
  drawBanner();
  const [{ states }, { events }] = await Promise.all([
    call("GET", `grids/${grid.name}/states?limit=96`), call("GET", `events?grid=${grid.name}&order=newest&limit=30`),
  ]);
  if (grid.name !== page.name) return;
  showHistory(states, (id) => showState("past", id));
  showAlerts(events, (id) => showState("past", id));
  await followLive(grid);
}

let [reading, again] = [false, false];
async function refresh() {
  again = true;
  if (reading) return;
  for (reading = true; again; ) {
    again = false;
    const connected = await readAll().then(() => true, () => false);
    document.body.classList.toggle("offline", !connected);
    Object.assign(byId("link"), { textContent: connected ? "connected" : "no connection", className: `badge ${connected ? "feasible" : "infeasible"}` });
  }
  reading = false;
}

async function upload(files) {
  for (const file of files) {
    const name = file.name.replace(/(\.(m|mat|json))?(\.gz)?$/i, "").replace(/[^A-Za-z0-9_.-]/g, "_").slice(0, 100) || "grid";
    if (page.grids.some((grid) => grid.name === name) && !confirm(`Replace the stored grid ${name} with this file?`)) continue;
    page.grids.push(await call("PUT", `grids/${name}`, file));
    select(name);
  }
}

byId("file").addEventListener("change", action(() => upload([...byId("file").files]).finally(() => (byId("file").value = ""))));
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", action((event) => upload([...event.dataTransfer.files])));
addEventListener("resize", () => page.view?.network && drawDiagram(page.view.network, page.view.result, toggleOutage));
byId("back").addEventListener("click", () => {
  Object.assign(page, { mode: "live", liveKey: null });
  byId("what-if").reset();
  refresh();
});
byId("what-if").addEventListener("submit", action(() => {
  const [percent, ids] = [byId("scale").valueAsNumber, typedOutages()];
  const title = `${percent} % load${ids.length ? `, without ${ids.join(", ")}` : ""}`;
  return whatIf(withOutages(withLoadScale(page.base, percent / 100), ids), title);
}));
byId("find-margin").addEventListener("click", action(async () => {
  const { name } = page;
  const margin = await call("POST", `grids/${name}/margin?detail=summary&time_limit_s=20`, page.view?.scenario ?? {});
  if (name === page.name) showMargin(margin);
}));
byId("run-study").addEventListener("click", action(() => outages.start(page.name, page.view?.scenario ?? {})));

setInterval(() => (byId("clock").textContent = new Date().toLocaleTimeString("en-GB")), 250);
onEvents(refresh);
for (;; await pause(REFRESH_MS)) refresh();
