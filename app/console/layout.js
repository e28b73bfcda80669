// Places nodes so that distances on the screen follow distances in the network: stress majorization.

const ROUNDS = 120;

function hops(count, links) {
  const neighbours = Array.from({ length: count }, () => []);
  for (const [a, b] of links) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  const table = neighbours.map((_, start) => {
    const distance = new Array(count).fill(-1);
    distance[start] = 0;
    const queue = [start];
    for (const node of queue) {
      for (const next of neighbours[node]) {
        if (distance[next] < 0) {
          distance[next] = distance[node] + 1;
          queue.push(next);
        }
      }
    }
    return distance;
  });
  const apart = Math.max(...table.map((row) => Math.max(...row))) * 0.8 + 2;
  return table.map((row) => row.map((distance) => (distance < 0 ? apart : distance)));
}

function firstGuess(distance) {
  const farthest = (score) => distance.map((_, i) => score(i)).reduce((best, value, i, all) => (value > all[best] ? i : best), 0);
  const west = farthest((i) => distance[0][i]);
  const east = farthest((i) => distance[west][i]);
  const north = farthest((i) => Math.min(distance[west][i], distance[east][i]));
  const south = farthest((i) => distance[north][i] + Math.min(distance[west][i], distance[east][i]));
  return distance.map((row, i) => [row[west] - row[east] + 0.3 * Math.sin(7 * i), row[north] - row[south] + 0.3 * Math.cos(11 * i)]);
}

function fitted(points, width, height) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const spread = (values, size) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return values.map((value) => (high - low < 0.3 ? size / 2 : ((value - low) / (high - low)) * size));
  };
  const [across, down] = [spread(xs, width), spread(ys, height)];
  return points.map((_, i) => [across[i], down[i]]);
}

export function layout(count, links, width, height) {
  const distance = hops(count, links);
  const points = firstGuess(distance);
  for (let round = 0; round < ROUNDS && count > 1; round++) {
    points.forEach((point, i) => {
      let [x, y, total] = [0, 0, 0];
      points.forEach((other, j) => {
        if (i === j) return;
        const weight = distance[i][j] ** -2;
        const stretch = distance[i][j] / (Math.hypot(point[0] - other[0], point[1] - other[1]) || 1e-6);
        x += weight * (other[0] + stretch * (point[0] - other[0]));
        y += weight * (other[1] + stretch * (point[1] - other[1]));
        total += weight;
      });
      points[i] = [x / total, y / total];
    });
  }
  return fitted(points, width, height);
}
