// One dispatch for all outages: the one that the watch keeps, or one that this page has asked for.
import { call, request } from "./api.js";
import { action, byId, duration, figure, html, show, when } from "./dom.js";
import { addMarks, headline, showAnswer } from "./secure-answer.js";
import { sameScenario } from "./what-if.js";

const READ_MS = 20_000;
const NOT_KNOWN = " The present dispatch is not known, so all below counts from the file's set-points.";

// What a view shows, in terms that can be asked about. A stored state has its standing scenario in its own.
const subjectOf = (grid, view) => ({
  revision: view?.result?.state?.revision ?? grid?.revision,
  scenario: { standing: view?.id ? {} : view?.standing, ...Object.fromEntries(Object.entries(view?.scenario ?? {}).filter(([, value]) => value != null)) },
});

const age = (moment) => duration(Math.max(0, (Date.now() - new Date(moment)) / 1000));

function termsText({ contingencies, after }) {
  const outages = Array.isArray(contingencies) ? `${figure(contingencies.length)} listed outages` : contingencies === "busbars" ? "Busbar faults" : "N-1";
  const limits = [after?.ratings && `${after.ratings} ratings`, (after?.monitored || after?.allow) && "limits of their own"];
  return [outages, after?.reach ? `${figure(after.reach.minutes)} min to ramp` : "nothing moves afterwards", ...limits].filter(Boolean).join(", ");
}

function progressText({ status, progress, state_id: state }) {
  const whose = state == null ? "" : "For the watch: ";
  if (status !== "running") return `${whose}${status === "waiting" ? "waiting for a worker" : "cancelling"}…`;
  if (!progress) return `${whose}sweeping the outages…`;
  const best = progress.moved_mw == null ? "no dispatch so far" : `best so far ${figure(progress.moved_mw)} MW, ${figure(progress.exposed)} of ${figure(progress.outages)} exposed`;
  return `${whose}${progress.stage === "proving" ? "seeking a proof" : `round ${progress.round}`} · ${best}`;
}

function askedAfter() {
  const [minutes, ramp] = [byId("secure-minutes").valueAsNumber, byId("secure-ramp").valueAsNumber];
  return {
    ...(byId("secure-emergency").checked && { ratings: "emergency" }),
    ...(minutes >= 0 && { reach: { minutes, ...(ramp >= 0 && { ramp_percent_per_min: ramp }) } }),
  };
}

export class SecurePanel {
  constructor(map, onMarks, refresh) {
    Object.assign(this, { map, onMarks, isOpen: false });
    const button = (id, text, work, more) => html("button", { id, type: "button", onclick: action(work), ...more }, text);
    const number = (id, text) => html("label", { class: "inline" }, text, html("input", { id, type: "number", min: 0, step: "any" }));
    byId("secure").append(
      html("h2", {},
        button("secure-open", "Secure dispatch", () => this.open(!this.isOpen), { class: "plain" }),
        html("small", {}),
        html("label", { class: "inline", title: "Have the service keep one for the latest state, for all consoles" },
          html("input", { id: "secure-keep", type: "checkbox", onchange: action(() => this.keep(byId("secure-keep").checked).finally(refresh)) }), "keep"),
        button("secure-cancel", "Cancel", () => this.cancel(), { hidden: "", title: "Take the best dispatch so far" }),
        button("secure-find", "Find", () => this.ask(), { title: "One dispatch that survives every single outage" })),
      html("p", { id: "secure-state" }),
      html("p", { id: "secure-run", role: "status" }),
      html("div", { id: "secure-body", class: "scroll", hidden: "" },
        html("div", { id: "secure-terms" }, html("small", {}, "After an outage:"), number("secure-minutes", "within, min"), number("secure-ramp", "ramp, %/min"),
          html("label", { class: "inline" }, html("input", { id: "secure-emergency", type: "checkbox" }), "emergency ratings")),
        html("small", { id: "secure-of" }),
        html("div", { id: "secure-answer" })));
    byId("secure").addEventListener("panelsize", (event) => event.detail.isWhole && this.open(true));
    map.addMarks = (marks) => this.marked && addMarks(marks, this.marked, map.places);
    this.select(null);
  }

  select(name) {
    this.own?.leave.abort(); // which stops its run
    Object.assign(this, { name, kept: null, asked: null, own: null, runs: [], marked: null });
  }

  open(isOpen) {
    this.isOpen = isOpen;
    this.redraw();
  }

  async keep(wanted) {
    const { name } = this;
    const watch = await call("GET", `grids/${name}/watch`);
    await call("PUT", `grids/${name}/watch`, { ...watch, secure: wanted && { after: askedAfter() } });
  }

