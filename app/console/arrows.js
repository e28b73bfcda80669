// The direction of active power, as an arrowhead of two strokes on a line.

const PLACE = 0.7; // of the way along the flow: the middle of a line is for its label
const SHORTEST = 26; // pixels of line that have room for one
const SPREAD = 0.5; // radians to either side

// In MW by id, from a branch's first end to its second.
export const sentBy = (regime) => new Map([
  ...(regime?.branches ?? []).map(({ id, p_from_mw: from, p_to_mw: to }) => [id, (from - to) / 2]),
  ...(regime?.dc_lines ?? []).map(({ id, p_mw: mw }) => [id, mw]),
]);

// `source` is the end of the path that sends. The strokes are made in pixels, since the two axes may have different scales.
export function arrowOn(path, source, size, viewport) {
  const [from, to] = (path[0] === source ? path : path.toReversed()).slice(-2).map((point) => viewport.pixel(point));
  const [across, down] = [to[0] - from[0], to[1] - from[1]];
  if (Math.hypot(across, down) < SHORTEST) return [];
  const [tip, heading] = [[from[0] + PLACE * across, from[1] + PLACE * down], Math.atan2(down, across)];
  const { x: x1, y: y1 } = viewport.point(tip);
  return [heading - SPREAD, heading + SPREAD].map((angle) => {
    const { x: x0, y: y0 } = viewport.point([tip[0] - size * Math.cos(angle), tip[1] - size * Math.sin(angle)]);
    return { x0, y0, x1, y1 };
  });
}
