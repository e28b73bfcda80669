// Standing violations that have been accepted: the standing scenario's `monitored.except`, each with its note.
import { request } from "./api.js";
import { action, byId, called, html, limitText, show } from "./dom.js";
import { isInterface } from "./interfaces.js";

const ATTEMPTS = 3; // another console may write between our reading and our writing

// A limit on an output is what a machine can do, and cannot be taken out.
export const isAcceptable = ({ id, limit }) => isInterface(id) || /^max_(s_mva|i_ka)$|^(min|max)_(vm_pu|.*degree)$/.test(limit);

const selectionOf = ({ monitored }) => (Array.isArray(monitored) ? { only: monitored } : monitored === "all" ? {} : monitored ?? {});
const filled = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => value?.length !== 0 && JSON.stringify(value) !== "{}"));

// With no note, the id is withdrawn.
function withAcceptance({ monitored, notes, ...rest }, id, note) {
  const selection = selectionOf({ monitored });
  const except = [...(selection.except ?? []).filter((each) => each !== id), ...(note ? [id] : [])];
  const { except: _, ...region } = selection;
  const others = Object.entries(notes ?? {}).filter(([each]) => each !== id);
  return { ...rest, ...filled({ monitored: { ...region, ...filled({ except }) }, notes: Object.fromEntries(note ? [...others, [id, note]] : others) }) };
}

export class Accepted {
  constructor(recordOf, onChange) {
    Object.assign(this, { recordOf, onChange });
    this.select(null);
    byId("accepted-open").addEventListener("click", action(() => this.open(null)));
    byId("accepted-close").addEventListener("click", () => byId("accepted").close());
    byId("accept").addEventListener("submit", this.attempt(() => this.accept()));
  }

  select(name) {
    Object.assign(this, { name, standing: {}, offered: null });
    byId("accepted").close();
    this.draw();
  }

  async read(name = this.name) {
    const response = await request("GET", `grids/${name}/standing`);
    const standing = await response.json();
    if (name === this.name) this.standing = standing;
    this.draw();
    return [standing, response.headers.get("ETag")];
  }

  // With a limit, it offers to accept that.
  async open(limit) {
    await this.read();
    this.offered = limit;
    byId("accept").hidden = !limit;
    byId("accept").reset();
    byId("accept-what").textContent = limit ? `${called(limit)}, ${limitText(limit)}` : "";
    byId("accepted-error").textContent = "";
    byId("accepted").showModal();
  }

  async accept() {
    const [note, by] = [byId("accept-note").value.trim(), byId("operator").value.trim()];
    if (!note) throw new Error("Say why it is accepted.");
    await this.write(this.offered.id, `${note} (${[by, new Date().toISOString().slice(0, 10)].filter(Boolean).join(", ")})`);
    byId("accepted").close();
  }

  async write(id, note) {
    const { name } = this;
    for (let attempt = 1; ; attempt++) {
      const [standing, tag] = await this.read(name);
      try {
        await request("PUT", `grids/${name}/standing`, withAcceptance(standing, id, note), undefined, 0, { "If-Match": tag });
        break;
      } catch (error) {
        if (error.status !== 412 || attempt === ATTEMPTS) throw error;
      }
    }
    await this.read(name);
    this.onChange();
  }

  // The page's own line for errors lies behind the dialog.
  attempt(work) {
    return action(() => work().then(() => "", (error) => error.message).then((text) => (byId("accepted-error").textContent = text)));
  }

  draw() {
    const notes = new Map(Object.entries(this.standing.notes ?? {}));
    const rows = (selectionOf(this.standing).except ?? []).map((id) => ({ id, name: this.recordOf(id)?.name, note: notes.get(id) }));
    byId("accepted-open").hidden = !rows.length;
    byId("accepted-open").textContent = `Accepted: ${rows.length}`;
    show("accepted-list", rows, () => (rows.length ? rows.map((row) => html("li", {},
      html("span", {}, html("b", {}, called(row)), html("small", {}, row.note ?? "No note.")),
      html("button", { type: "button", onclick: this.attempt(() => this.write(row.id, null)) }, "Withdraw"),
    )) : html("small", {}, "Nothing is accepted.")));
  }
}
