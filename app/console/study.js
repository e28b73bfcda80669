// The N-1 table of the selected grid.
import { call, pause, request } from "./api.js";
import { action, byId, figure, html, report, show } from "./dom.js";

const ROWS = 300;
const COLUMNS = [
  ["Outage", (row) => row.name],
  ["Verdict", (row) => (row.radial ? "radial" : row.verdict)],
  ["Short, MW", (row) => row.shortage_mw ?? -1],
  ["Bottleneck", (row) => row.bottlenecks[0]?.id ?? ""],
];
const collator = new Intl.Collator("en", { numeric: true });

export class OutageTable {
  constructor(onOpen) {
    Object.assign(this, { onOpen, study: null, rows: [], column: null, direction: 1, turn: 0 });
    byId("cancel-study").addEventListener("click", action(() => call("DELETE", `studies/${this.study.id}`)));
    byId("csv").addEventListener("click", action(() => this.download()));
  }

  async showLatest(grid) {
    const turn = ++this.turn;
    Object.assign(this, { study: null, rows: [] });
    this.draw();
    const { studies } = await call("GET", `grids/${grid}/studies?limit=1`);
    if (turn === this.turn && studies.length) this.follow(studies[0].id).catch(report);
  }

  async start(grid, scenario) {
    const turn = ++this.turn;
    const study = await call("POST", `grids/${grid}/studies`, { scenario, contingencies: "n-1" });
    if (turn === this.turn) this.follow(study.id).catch(report);
  }

  async follow(id) {
    for (const turn = this.turn; ; await pause(500)) {
      const study = await call("GET", `studies/${id}`);
      const { results } = await call("GET", `studies/${id}/results?limit=${study.status === "running" ? ROWS : 10000}`);
      if (turn !== this.turn) return;
      Object.assign(this, { study, rows: results });
      this.draw();
      if (study.status !== "running") return;
    }
  }

  async download() {
    const href = URL.createObjectURL(await (await request("GET", `studies/${this.study.id}/results?format=csv`)).blob());
    html("a", { href, download: `${this.study.grid}-outages.csv` }).click();
    URL.revokeObjectURL(href);
  }

  sortBy(column) {
    Object.assign(this, { column, direction: this.column === column ? -this.direction : 1 });
    this.draw();
  }

  sorted() {
    if (this.column == null) return this.rows;
    const key = COLUMNS[this.column][1];
    const compare = (a, b) => (typeof a === "number" ? a - b : collator.compare(a, b));
    return this.rows.toSorted((a, b) => this.direction * compare(key(a), key(b)));
  }

  draw() {
    const { study } = this;
    const running = study?.status === "running";
    Object.assign(byId("progress"), { hidden: !running, value: study?.progress ?? 0 });
    byId("cancel-study").hidden = !running;
    byId("run-study").hidden = running;
    byId("csv").hidden = !study;
    const counts = study && { ...study.counts, infeasible: study.counts.infeasible - study.radial, radial: study.radial };
    const parts = Object.entries(counts ?? {}).filter(([, count]) => count).map(([kind, count]) => `${count} ${kind}`);
    const more = this.rows.length > ROWS ? [`first ${ROWS} shown`] : [];
    byId("counts").textContent = study ? [study.status, ...parts, ...more].join(" · ") : "";
    const rows = this.sorted().slice(0, ROWS);
    show("outages", [study?.id, rows, this.column, this.direction], () => rows.length && [this.head(), html("tbody", {}, rows.map((row) => this.line(row)))]);
  }

  head() {
    return html("thead", {}, html("tr", {}, COLUMNS.map(([title], column) =>
      html("th", { "aria-sort": this.column === column && (this.direction > 0 ? "ascending" : "descending") },
        html("button", { type: "button", onclick: () => this.sortBy(column) }, title)))));
  }

  line(row) {
    const kind = COLUMNS[1][1](row);
    const open = row.out_of_service.length > 0 && (() => this.onOpen(this.study.scenario, row));
    return html("tr", { title: row.summary, ...(open && { onclick: open }) },
      html("td", {}, open ? html("button", { type: "button" }, row.name) : row.name),
      html("td", {}, html("span", { class: `badge ${kind}` }, kind)),
      html("td", {}, row.shortage_mw == null ? "" : figure(row.shortage_mw)),
      html("td", {}, COLUMNS[3][1](row)));
  }
}
