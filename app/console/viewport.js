// Which part of the plane a frame shows, and the gestures that move it.

const CLICK_WITHIN = 4; // pixels
const WHEEL = 1 / 500; // the logarithm of the zoom for each pixel scrolled
const [LEAST_SPAN, MOST_SPAN] = [1e-2, 2e4]; // a map lies within ±1000
const KEYS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

export const boundsOf = (points) => points.reduce((box, { x, y }) => ({
  west: Math.min(box.west, x), east: Math.max(box.east, x), south: Math.min(box.south, y), north: Math.max(box.north, y),
}), { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity });

export const isWithin = (box, { x, y }) => x >= box.west && x <= box.east && y >= box.south && y <= box.north;

export class Viewport {
  // `across` and `down` are pixels for each unit of the plane.
  constructor(frame, { onMove, onClick }) {
    Object.assign(this, { frame, onMove, x: 0, y: 0, across: 1, down: 1, width: 1, height: 1, pointers: new Map(), travelled: 0 });
    frame.addEventListener("pointerdown", (event) => {
      frame.setPointerCapture(event.pointerId);
      if (!this.pointers.size) this.travelled = 0;
      this.pointers.set(event.pointerId, this.placeOf(event));
    });
    frame.addEventListener("pointermove", (event) => this.pointers.has(event.pointerId) && this.drag(event));
    frame.addEventListener("pointerup", (event) => {
      if (this.pointers.delete(event.pointerId) && event.button === 0 && this.travelled <= CLICK_WITHIN) onClick(this.placeOf(event));
    });
    frame.addEventListener("pointercancel", (event) => this.pointers.delete(event.pointerId));
    frame.addEventListener("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
      this.zoom(Math.exp(-WHEEL * pixels), this.placeOf(event));
    }, { passive: false });
    frame.addEventListener("keydown", (event) => {
      if (!(event.key in KEYS)) return;
      event.preventDefault();
      this.pan(...KEYS[event.key]);
    });
  }

  measure() {
    Object.assign(this, { width: this.frame.clientWidth || 1, height: this.frame.clientHeight || 1 });
  }

  placeOf({ clientX, clientY }) {
    const { left, top } = this.frame.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  pixel({ x, y }) {
    return [this.width / 2 + (x - this.x) * this.across, this.height / 2 - (y - this.y) * this.down];
  }

  point([left, top]) {
    return { x: this.x + (left - this.width / 2) / this.across, y: this.y - (top - this.height / 2) / this.down };
  }

  // Of a frame `size` times as large.
  bounds(size = 1) {
    const [wide, high] = [(size * this.width) / 2 / this.across, (size * this.height) / 2 / this.down];
    return { west: this.x - wide, east: this.x + wide, south: this.y - high, north: this.y + high };
  }

  // One axis may get up to `stretch` times the scale of the other.
  fit({ west, east, south, north }, stretch) {
    const across = Math.max(this.width - 140, 50) / Math.max(east - west, 1);
    const down = Math.max(this.height - 70, 50) / Math.max(north - south, 1);
    const most = stretch * Math.min(across, down);
    return Object.assign(this, { x: (west + east) / 2, y: (south + north) / 2, across: Math.min(across, most), down: Math.min(down, most) });
  }

  pan(right, down) {
    this.x -= right / this.across;
    this.y += down / this.down;
    this.onMove();
  }

  zoom(wanted, [left, top] = [this.width / 2, this.height / 2]) {
    const span = this.width / this.across;
    const factor = Math.min(Math.max(wanted, span / MOST_SPAN), span / LEAST_SPAN);
    this.across *= factor;
    this.down *= factor;
    this.pan((1 - factor) * (left - this.width / 2), (1 - factor) * (top - this.height / 2));
  }

  // One pointer pans, and two pinch.
  drag(event) {
    const [from, to] = [this.pointers.get(event.pointerId), this.placeOf(event)];
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    const [, other] = [...this.pointers].find(([id]) => id !== event.pointerId) ?? [];
    this.pointers.set(event.pointerId, to);
    this.travelled += apart(from, to);
    if (other) this.zoom(apart(to, other) / apart(from, other) || 1, other);
    else if (this.travelled > CLICK_WITHIN) this.pan(to[0] - from[0], to[1] - from[1]);
  }
}
