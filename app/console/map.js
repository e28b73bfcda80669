// The whole grid on a Bokeh canvas. Names never reach Bokeh: labels and tips are text nodes above it.
import { byId, called, figure, html } from "./dom.js";
import { placeLabels } from "./labels.js";
import { marksOf, styleOfBus, styleOfLink } from "./marks.js";

const NEIGHBOURHOOD = 40; // buses that a view of some trouble shows at least
const MARGIN = 70; // pixels around what a view is to show
const HIT = 10;
const field = (name) => ({ field: name });
const whole = (id) => (/^(trafo3w|xward|tie_line):/.test(id) ? id.replace(/\/[^/]*$/, "") : id);
const columns = (rows, names) => Object.fromEntries(names.map((name) => [name, rows.map((row) => row[name])]));
const LINK = ["x0", "y0", "x1", "y1", "color", "width"];
const BUS = ["x", "y", "color", "size", "marker"];

export class GridMap {
  constructor(onLink) {
    Object.assign(this, { frame: byId("diagram"), grid: null, marks: null, lit: [], moved: false });
    this.ranges = [0, 1].map(() => new Bokeh.Range1d({ start: -1, end: 1 }));
    const source = (names) => new Bokeh.ColumnDataSource({ data: columns([], names) });
    this.sources = { open: source(LINK), closed: source(LINK), buses: source(BUS) };
    this.build();
    for (const range of this.ranges) range.change.connect(() => this.relabel());
    new ResizeObserver(() => this.grid && this.frameOn(this.framed)).observe(this.frame);
    this.frame.addEventListener("pointerdown", (event) => (this.pressed = [event.clientX, event.clientY]), true);
    this.frame.addEventListener("wheel", () => (this.moved = true), { capture: true, passive: true });
    this.frame.addEventListener("pointermove", (event) => this.tip(event), true);
    this.frame.addEventListener("pointerleave", () => (byId("tip").hidden = true));
    this.frame.addEventListener("pointerup", (event) => {
      if (Math.hypot(event.clientX - this.pressed[0], event.clientY - this.pressed[1]) > 3) this.moved = true;
      else if (this.under(event)?.ends) onLink(whole(this.under(event).id));
    }, true);
  }

  build() {
    const plot = Bokeh.Plotting.figure({
      x_range: this.ranges[0], y_range: this.ranges[1], x_axis_type: null, y_axis_type: null, min_border: 0,
      sizing_mode: "stretch_both", tools: [], toolbar_location: null, background_fill_color: null,
      border_fill_color: null, outline_line_color: null, lod_threshold: null, context_menu: null,
    });
    const zoom = new Bokeh.WheelZoomTool({ zoom_on_axis: false });
    plot.add_tools(new Bokeh.PanTool(), zoom);
    plot.toolbar.active_scroll = zoom;
    const line = { x0: field("x0"), y0: field("y0"), x1: field("x1"), y1: field("y1"), line_color: field("color"), line_width: field("width") };
    plot.segment({ ...line, line_dash: "dashed", source: this.sources.open });
    plot.segment({ ...line, source: this.sources.closed });
    plot.scatter({
      x: field("x"), y: field("y"), size: field("size"), marker: field("marker"), fill_color: field("color"),
      line_color: null, source: this.sources.buses,
    });
    Bokeh.Plotting.show(plot, byId("canvas"));
  }

  load(grid) {
    Object.assign(this, { grid, places: new Map(), marks: null, lit: [], moved: false, trouble: null, framed: [] });
    const add = (record, buses) => {
      for (const id of new Set([record.id, whole(record.id)])) {
        this.places.set(id, { record, buses: [...(this.places.get(id)?.buses ?? []), ...buses] });
      }
    };
    for (const bus of grid?.buses ?? []) for (const record of [bus, ...bus.elements]) add(record, [bus]);
    const parallel = new Map();
    for (const link of grid?.links ?? []) {
      add(link, link.ends.map((end) => grid.buses[end]));
      const pair = link.ends.toSorted().join();
      parallel.set(pair, (parallel.get(pair) ?? -1) + 1);
      link.path = pathOf(link.ends.toSorted().map((end) => grid.buses[end]), parallel.get(pair));
    }
    byId("extent").textContent = grid ? `${figure(grid.buses.length)} buses, ${grid.has_coordinates ? "on their coordinates" : "schematic"}` : "";
    if (!grid) for (const source of Object.values(this.sources)) source.clear();
    this.relabel();
  }

  // It opens on new trouble, unless the dispatcher has moved it.
  show(result, scenario) {
    const marks = (this.marks = marksOf(result, scenario, this.places));
    const roomy = this.grid.buses.length <= 300;
    const pieces = this.grid.links.flatMap((link) => {
      const style = styleOfLink(link, whole(link.id), marks, roomy);
      return link.path.slice(1).map((end, k) => ({ ...style, x0: link.path[k].x, y0: link.path[k].y, x1: end.x, y1: end.y }));
    }).sort((a, b) => a.width - b.width);
    this.sources.open.data = columns(pieces.filter((piece) => piece.open), LINK);
    this.sources.closed.data = columns(pieces.filter((piece) => !piece.open), LINK);
    const buses = this.grid.buses.map((bus) => ({ x: bus.x, y: bus.y, ...styleOfBus(bus, marks, roomy) }));
    this.sources.buses.data = columns(buses.sort((a, b) => a.size - b.size), BUS);
    if (!this.moved && this.trouble !== marks.focus.join()) this.frameOn(marks.focus);
    this.trouble = marks.focus.join();
    this.relabel();
  }

