// A table that sorts by any column. A column is its title, its value, and perhaps how to show that.
import { figure, html, show } from "./dom.js";

const ROWS = 300;
const collator = new Intl.Collator("en", { numeric: true });
const compare = (a, b) => (typeof a === "number" || typeof b === "number" ? (a ?? -1e300) - (b ?? -1e300) : collator.compare(a ?? "", b ?? ""));

export class Table {
  constructor(id, columns, attributesOf) {
    Object.assign(this, { id, columns, attributesOf, rows: [], most: ROWS, column: null, direction: 1 });
  }

  get sorted() {
    if (this.column == null) return this.rows;
    const value = this.columns[this.column][1];
    return this.rows.toSorted((a, b) => this.direction * compare(value(a), value(b)));
  }

  draw(rows = this.rows) {
    this.rows = rows;
    const shown = this.sorted.slice(0, Math.min(this.most, ROWS));
    const cell = ([, value, view], row) => html("td", {}, view ? view(row) : typeof value(row) === "number" ? figure(value(row)) : value(row));
    show(this.id, [shown, rows.length, this.column, this.direction], () => shown.length && [
      rows.length > ROWS && shown.length === ROWS && html("caption", {}, `The first ${ROWS} of ${figure(rows.length)}; the CSV has all.`),
      html("thead", {}, html("tr", {}, this.columns.map(([title], column) =>
        html("th", { "aria-sort": this.column === column && (this.direction > 0 ? "ascending" : "descending") },
          html("button", { type: "button", onclick: () => this.sortBy(column) }, title))))),
      html("tbody", {}, shown.map((row) => html("tr", { tabindex: 0, onkeydown: pressed, ...this.attributesOf(row) }, this.columns.map((column) => cell(column, row))))),
    ]);
  }

  sortBy(column) {
    Object.assign(this, { column, direction: this.column === column ? -this.direction : 1 });
    this.draw();
  }

  // An apostrophe keeps a spreadsheet from running a name.
  csv(columns = this.columns) {
    const cell = (value) => (typeof value === "number" ? value : `"${(value ?? "").replace(/^(?=\s*[=+@-]|[\t\r\n])/, "'").replaceAll('"', '""')}"`);
    const lines = [columns.map(([title]) => title), ...this.sorted.map((row) => columns.map(([, value]) => value(row)))];
    return new Blob([`\ufeff${lines.map((line) => `${line.map(cell).join()}\r\n`).join("")}`], { type: "text/csv" });
  }
}

const pressed = (event) => event.key === "Enter" && event.currentTarget.click();
