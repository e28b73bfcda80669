// Labels above the map, most important first. One that would cover another, or leave the frame, is left out.
import { byId, called, html } from "./dom.js";

const [HEIGHT, PADDING, NAMED_UP_TO, LONGEST] = [18, 8, 70, 28];
const ruler = document.createElement("canvas").getContext("2d");
const short = (text) => (text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text);

function anchor({ record, buses }) {
  const path = record.path ?? buses.slice(0, 1);
  return path.length === 2 ? { x: (path[0].x + path[1].x) / 2, y: (path[0].y + path[1].y) / 2 } : path[path.length >> 1];
}

export function placeLabels(map) {
  if (!map.marks) return byId("labels").replaceChildren();
  const [pixel, { clientWidth: across, clientHeight: down }] = [map.projection(), map.frame];
  const inside = ([x, y]) => x >= 0 && x <= across && y >= 0 && y <= down;
  const [taken, shown] = [[], []];

  function put({ id, kind, text }, tries) {
    const [x, y] = pixel(anchor(map.places.get(id)));
    if (!inside([x, y])) return;
    ruler.font = `${kind === "plain" ? 400 : 700} 13px system-ui, sans-serif`;
    const width = ruler.measureText(text).width + PADDING;
    const left = Math.max(0, Math.min(x - width / 2, across - width));
    const top = [9, -HEIGHT - 9, 28, -2 * HEIGHT - 10, 47, -3 * HEIGHT - 11].slice(0, tries).map((offset) => y + offset).find((each) =>
      each >= 0 && each + HEIGHT <= down
      && !taken.some((box) => left < box.right && box.left < left + width && Math.abs(each - box.top) <= HEIGHT));
    if (kind === "lit") shown.push(html("i", { class: "ring", style: `left: ${x}px; top: ${y}px` }));
    if (top == null) return;
    taken.push({ left, right: left + width, top });
    shown.push(html("span", { class: kind, "data-id": id, style: `left: ${left}px; top: ${top}px` }, text));
  }

  const name = (id) => short(called({ ...map.places.get(id).record, id }));
  for (const id of map.lit.slice(0, 8)) put({ id, kind: "lit", text: name(id) }, 6);
  for (const tag of map.marks.tags) put({ ...tag, text: `${name(tag.id)} · ${tag.text}` }, 6);
  const visible = map.grid.buses.filter((bus) => inside(pixel(bus)));
  if (visible.length <= 3 * NAMED_UP_TO) {
    const first = visible.toSorted((a, b) => b.kv - a.kv || b.generates - a.generates).slice(0, visible.length > NAMED_UP_TO ? 25 : NAMED_UP_TO);
    for (const bus of first) put({ id: bus.id, kind: "plain", text: short(bus.name ?? bus.id) }, 1);
  }
  for (const link of visible.length <= 20 ? map.grid.links : []) {
    const loading = map.marks.loading.get(link.id);
    if (loading != null) put({ id: link.id, kind: "faint", text: `${loading.toFixed(0)} %` }, 1);
  }
  byId("labels").replaceChildren(...shown);
}
