// The whole grid with a result's marks. Labels and tips are text nodes above the picture.
import { byId, called, figure, html, percentText, spoken } from "./dom.js";
import { placeLabels } from "./labels.js";
import { Levels } from "./levels.js";
import { linesOf, markersOf, marksOf } from "./marks.js";
import { OVERSIZE, Picture } from "./picture.js";
import { Places, whole } from "./places.js";
import { Viewport } from "./viewport.js";

const QUICK_TO_PAINT = 600; // lines
const AT_REST_MS = 150;
const SCHEMATIC_STRETCH = 2.5;

export class GridMap {
  constructor(onLink) {
    const frame = byId("diagram");
    this.viewport = new Viewport(frame, {
      onMove: () => this.follow(),
      onClick: (pixel) => {
        const item = this.under(pixel);
        if (item?.ends) onLink(whole(item.id));
      },
    });
    this.picture = new Picture(byId("canvas"), this.viewport);
    this.load(null);
    new ResizeObserver(() => {
      this.viewport.measure();
      if (this.moved || !this.marks) this.paint();
      else this.frameOn(this.framed);
    }).observe(frame);
    frame.addEventListener("pointermove", (event) => this.tip(event.buttons ? null : this.under(this.viewport.placeOf(event))));
    frame.addEventListener("pointerleave", () => this.tip(null));
  }

  load(grid) {
    const places = new Places(grid ?? { buses: [], links: [] });
    Object.assign(this, { grid, places, levels: new Levels(places), marks: null, lit: [], moved: false, trouble: null, framed: [], resting: null });
    byId("extent").textContent = grid ? `${figure(grid.buses.length)} buses, ${grid.has_coordinates ? "on their coordinates" : "schematic"}` : "";
    this.levels.showLegend();
    this.paint();
  }

  // What stands in place of the picture while there is none.
  note(text) {
    Object.assign(byId("map-note"), { hidden: !text, textContent: text ?? "" });
  }

  // It opens on new trouble, unless the dispatcher has moved it.
  // A view with no result yet leaves the grid bare, and the map where it is.
  show(view, flows) {
    this.marks = marksOf(view, flows, this.places);
    this.addMarks?.(this.marks);
    if (!view?.result) return this.paint();
    const trouble = [...this.marks.essential, this.marks.focus[0]].join();
    if (!this.moved && this.trouble !== trouble) this.frameOn(this.marks.focus);
    else if (!this.resting) this.paint();
    this.trouble = trouble;
  }

  light(ids, go = false) {
    this.lit = this.places.withMembers(ids).filter((id) => this.places.has(id));
    if (go && this.lit.length) this.goTo(this.lit);
    this.relabel();
  }

  // Where the dispatcher has asked to be, and stays.
  goTo(ids) {
    this.frameOn(ids);
    this.moved = true;
  }

  backToTrouble() {
    this.frameOn(this.marks?.focus ?? []);
    this.moved = false;
  }

  frameOn(ids) {
    this.framed = ids;
    const fitted = (bounds) => this.viewport.fit(bounds, this.grid.has_coordinates ? 1 : SCHEMATIC_STRETCH).bounds();
    if (this.grid) fitted(this.places.boundsAround(ids, this.marks?.essential ?? [], fitted));
    this.paint();
  }

  // After each step of a gesture.
  follow() {
    this.moved = true;
    this.picture.slide();
    this.relabel();
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.paint(), this.lineCount > QUICK_TO_PAINT ? AT_REST_MS : 0);
  }

  paint() {
    clearTimeout(this.resting);
    this.resting = null;
    const { marks, places, viewport } = this;
    const area = viewport.bounds(OVERSIZE);
    const [links, buses] = marks ? [places.linksNear(area), places.busesWithin(area)] : [[], []];
    const room = Math.sqrt((viewport.width * viewport.height) / places.busesWithin(viewport.bounds()).length);
    this.lineCount = links.length;
    this.picture.paint(...(marks ? [linesOf(links, room, this), markersOf(buses, marks, room, places)] : [[], []]));
    this.relabel();
  }

  relabel() {
    this.relabelling ||= requestAnimationFrame(() => {
      this.relabelling = 0;
      placeLabels(this);
    });
  }

  under(pixel) {
    return this.marks && this.places.under(this.viewport, pixel);
  }

  tip(item) {
    byId("tip").hidden = !item;
    if (!item) return;
    const [loading, voltage] = [this.marks.loading.get(item.id), this.marks.voltage.get(item.id)];
    const sent = this.marks.sent.get(item.id);
    const ends = this.places.busesOf(item.id).map(spoken);
    const way = sent ? `${figure(Math.abs(sent))} MW from ${(sent > 0 ? ends : ends.toReversed()).join(" to ")}` : ends.join(" – ");
    const facts = item.ends
      ? [way, loading != null && `${percentText(loading)} loaded`, "Click to try its outage"]
      : [item.kv > 0 && `${figure(item.kv)} kV`, voltage && `${voltage.toFixed(3)} pu`, ...item.elements.slice(0, 6).map(spoken)];
    byId("tip").replaceChildren(html("b", {}, called(item)), ` · ${facts.filter(Boolean).join(" · ")}`);
  }
}