  async ask() {
    const { name, grid, view } = this;
    const { scenario } = subjectOf(grid, view);
    const body = { scenario, contingencies: "n-1", after: askedAfter() };
    const own = (this.own = { id: `console-${Math.random().toString(36).slice(2)}`, leave: new AbortController() });
    // It is sought on the present revision, whichever the view is of.
    const about = { subject: { revision: grid.revision, scenario }, stamp: view?.stamp, request: body };
    this.asked = null;
    this.open(true);
    const answer = await request("POST", `grids/${name}/secure?detail=summary`, body, undefined, own.leave.signal, { "X-Request-Id": own.id })
      .then(async (response) => ({ result: await response.json() }))
      .catch((error) => ({ error: error.message }));
    if (this.own !== own) return;
    Object.assign(this, { own: null, runs: [], asked: { ...about, ...answer, found_at: Date.now() } });
    this.redraw();
  }

  async cancel() {
    const ended = (error) => error.status === 404 || Promise.reject(error);
    await call("DELETE", `grids/${this.name}/secure/runs/${this.run.id}`).catch(ended);
  }

  // The answer itself is large, and is read only when there is a new one.
  async read({ name, watch }) {
    if (this.reading) return;
    this.reading = true;
    const get = (path) => call("GET", `grids/${name}/secure${path}`, undefined, READ_MS);
    const none = (error) => (error.status === 404 ? null : Promise.reject(error));
    try {
      const { runs } = watch.secure || this.own ? await get("/runs") : { runs: [] };
      let kept = watch.secure ? await get("?detail=none").catch(none) : null;
      if (kept) kept = kept.found_at === this.kept?.found_at ? { ...this.kept, current: kept.current } : await get("?detail=summary");
      if (name === this.name) Object.assign(this, { runs, kept });
    } catch {
      if (name === this.name) Object.assign(this, { runs: [], kept: this.kept && { ...this.kept, current: false } });
    } finally {
      this.reading = false;
    }
    this.redraw();
  }

  get run() {
    const { own, runs } = this;
    return own ? runs.find(({ id }) => id === own.id) ?? { id: own.id, status: "waiting" } : runs.find((run) => run.state_id != null);
  }

  // That of the state shown, or else the later one.
  chosen() {
    const { grid, view, asked, kept } = this;
    const isLiveAndOld = view?.isLive && (grid.live.stale || view.id !== grid.live.state_id);
    const known = [
      asked && { ...asked, isShown: !!view?.result && !isLiveAndOld && sameScenario(asked.subject, subjectOf(grid, view)) },
      kept && { ...kept, stamp: when(kept.state.at), isShown: kept.state.id === view?.id && !isLiveAndOld && (kept.current || !view.isLive) },
    ].filter(Boolean);
    return known.find((each) => each.isShown) ?? known.sort((a, b) => new Date(b.found_at) - new Date(a.found_at))[0];
  }

  draw(grid, view) {
    Object.assign(this, { grid, view });
    this.redraw();
  }

  redraw() {
    const { grid, view } = this;
    const [{ map, run, isOpen }, chosen] = [this, grid && this.chosen()];
    const [result, isDispatchKnown] = [chosen?.result, !!view?.result?.as_dispatched];
    byId("secure").classList.toggle("opened", isOpen);
    byId("secure").classList.toggle("outdated", !!chosen && !chosen.isShown);
    byId("secure-open").setAttribute("aria-expanded", isOpen);
    byId("secure-body").hidden = !isOpen;
    const isKept = !!grid?.watch.secure;
    if (this.isKept !== isKept || document.activeElement !== byId("secure-keep")) byId("secure-keep").checked = isKept;
    this.isKept = isKept;
    byId("secure-find").hidden = !!this.own || !view?.result;
    byId("secure-cancel").hidden = !run || !(this.own || isOpen);
    byId("secure-run").textContent = run ? progressText(run) : "";
    byId("secure-of").textContent = chosen ? `${termsText(chosen.request)}.${isDispatchKnown ? "" : NOT_KNOWN}` : "";
    const [tone, words] = result ? headline(chosen, map.places, isDispatchKnown) : ["error", `No answer: ${chosen?.error}`];
    const of = chosen && `${chosen.isShown ? "" : "Old, not for the grid as shown. "}For ${chosen.stamp}, found ${age(chosen.found_at)} ago`;
    show("secure-state", [tone, words, of], () => chosen && [
      html("b", { id: "secure-verdict", class: `${result ? "badge" : ""} ${chosen.isShown ? tone : "idle"}` }, words), html("small", {}, of),
    ]);
    if (this.listed !== result || this.places !== map.places) showAnswer(byId("secure-answer"), result, map);
    Object.assign(this, { listed: result, places: map.places });
    const marked = (isOpen && chosen?.isShown && result) || null;
    if (marked === this.marked) return;
    this.marked = marked;
    this.onMarks();
  }
}