  light(ids, go = false) {
    this.lit = ids.filter((id) => this.places?.has(id));
    if (go && this.lit.length) this.frameOn(this.lit);
    this.relabel();
  }

  search(words) {
    const wanted = words.toLowerCase().split(/\s+/).filter(Boolean);
    const found = [...(this.places ?? [])].filter(([id, { record }]) => id === record.id && wanted.every((word) => called(record).toLowerCase().includes(word)));
    return found.map(([, { record }]) => record).sort((a, b) => called(a).length - called(b).length);
  }

  // With no ids, on all of it.
  frameOn(ids) {
    this.framed = ids;
    let shown = ids.flatMap((id) => this.places.get(id)?.buses ?? []);
    if (shown.length) {
      const from = (bus) => Math.hypot(bus.x - shown[0].x, bus.y - shown[0].y);
      shown = [...shown, ...this.grid.buses.toSorted((a, b) => from(a) - from(b)).slice(0, NEIGHBOURHOOD)];
    } else shown = this.grid.buses;
    const spans = ["x", "y"].map((axis) => shown.reduce(([low, high], bus) => [Math.min(low, bus[axis]), Math.max(high, bus[axis])], [Infinity, -Infinity]));
    const size = [this.frame.clientWidth, this.frame.clientHeight];
    const scales = spans.map(([low, high], k) => Math.max(high - low, 1) / Math.max(size[k] - MARGIN * (2 - k), 50));
    spans.forEach(([low, high], k) => {
      const half = ((this.grid.has_coordinates ? Math.max(...scales) : Math.max(scales[k], Math.max(...scales) / 3)) * size[k]) / 2;
      this.ranges[k].setv({ start: (low + high) / 2 - half, end: (low + high) / 2 + half });
    });
  }

  zoom(factor) {
    this.moved = true;
    for (const range of this.ranges) {
      const [middle, half] = [(range.start + range.end) / 2, (range.end - range.start) / 2 / factor];
      range.setv({ start: middle - half, end: middle + half });
    }
  }

  projection() {
    const [{ start: west, end: east }, { start: south, end: north }] = this.ranges;
    const [across, down] = [this.frame.clientWidth / (east - west), this.frame.clientHeight / (north - south)];
    return ({ x, y }) => [(x - west) * across, (north - y) * down];
  }

  relabel() {
    cancelAnimationFrame(this.pending);
    this.pending = requestAnimationFrame(() => placeLabels(this));
  }

  under(event) {
    if (!this.marks) return null;
    const [box, pixel] = [this.frame.getBoundingClientRect(), this.projection()];
    const [x, y] = [event.clientX - box.left, event.clientY - box.top];
    const apart = (from, to = from) => {
      const [[x0, y0], [x1, y1]] = [pixel(from), pixel(to)];
      const share = Math.min(1, Math.max(0, ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2) || 0));
      return Math.hypot(x0 + share * (x1 - x0) - x, y0 + share * (y1 - y0) - y);
    };
    const nearest = (items, distance) => items.reduce((best, item) => {
      const own = distance(item);
      return own < best[0] ? [own, item] : best;
    }, [HIT, null])[1];
    return nearest(this.grid.buses, (bus) => apart(bus))
      ?? nearest(this.grid.links, ({ path }) => Math.min(...path.slice(1).map((end, k) => apart(path[k], end))));
  }

  tip(event) {
    const item = event.buttons ? null : this.under(event);
    byId("tip").hidden = !item;
    if (!item) return;
    const [loading, voltage] = [this.marks.loading.get(item.id), this.marks.voltage.get(item.id)];
    const facts = item.ends
      ? [item.ends.map((end) => called(this.grid.buses[end])).join(" to "), loading != null && `${loading.toFixed(0)} % loaded`, "Click to try its outage"]
      : [item.kv > 0 && `${figure(item.kv)} kV`, voltage && `${voltage.toFixed(3)} pu`, ...item.elements.slice(0, 6).map(called)];
    byId("tip").replaceChildren(html("b", {}, called(item)), ` · ${facts.filter(Boolean).join(" · ")}`);
  }
}

// Parallel circuits bow to either side.
function pathOf([from, to], order) {
  if (!order) return [from, to];
  const bend = Math.ceil(order / 2) * (order % 2 ? 0.12 : -0.12);
  return [from, { x: (from.x + to.x) / 2 - (to.y - from.y) * bend, y: (from.y + to.y) / 2 + (to.x - from.x) * bend }, to];
}
