// The latest study of the selected grid: outages, or the steps of a profile.
import { call, pause, request } from "./api.js";
import { action, atLeast, byId, download, figure, html, limitText, outageSpoken, report, spoken, when } from "./dom.js";
import { isRating, readingOf } from "./flows.js";
import { Table } from "./table.js";
import { sameScenario, withCase } from "./what-if.js";

const WHILE_RUNNING = 300;
const TONES = { secure: "feasible", curable: "curable", violated: "infeasible", not_curable: "infeasible" };
const DIVERGED = "no power flow solution";
// A cure that crashed has a `security` too.
const kindOf = (row) => (row.verdict === "error" ? "error" : row.radial ? "radial" : row.security ?? row.verdict);
const alsoTripped = ({ tripped = [], out_of_service: named }) => tripped.filter((id) => !named.includes(id));

// What a radial outage lacks is the load that it cuts off, which stands beside its name.
const balance = ({ imbalance, radial }) => (imbalance && !radial ? `${atLeast(imbalance.at_least)} ${imbalance.unit} ${imbalance.kind === "shortage" ? "short" : "too much"}` : "");

function limits({ converged, violations: [worst] = [], bottlenecks: [first] }) {
  if (first) return `${spoken(first)}, ${limitText(first)}`;
  if (converged === false) return DIVERGED;
  if (worst?.limit === "connection") return `${spoken(worst)}, ${limitText(worst)}`;
  const was = worst?.before == null ? "" : ` (was ${readingOf({ ...worst, actual: worst.before })})`;
  return worst ? `${spoken(worst)} at ${readingOf(worst)}${was}${isRating(worst) ? " of" : ","} ${limitText(worst)}` : "";
}

// A power flow that diverges has no violations, and must sort as the worst. Those of the base case only break a tie.
const harm = ({ converged, violations, new_violations: fresh }) =>
  (converged === false ? Number.MAX_VALUE : violations && (fresh ?? violations.length) + 1 - 1 / (1 + violations.length));

function passed({ converged, violations, new_violations: fresh }) {
  if (converged === false) return html("span", { class: "badge infeasible" }, "diverged");
  return violations && (violations.length && fresh != null ? html("span", { title: "New, or passed further than before the outage" }, `${figure(fresh)} new of ${figure(violations.length)}`) : figure(violations.length));
}

// `endsOf` names the buses of a branch that has no name of its own.
function outage(row, endsOf) {
  const more = alsoTripped(row);
  return [
    outageSpoken(row),
    row.name === row.out_of_service[0] && html("small", {}, ` ${endsOf(row.name)}`),
    more.length > 0 && html("small", { title: more.join(", ") }, ` +${more.length} tripped`),
    row.cut_off_mw > 0 && html("small", {}, ` ${figure(row.cut_off_mw)} MW cut off`),
    row.switch && html("small", {}, ` → ${row.switch.map((step) => `${step.closed ? "close" : "open"} ${spoken(step)}`).join(", ")}`),
  ];
}

const columns = (endsOf) => [
  ["Outage", outageSpoken, (row) => outage(row, endsOf)],
  ["Security", kindOf, (row) => html("span", { class: `badge ${TONES[kindOf(row)] ?? kindOf(row)}` }, kindOf(row).replace("_", " "))],
  ["Balance", (row) => row.imbalance?.at_least, balance],
  ["Violations", harm, passed],
  ["Worst limit", limits],
];

// In the words of the rows, worst first.
function countsOf({ counts, radial, switched, curable, violated, provisional, cures, as_dispatched: isDispatched }) {
  // With no search, an outage that only cuts off load is violated, and not proved infeasible.
  const [radialProved, radialViolated] = cures ? [radial, 0] : [0, radial];
  const cured = isDispatched
    ? { curable, secure: counts.feasible + switched - curable }
    : { curable: switched, feasible: counts.feasible };
  const all = {
    [isDispatched ? "not curable" : "infeasible"]: counts.infeasible - radialProved - switched,
    violated: violated - radialViolated + provisional, undecided: counts.undecided - violated, error: counts.error, radial, ...cured,
  };
  const note = (kind) => (kind === "curable" && switched ? ` (${figure(switched)} by switching)` : "");
  return Object.entries(all).filter(([, count]) => count > 0).map(([kind, count]) => `${figure(count)} ${kind}${note(kind)}`);
}

export class OutageTable {
  constructor(onOpen, onPoint, endsOf) {
    Object.assign(this, { study: null, turn: 0, about: null });
    this.table = new Table("outages", columns(endsOf), (row) => ({
      title: `${row.name}: ${row.summary}`,
      onmouseenter: () => onPoint([...row.out_of_service, ...alsoTripped(row)]),
      onclick: action(async () => {
        const scenario = row.out_of_service.length > 0 && await this.scenarioOf(row);
        if (scenario) onOpen(scenario, row);
      }),
    }));
    byId("cancel-study").addEventListener("click", action(() => call("DELETE", `studies/${this.study.id}`)));
    byId("csv").addEventListener("click", action(async () =>
      download(await (await request("GET", `studies/${this.study.id}/results.csv`)).blob(), `${this.study.grid}-study.csv`)));
  }

  // A row does not say whether its equipment was tripped or only taken out, nor what else its case changes.
  async scenarioOf({ position }) {
    const { study, turn } = this;
    const { scenario } = await call("GET", `studies/${study.id}/cases/${position}`);
    return turn === this.turn ? withCase(study.scenario, scenario) : null; // another grid may be selected by now
  }

  async showLatest(grid) {
    const turn = ++this.turn;
    Object.assign(this, { study: null, about: null });
    this.draw([]);
    const { studies } = await call("GET", `grids/${grid}/studies?limit=1`);
    if (turn === this.turn && studies.length) this.follow(studies[0].id).catch(report);
  }

  // `about` says which state it is of.
  async start(grid, body, about) {
    const turn = ++this.turn;
    const study = await call("POST", `grids/${grid}/studies?as_dispatched=true&cures=${byId("cures").checked}`, body);
    if (turn !== this.turn) return;
    this.about = about;
    this.follow(study.id).catch(report);
  }

  async follow(id) {
    for (const turn = this.turn; ; await pause(500)) {
      const study = await call("GET", `studies/${id}`);
      const { results } = await call("GET", `studies/${id}/results?limit=${study.status === "running" ? WHILE_RUNNING : 10000}`);
      if (turn !== this.turn) return;
      this.study = study;
      this.draw(results);
      if (study.status !== "running") return;
    }
  }

  // It is old unless it is of the scenario and the revision that the page shows.
  date(view, revision) {
    const { study } = this;
    const old = !!study && !(study.revision === revision && sameScenario(study.scenario, view?.scenario ?? {}));
    byId("study").classList.toggle("old", old);
    byId("study-of").textContent = study ? `${old ? "Not of the state shown. " : ""}Run at ${when(study.created_at)}${this.about ? `, on: ${this.about}` : ""}` : "";
  }

  draw(rows) {
    const { study } = this;
    const running = study?.status === "running";
    Object.assign(byId("progress"), { hidden: !running, value: study?.progress ?? 0 });
    byId("cancel-study").hidden = !running;
    for (const id of ["run-study", "run-busbars"]) byId(id).hidden = running;
    byId("csv").hidden = !study;
    byId("counts").textContent = study ? [study.status, ...countsOf(study)].join(" · ") : "";
    this.table.draw(rows);
  }
}
