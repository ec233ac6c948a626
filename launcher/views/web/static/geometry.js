// Where links run and labels fit. Points are [x, y] in pixels.

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const mix = (a, b, share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];
const spell = (...points) => points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join(" ");
const toward = (from, to, length) => mix(from, to, length / (distance(from, to) || 1));

function distanceToSegment(point, a, b) {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const share = ((point[0] - a[0]) * dx + (point[1] - a[1]) * dy) / (dx * dx + dy * dy || 1);
  return distance(point, mix(a, b, clamp(share, 0, 1)));
}

/** A parabola from `start` to `end` whose middle lies `bow` pixels to one side. */
class Curve {
  constructor(start, end, bow, startGap = 0, endGap = 0) {
    this.length = distance(start, end) || 1;
    const [x, y] = mix(start, end, 0.5);
    const push = (2 * bow) / this.length;
    this.control = [x - (end[1] - start[1]) * push, y + (end[0] - start[0]) * push];
    this.outward = [start[1] - end[1], end[0] - start[0]].map(
      (d) => (bow < 0 ? -d : d) / this.length,
    );
    this.start = toward(start, this.control, Math.min(startGap, this.length / 3));
    this.end = toward(end, this.control, Math.min(endGap, this.length / 3));
  }

  at(share) {
    return mix(mix(this.start, this.control, share), mix(this.control, this.end, share), share);
  }

  /** A point off the middle, on the outer side, by up to so many pixels along each axis. */
  beside(...reach) {
    return this.at(0.5).map((at, axis) => at + this.outward[axis] * reach[axis]);
  }

  distanceTo(point) {
    this.corners ??= Array.from({ length: 9 }, (_, step) => this.at(step / 8));
    const { corners } = this;
    return Math.min(...corners.slice(1).map((to, i) => distanceToSegment(point, corners[i], to)));
  }

  /** The line, which stops where an arrowhead of `size` begins, and that arrowhead. */
  paths(size, backward = false) {
    const [start, end] = backward ? [this.end, this.start] : [this.start, this.end];
    const base = toward(end, this.control, size);
    const [dx, dy] = [(end[1] - base[1]) * 0.42, (base[0] - end[0]) * 0.42];
    return {
      line: `M${spell(start)}Q${spell(this.control, base)}`,
      arrow: `M${spell(end, [base[0] + dx, base[1] + dy], [base[0] - dx, base[1] - dy])}Z`,
    };
  }
}

/** The least bow, as a share of its length, that takes a link clear of the other `points`. */
function detour(start, end, points, clearance) {
  const length = distance(start, end);
  const near = points.filter(
    (point) =>
      point !== start && point !== end && distanceToSegment(point, start, end) < length / 4,
  );
  const isClear = (share) => {
    const curve = new Curve(start, end, share * length);
    return near.every((point) => curve.distanceTo(point) > clearance);
  };
  return [0, 0.05, -0.05, 0.1, -0.1, 0.16, -0.16].find(isClear) ?? 0;
}

/** How far apart neighbouring points lie, in the more crowded parts. */
function spacing(points) {
  const gaps = points.map((a) =>
    points.reduce((least, b) => (a === b ? least : Math.min(least, distance(a, b))), Infinity),
  );
  return gaps.sort((a, b) => a - b)[gaps.length >> 2];
}

/** The boxes that are taken, so that no label covers a node or another label. */
class Floor {
  #boxes = [];

  constructor(width) {
    this.width = width;
  }

  take([x, y], width, height) {
    this.#boxes.push({ x, y, width, height });
  }

  /** Take the first of `spots` that is free, if any is. */
  claim(spots, width, height) {
    const spot = spots.find((each) => this.isFree(each, width, height));
    if (spot) this.take(spot, width, height);
    return spot;
  }

  isFree([x, y], width, height) {
    if (x < width / 2 || x > this.width - width / 2) return false;
    return this.#boxes.every(
      (box) =>
        2 * Math.abs(box.x - x) >= box.width + width ||
        2 * Math.abs(box.y - y) >= box.height + height,
    );
  }
}
