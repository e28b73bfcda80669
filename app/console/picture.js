// Lines and markers on a Bokeh canvas. Names never reach Bokeh.
// Thousands of lines take several frames to paint, so a gesture only slides the last picture, which is larger than its frame.

export const OVERSIZE = 1.6;
const COLUMNS = { line: ["x0", "y0", "x1", "y1", "color", "width"], marker: ["x", "y", "color", "size", "marker"] };
const field = (name) => ({ field: name });
const columns = (rows, kind) => Object.fromEntries(COLUMNS[kind].map((name) => [name, rows.map((row) => row[name])]));

export class Picture {
  constructor(element, viewport) {
    Object.assign(this, { element, viewport, painted: null });
    element.style.inset = `${50 * (1 - OVERSIZE)}%`;
    const source = (kind) => new Bokeh.ColumnDataSource({ data: columns([], kind) });
    this.sources = { open: source("line"), closed: source("line"), markers: source("marker") };
    this.ranges = { x: new Bokeh.Range1d({ start: -1, end: 1 }), y: new Bokeh.Range1d({ start: -1, end: 1 }) };
    const plot = Bokeh.Plotting.figure({
      x_range: this.ranges.x, y_range: this.ranges.y, x_axis_type: null, y_axis_type: null, min_border: 0,
      sizing_mode: "stretch_both", tools: [], toolbar_location: null, background_fill_color: null,
      border_fill_color: null, outline_line_color: null, lod_threshold: null, context_menu: null,
    });
    const line = { x0: field("x0"), y0: field("y0"), x1: field("x1"), y1: field("y1"), line_color: field("color"), line_width: field("width") };
    plot.segment({ ...line, line_dash: "dashed", source: this.sources.open });
    plot.segment({ ...line, source: this.sources.closed });
    plot.scatter({
      x: field("x"), y: field("y"), size: field("size"), marker: field("marker"), fill_color: field("color"),
      line_color: null, source: this.sources.markers,
    });
    Bokeh.Plotting.show(plot, element).then((view) => view.repainted.connect(() => {
      const { x, y } = this.ranges;
      this.painted = { west: x.start, east: x.end, south: y.start, north: y.end };
      this.slide();
    }));
  }

  // Later lines and markers lie on top.
  paint(lines, markers) {
    const { west, east, south, north } = this.viewport.bounds(OVERSIZE);
    this.ranges.x.setv({ start: west, end: east });
    this.ranges.y.setv({ start: south, end: north });
    this.sources.open.data = columns(lines.filter((line) => line.open), "line");
    this.sources.closed.data = columns(lines.filter((line) => !line.open), "line");
    this.sources.markers.data = columns(markers, "marker");
  }

  // To where the viewport now has what was painted.
  slide() {
    if (!this.painted) return;
    const [{ west, east, south, north }, { width, height, across, down }] = [this.painted, this.viewport];
    const [left, top] = this.viewport.pixel({ x: (west + east) / 2, y: (south + north) / 2 });
    const scale = [((east - west) * across) / (OVERSIZE * width), ((north - south) * down) / (OVERSIZE * height)];
    this.element.style.transform = `translate(${left - width / 2}px, ${top - height / 2}px) scale(${scale.join()})`;
  }
}
