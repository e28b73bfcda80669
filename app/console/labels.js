// Labels above the map, most important first. One that would cover another, or a marked place, is moved or left out.
import { byId, html, percentText, spoken } from "./dom.js";
import { isWithin } from "./viewport.js";

const [HEIGHT, PADDING, GAP, LONGEST] = [18, 8, 11, 32];
const [ALL_NAMED, SOME_NAMED, SOME, WITH_LOADINGS] = [70, 250, 25, 20]; // buses in view
const OFFSETS = [0, 1, 2, 3].flatMap((row) => [GAP + row * (HEIGHT + 2), -GAP - HEIGHT - row * (HEIGHT + 2)]);
const ruler = document.createElement("canvas").getContext("2d");
const short = (text) => (text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text);
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top <= b.bottom && b.top <= a.bottom;

export function placeLabels({ marks, places, viewport, lit }) {
  if (!marks) return byId("labels").replaceChildren();
  const [area, shown] = [viewport.bounds(), []];
  const marked = [...lit, ...marks.tags.map((tag) => tag.id)].map((id) => viewport.pixel(places.anchor(id)));
  const taken = marked.map(([x, y]) => ({ left: x - GAP + 2, right: x + GAP - 2, top: y - GAP + 2, bottom: y + GAP - 2 }));

  function put({ id, kind, text }, offsets = OFFSETS) {
    if (!isWithin(area, places.anchor(id))) return;
    const [x, y] = viewport.pixel(places.anchor(id));
    ruler.font = `${offsets === OFFSETS ? 700 : 400} 13px system-ui, sans-serif`;
    const width = ruler.measureText(text).width + PADDING;
    const lefts = (offsets === OFFSETS ? [x - width / 2, x - GAP, x + GAP - width] : [x - width / 2])
      .map((left) => Math.max(0, Math.min(left, viewport.width - width)));
    const box = offsets.flatMap((offset) => lefts.map((left) => ({ left, right: left + width, top: y + offset, bottom: y + offset + HEIGHT })))
      .find((each) => each.top >= 0 && each.bottom <= viewport.height && !taken.some((other) => overlap(each, other)));
    if (kind === "lit") shown.push(html("i", { class: "ring", style: `left: ${x}px; top: ${y}px` }));
    if (!box) return;
    taken.push(box);
    const [from, to] = box.top > y ? [y, box.top] : [box.bottom, y];
    if (offsets === OFFSETS) shown.unshift(html("i", { class: `leader ${kind}`, style: `left: ${x}px; top: ${from}px; height: ${to - from}px` }));
    shown.push(html("span", { class: kind, "data-id": id, style: `left: ${box.left}px; top: ${box.top}px` }, text));
  }

  const name = (id) => short(spoken({ ...places.byId.get(id).record, id }));
  for (const id of lit.slice(0, 8)) put({ id, kind: "lit", text: name(id) });
  for (const tag of marks.tags) put({ ...tag, text: `${name(tag.id)} · ${tag.text}` });
  const visible = places.busesWithin(area);
  if (visible.length <= SOME_NAMED) {
    const first = visible.toSorted((a, b) => b.kv - a.kv || b.generates - a.generates).slice(0, visible.length > ALL_NAMED ? SOME : ALL_NAMED);
    for (const bus of first) put({ id: bus.id, kind: "plain", text: short(bus.name ?? bus.id) }, [GAP - 4, GAP]);
  }
  for (const link of visible.length <= WITH_LOADINGS ? places.linksNear(area) : []) {
    const loading = marks.loading.get(link.id);
    if (loading != null) put({ id: link.id, kind: "faint", text: percentText(loading) }, [-HEIGHT / 2]);
  }
  byId("labels").replaceChildren(...shown);
}
