// The network, with what carries the proof in red and what must be shed in amber.
import { byId, called, figure, svg } from "./dom.js";
import { layout } from "./layout.js";
import { limitText } from "./panels.js";

const [SIDE, TOP, BOTTOM] = [80, 44, 48];
const LABELLED_UP_TO = 32;
const TAGS = 4;
let placed = { key: null, points: [] };

export const marked = (result) => result.bottlenecks.filter((limit) => limit.share >= 0.1 * result.bottlenecks[0].share);

function positions(network, width, height) {
  const index = new Map(network.nodes.map((node, i) => [node.id, i]));
  const links = network.branches.map((branch) => [index.get(branch.from), index.get(branch.to)]);
  const key = JSON.stringify([links, index.size, width, height]);
  if (placed.key !== key) placed = { key, points: layout(index.size, links, width - 2 * SIDE, height - TOP - BOTTOM) };
  return new Map([...index].map(([id, i]) => [id, [placed.points[i][0] + SIDE, placed.points[i][1] + TOP]]));
}

const label = (x, y, kind, text) => svg("text", { x, y, class: kind }, text);

function drawBranch(branch, [[x1, y1], [x2, y2]], order, marks, onClick) {
  const bend = (Math.ceil(order / 2) * (order % 2 ? 22 : -22)) / (Math.hypot(x2 - x1, y2 - y1) || 1);
  const [x, y] = [(x1 + x2) / 2 - (y2 - y1) * bend, (y1 + y2) / 2 + (x2 - x1) * bend];
  const d = `M${x1} ${y1}Q${x} ${y} ${x2} ${y2}`;
  const limit = marks.limits.find((each) => each.id === branch.id);
  const loading = marks.loading.get(branch.id);
  const kind = !branch.closed ? "open" : limit ? "limit" : loading > 90 ? "heavy" : "";
  const percent = loading == null ? "" : `${loading.toFixed(0)} %`;
  if (limit && marks.limits.indexOf(limit) < TAGS) marks.labels.push(label(x, y - 6, "limit", `${branch.id} · ${limitText(limit)}`));
  else if (marks.roomy) marks.labels.push(label(x, y - 6, "faint", branch.closed ? percent : `${branch.id} out`));
  return svg("g", { class: `branch ${kind}`, "data-id": branch.id, onclick: () => onClick(branch.id) },
    svg("title", {}, `${called(branch)} ${percent}`), svg("path", { d, class: "target" }), svg("path", { d }));
}

function drawNode(node, [x, y], marks) {
  const limit = marks.limits.find((each) => node.elements.includes(each.id));
  const shed = marks.shed.filter((item) => node.elements.includes(item.id));
  const shedMw = shed.reduce((total, item) => total + item.p_mw, 0);
  const radius = (marks.roomy ? 7 : 3.5) + (marks.roomy ? 8 : 4) * Math.sqrt(Math.max(node.load_mw, 0) / marks.largestLoad);
  const tagged = limit && marks.limits.indexOf(limit) < TAGS;
  const shedTagged = shed.length > 0 && marks.shed.indexOf(shed[0]) < TAGS;
  if (marks.roomy || tagged || shedTagged) marks.labels.push(label(x, y + radius + 18, "", (node.name ?? node.id).slice(0, 24)));
  if (shedTagged) marks.labels.push(label(x, y + radius + 34, "shed", `shed ${figure(shedMw)} MW`));
  if (tagged) marks.labels.push(label(x, y - radius - 10, "limit", `${limit.id} · ${limitText(limit)}`));
  const kinds = [limit && "limit", shedMw && "shed", node.generators && "source", !node.energised && "dark"];
  const beyond = node.more_branches ? `, ${node.more_branches} more branches beyond the picture` : "";
  const voltage = marks.voltage.has(node.id) ? `, ${marks.voltage.get(node.id).toFixed(3)} pu` : "";
  return svg("g", { class: `node ${kinds.filter(Boolean).join(" ")}`, "data-id": node.id },
    svg("title", {}, `${called(node)}: ${node.kv} kV, ${figure(node.load_mw)} MW of load${voltage}${beyond}`),
    shedMw > 0 && svg("circle", { cx: x, cy: y, r: radius + 6, class: "halo" }),
    node.generators
      ? svg("rect", { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius, rx: 2, class: "body" })
      : svg("circle", { cx: x, cy: y, r: radius, class: "body" }));
}

export function drawDiagram(network, result, onBranch) {
  const canvas = byId("diagram");
  const { width, height } = canvas.getBoundingClientRect();
  const at = positions(network, width, height);
  const marks = {
    limits: marked(result),
    shed: result.remedy?.shed ?? [],
    loading: new Map(result.regime?.branches.map((branch) => [branch.id, branch.loading_percent])),
    voltage: new Map(result.regime?.buses.map((bus) => [bus.id, bus.vm_pu])),
    largestLoad: Math.max(1e-9, ...network.nodes.map((node) => node.load_mw)),
    roomy: network.nodes.length <= LABELLED_UP_TO,
    labels: [],
  };
  const parallel = new Map();
  const branches = network.branches.map((branch) => {
    const ends = [branch.from, branch.to].sort();
    parallel.set(ends.join(), (parallel.get(ends.join()) ?? -1) + 1);
    return drawBranch(branch, ends.map((id) => at.get(id)), parallel.get(ends.join()), marks, onBranch);
  });
  const nodes = network.nodes.map((node) => drawNode(node, at.get(node.id), marks));
  canvas.setAttribute("viewBox", `0 0 ${width} ${height}`);
  canvas.replaceChildren(...branches, ...nodes, ...marks.labels);
  const whole = network.nodes.length === network.total_nodes;
  byId("extent").textContent = `${whole ? "" : `a region of ${network.nodes.length} out of `}${figure(network.total_nodes)} busbars`;
}
