// Panning and zooming by mouse, touch and keyboard.

const MOST_ZOOM = 24;
const TAP_SLOP_PX = 6;
const KEY_PANS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const KEY_ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5, 0: 0 };

/** A point of the fitted drawing appears at `point * zoom + offset`. */
class Camera {
  zoom = 1;
  offset = [0, 0];
  #pointers = new Map();
  #travel = 0;

  /** `onTap` and `onHover` get a point of the zoomed drawing, and how far a pointer may miss. */
  constructor(element, { onMove, onTap, onHover }) {
    Object.assign(this, { element, onMove, onTap, onHover });
    set(element, {
      pointerdown: (event) => this.#press(event),
      pointermove: (event) => this.#drag(event),
      pointerup: (event) => this.#release(event),
      pointercancel: (event) => this.#pointers.delete(event.pointerId),
      pointerleave: () => onHover(null),
      keydown: (event) => this.#key(event),
    });
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  get size() {
    return [this.element.clientWidth, this.element.clientHeight];
  }

  zoomBy(factor, about = this.size.map((length) => length / 2)) {
    const zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    this.offset = mix(about, this.offset, zoom / this.zoom);
    this.zoom = zoom;
    this.panBy([0, 0]);
  }

  panBy(step) {
    this.offset = this.size.map((length, axis) => {
      const slack = Math.min(this.zoom - 1, 0.4) * length;
      return clamp(this.offset[axis] + step[axis], length * (1 - this.zoom) - slack, slack);
    });
    // While everything is in view, a finger scrolls the page instead.
    this.element.classList.toggle("zoomed", this.zoom > 1);
    this.onMove();
  }

  /** Bring a point of the zoomed drawing to the middle, unless it is in view. */
  reveal(point) {
    const { size, offset } = this;
    const step = size.map((length, axis) => length / 2 - point[axis] - offset[axis]);
    if (step.some((length, axis) => Math.abs(length) > size[axis] / 2 - 20)) this.panBy(step);
  }

  #locate(event) {
    const { left, top } = this.element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  #aim(event) {
    const point = this.#locate(event).map((at, axis) => at - this.offset[axis]);
    return { point, reach: event.pointerType === "touch" ? 22 : 10 };
  }

  #press(event) {
    if (event.button) return;
    this.element.setPointerCapture(event.pointerId);
    this.#travel = this.#pointers.size ? Infinity : 0;
    this.#pointers.set(event.pointerId, this.#locate(event));
  }

  #drag(event) {
    const [from, to] = [this.#pointers.get(event.pointerId), this.#locate(event)];
    if (!from) return this.onHover(this.#aim(event));
    const other = [...this.#pointers.values()].find((point) => point !== from);
    this.#pointers.set(event.pointerId, to);
    this.#travel += distance(from, to);
    if (other) this.zoomBy(distance(to, other) / (distance(from, other) || 1), other);
    else if (this.#travel > TAP_SLOP_PX) this.panBy([to[0] - from[0], to[1] - from[1]]);
  }

  #release(event) {
    if (this.#pointers.delete(event.pointerId) && this.#travel <= TAP_SLOP_PX) {
      this.onTap(this.#aim(event));
    }
  }

  #wheel(event) {
    const pageScrolls = document.documentElement.scrollHeight > innerHeight;
    if (pageScrolls && !event.ctrlKey) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
    this.zoomBy(Math.exp(-clamp(pixels, -200, 200) / 400), this.#locate(event));
  }

  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEY_PANS) this.panBy(KEY_PANS[event.key].map((sign) => 60 * sign));
    else if (event.key in KEY_ZOOMS) this.zoomBy(KEY_ZOOMS[event.key]);
    else return;
    event.preventDefault();
  }
}
