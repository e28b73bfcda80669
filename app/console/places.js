// A grid's map, indexed: where each id is, what lies under a pixel, and what a search finds.
import { called, listed } from "./dom.js";
import { boundsOf, isWithin } from "./viewport.js";

const NEIGHBOURHOOD = 30; // buses that a view of one element shows at least
const LEGIBLE = 200; // buses that a view of several may show
const HIT = 10; // pixels

export const whole = (id) => (/^(trafo3w|xward|tie_line):/.test(id) ? id.replace(/\/[^/]*$/, "") : id);

export class Places {
  constructor(grid) {
    Object.assign(this, { buses: grid.buses, links: grid.links, byId: new Map(), members: new Map() });
    for (const bus of grid.buses) for (const record of [bus, ...bus.elements]) this.add(record, [bus]);
    const circuits = new Map();
    for (const link of grid.links) {
      const ends = link.ends.toSorted();
      this.add(link, link.ends.map((end) => grid.buses[end]));
      circuits.set(ends.join(), (circuits.get(ends.join()) ?? -1) + 1);
      link.path = pathOf(ends.map((end) => grid.buses[end]), circuits.get(ends.join()));
      link.box = boundsOf(link.path);
    }
  }

  add(record, buses) {
    for (const id of new Set([record.id, whole(record.id)])) this.byId.set(id, { record, buses: [...(this.byId.get(id)?.buses ?? []), ...buses] });
  }

  // An interface stands where its first member does.
  setInterfaces(members) {
    for (const id of this.members.keys()) this.byId.delete(id);
    this.members = new Map([...members].map(([id, own]) => [id, own.filter((each) => this.has(each))]));
    for (const [id, own] of this.members) {
      if (!own.length) continue;
      const { path, ends } = this.byId.get(own[0]).record;
      this.byId.set(id, { record: { id, path, ends }, buses: own.flatMap((each) => this.busesOf(each)) });
    }
  }

  withMembers(ids) {
    return ids.flatMap((id) => this.members.get(id) ?? [id]);
  }

  has(id) {
    return this.byId.has(id);
  }

  // For an element that has no name of its own.
  busNamesOf(id) {
    return this.busesOf(id).map((bus) => bus.name).filter(Boolean).join(" – ");
  }

  // Its id and any name.
  recordOf(id) {
    return { id, name: this.byId.get(id)?.record.name };
  }

  busesOf(id) {
    return this.byId.get(id)?.buses ?? [];
  }

  // A bus for what stands at one; else the middle of the line.
  anchor(id) {
    const { record, buses } = this.byId.get(id);
    const path = record.path ?? buses.slice(0, 1);
    return path.length === 2 ? { x: (path[0].x + path[1].x) / 2, y: (path[0].y + path[1].y) / 2 } : path[path.length >> 1];
  }

  linksNear({ west, east, south, north }) {
    return this.links.filter(({ box }) => box.west <= east && box.east >= west && box.south <= north && box.north >= south);
  }

  // Those within two branches of some elements.
  linksAround(ids) {
    const touching = (buses) => (buses.size ? this.links.filter(({ ends }) => ends.some((end) => buses.has(this.buses[end]))) : []);
    const first = touching(new Set(ids.flatMap((id) => this.busesOf(id))));
    return new Set(touching(new Set(first.flatMap(({ ends }) => ends.map((end) => this.buses[end])))));
  }

  busesWithin(bounds) {
    return this.buses.filter((bus) => isWithin(bounds, bus));
  }

  // The first id with its neighbourhood, all that is `essential`, and as many of the others as leave the view legible.
  // With no ids, everything. `inView` gives what a view of some bounds shows in all.
  boundsAround([first, ...others], essential, inView) {
    if (!this.has(first)) return boundsOf(this.buses);
    const centre = this.anchor(first);
    const distance = (bus) => (bus.x - centre.x) ** 2 + (bus.y - centre.y) ** 2;
    const reach = Float64Array.from(this.buses, distance).sort()[Math.min(NEIGHBOURHOOD, this.buses.length) - 1];
    const shown = [...this.busesOf(first), ...this.buses.filter((bus) => distance(bus) <= reach)];
    for (const id of others) {
      const wider = boundsOf([...shown, ...this.busesOf(id)]);
      if (essential.includes(id) || this.busesWithin(inView(wider)).length <= LEGIBLE) shown.push(...this.busesOf(id));
    }
    return boundsOf(shown);
  }

  // A bus goes before a line.
  under(viewport, [x, y]) {
    const apart = (from, to = from) => {
      const [[x0, y0], [x1, y1]] = [viewport.pixel(from), viewport.pixel(to)];
      const share = Math.min(1, Math.max(0, ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2) || 0));
      return Math.hypot(x0 + share * (x1 - x0) - x, y0 + share * (y1 - y0) - y);
    };
    const nearest = (items, distance) => items.map((item) => [distance(item), item]).filter(([own]) => own < HIT).sort(([a], [b]) => a - b)[0]?.[1];
    const around = boundsOf([-HIT, HIT].map((step) => viewport.point([x + step, y + step])));
    return nearest(this.busesWithin(around), (bus) => apart(bus))
      ?? nearest(this.linksNear(around), ({ path }) => Math.min(...path.slice(1).map((end, k) => apart(path[k], end))));
  }

  // Shortest first, so that bus:5 comes before bus:50.
  search(words) {
    const wanted = words.toLowerCase().split(/\s+/).filter(Boolean);
    const records = [...this.byId].filter(([id, { record }]) => id === record.id).map(([, { record }]) => record);
    return records.filter((record) => wanted.every((word) => `${listed(record)} ${called(record)}`.toLowerCase().includes(word))).sort((a, b) => listed(a).length - listed(b).length);
  }
}

// Parallel circuits bow to either side.
function pathOf([from, to], order) {
  if (!order) return [from, to];
  const bend = Math.ceil(order / 2) * (order % 2 ? 0.12 : -0.12);
  return [from, { x: (from.x + to.x) / 2 - (to.y - from.y) * bend, y: (from.y + to.y) / 2 + (to.x - from.x) * bend }, to];
}
