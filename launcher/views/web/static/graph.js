// The drawing of the network. Zooming spreads the nodes apart, and labels appear as they fit.

const LINK_STATES = ["idle", "copying", "coding", "failed"]; // from the back to the front
const ARROWS_PX = { idle: 8, copying: 10, coding: 14, failed: 10 };
const LABEL_HEIGHT_PX = 15;
const LABEL_SIDES = [
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
  [0.9, -0.9],
  [-0.9, -0.9],
  [0.9, 0.9],
  [-0.9, 0.9],
];
const MARGIN_PX = 34;
const LEAST_FLOW = 0.15;
const FEWEST_LINKS_TO_FADE = 40;
const MOST_ANIMATED_LINKS = 80;
const MOST_DETOURED_LINKS = 250;
const MOST_MAP_STRETCH = 1.8;
/** The least room, in square pixels a link, for coding links to be bold and for amounts to show. */
const [ROOM_FOR_BOLD, ROOM_FOR_AMOUNTS] = [6000, 9000];

class Graph {
  #placedFor = "";
  #fittedFor = "";

  /** A selection is `{kind: "node" | "link", id}`, or null. */
  constructor(element, run, { onSelect, onMove }) {
    Object.assign(this, { element, run });
    if (run.aspect) element.parentElement.style.setProperty("--aspect", run.aspect);
    this.layers = Object.fromEntries(LINK_STATES.map((state) => [state, svg("g")]));
    this.links = run.links.map(({ id }) => {
      const [flow, line, dots, arrow] = ["flow", "line", "dots", "arrow"].map((part) =>
        svg("path", { class: part }),
      );
      return {
        flow,
        line,
        dots,
        arrow,
        group: svg("g", { "data-link": id }, flow, line, dots, arrow),
      };
    });
    this.nodes = run.nodes.map(({ id, label }) => {
      const [ring, shape, name] = [svg("path", { class: "ring" }), svg("path"), svg("text")];
      const text = shortened(label, 18);
      setText(name, text);
      const group = svg("g", { "data-node": id }, ring, shape, name);
      return { ring, shape, name, group, width: textWidth(text) };
    });
    [this.glow, this.hover] = ["glow", "hover"].map((kind) => svg("path", { class: kind }));
    [this.badges, this.amounts, this.tip] = [svg("g"), svg("g"), svg("title")];
    const nodes = this.nodes.map((node) => node.group);
    const { hover, glow, layers, badges, amounts } = this;
    this.stage = svg("g", {}, hover, glow, Object.values(layers), badges, amounts, nodes);
    fill(element, this.tip, this.stage);
    this.camera = new Camera(element, {
      onMove,
      onTap: (aim) => onSelect(this.#pick(aim)),
      onHover: (aim) => this.#point(aim && this.#pick(aim)),
    });
  }

  draw(moment, selection) {
    const { size, zoom, offset } = this.camera;
    set(this.stage, { transform: `translate(${spell(offset)})` });
    if (this.#fittedFor !== `${size}`) this.#fit(size);
    if (this.#placedFor !== `${size} ${zoom}`) this.#place(zoom);
    else if (moment === this.moment && selection === this.selection) return;
    [this.#fittedFor, this.#placedFor] = [`${size}`, `${size} ${zoom}`];
    Object.assign(this, { moment, selection });
    const floor = new Floor(size[0] * zoom);
    for (const point of this.points) floor.take(point, 2 * this.radius, 2 * this.radius);
    this.#drawLinks();
    this.#drawBadges(floor);
    this.#drawNodes(floor);
    this.#drawAmounts(floor);
  }

  reveal({ kind, id }) {
    this.camera.reveal(kind === "node" ? this.points[id] : this.curves[id].at(0.5));
  }

  /** Stretch the unit square over the canvas, as far as a map or a small network can bear. */
  #fit([fullWidth, fullHeight]) {
    const { nodes, aspect, bundles, links } = this.run;
    const margin = nodes.length > 30 ? 26 : clamp(fullWidth / 12, MARGIN_PX, 80);
    let [width, height] = [fullWidth - 2 * margin, fullHeight - 2 * MARGIN_PX];
    width = Math.min(
      width,
      height * (aspect ? aspect * MOST_MAP_STRETCH : 0.7 + nodes.length / 20),
    );
    if (aspect) height = Math.min(height, (width / aspect) * MOST_MAP_STRETCH);
    this.homes = nodes.map(({ place: [x, y] }) => [
      fullWidth / 2 + (x - 0.5) * width,
      fullHeight / 2 + (y - 0.5) * height,
    ]);
    this.spacing = spacing(this.homes);
    const clearance = this.#radiusAt(1) + 5;
    this.detours = bundles.map(([{ tail, head }]) =>
      links.length > MOST_DETOURED_LINKS
        ? 0
        : detour(this.homes[tail], this.homes[head], this.homes, clearance),
    );
  }

  #radiusAt(zoom) {
    const namesFit = this.nodes.every((node) => node.width <= 26);
    return clamp(this.spacing * zoom * 0.24, 3.5, namesFit ? 16 : 9);
  }

  #place(zoom) {
    const { nodes, bundles, links } = this.run;
    this.area = this.camera.size[0] * this.camera.size[1] * zoom ** 2;
    this.radius = this.#radiusAt(zoom);
    this.weight = clamp(
      Math.min(this.radius / 9, Math.sqrt(this.area / links.length) / 80),
      0.5,
      1,
    );
    this.element.style.setProperty("--weight", this.weight);
    this.points = this.homes.map(([x, y]) => [x * zoom, y * zoom]);
    const gap = (id) => this.radius * (nodes[id].role === "relay" ? 1 : 1.2) + 1.5;
    this.curves = [];
    bundles.forEach((bundle, index) => {
      const length = distance(this.points[bundle[0].tail], this.points[bundle[0].head]);
      const apart = Math.min(this.radius * 1.5, length / 5, length / 2 / bundle.length);
      bundle.forEach(({ id, tail, head }, lane) => {
        const bow = this.detours[index] * length + (lane - (bundle.length - 1) / 2) * apart;
        const side = tail === bundle[0].tail ? 1 : -1;
        const [from, to] = [this.points[tail], this.points[head]];
        this.curves[id] = new Curve(from, to, side * bow, gap(tail), gap(head));
      });
    });
    this.#point(null);
  }

  #drawLinks() {
    const { moment, selection, weight } = this;
    const fullRate = moment.links.reduce((most, link) => Math.max(most, link.rate), 1e6);
    const animated = moment.links.filter((link) => link.rate).length <= MOST_ANIMATED_LINKS;
    moment.links.forEach(({ state, rate }, id) => {
      const parts = this.links[id];
      const { line, arrow } = this.curves[id].paths(weight * ARROWS_PX[state]);
      const share = state === "failed" ? 0 : Math.sqrt(rate / fullRate);
      set(parts.group, { class: `link ${state}${this.#isFaded(id) ? " faded" : ""}` });
      set(parts.line, { d: line });
      set(parts.arrow, { d: arrow });
      set(parts.flow, { d: share > LEAST_FLOW && line });
      set(parts.dots, { d: share > LEAST_FLOW && animated && state !== "idle" && line });
      parts.flow.style.strokeWidth = (13 * share * weight ** 1.5).toFixed(0);
      if (parts.group.parentNode !== this.layers[state]) this.layers[state].append(parts.group);
    });
    set(this.glow, { d: selection?.kind === "link" && this.curves[selection.id].paths(0).line });
  }

  #drawBadges(floor) {
    // When nearly every link codes, as after a failure, bold ones would hide the network.
    const bold = this.area / (this.moment.code.coding || 1) > ROOM_FOR_BOLD;
    this.element.classList.toggle("crowded", !bold);
    const badges = this.moment.links.flatMap(({ state, faults }, id) => {
      const marked = state === "coding" && bold && !this.#isFaded(id);
      const kinds = state === "failed" ? [state] : [marked && state, faults.length && "impaired"];
      return kinds.filter(Boolean).map((kind) => {
        const scale = Math.max(this.weight, kind === "coding" ? 0.6 : 0.75);
        const spots = [0.5, 0.36, 0.64, 0.25, 0.75].map((along) => this.curves[id].at(along));
        const spot = spots.find((each) => floor.isFree(each, 16 * scale, 16 * scale)) ?? spots[0];
        floor.take(spot, 16 * scale, 16 * scale);
        return [kind, spot, scale];
      });
    });
    refill(this.badges, badges, () => badges.map((each) => badge(...each)));
  }

  /** In a large network, only the links that meet or feed the selection stay bright. */
  #isFaded(id) {
    const { selection, moment, run } = this;
    if (!selection || run.links.length < FEWEST_LINKS_TO_FADE) return false;
    const { tail, head } = run.links[id];
    if (selection.kind === "node") return tail !== selection.id && head !== selection.id;
    return id !== selection.id && !moment.links[selection.id].inputs.includes(id);
  }

  #drawNodes(floor) {
    const { run, moment, selection, radius } = this;
    const chosen = selection?.kind === "link" ? run.links[selection.id] : {};
    const isSelected = (id) => selection?.kind === "node" && selection.id === id;
    const urgency = ({ id, role }) =>
      2 * (isSelected(id) || id === chosen.tail || id === chosen.head) + (role !== "relay");
    const inside = this.nodes.every((node) => node.width <= 2 * radius - 4);
    for (const node of run.nodes.toSorted((a, b) => urgency(b) - urgency(a))) {
      const { group, ring, shape, name, width } = this.nodes[node.id];
      const point = this.points[node.id];
      const spot = inside ? point : this.#labelSpot(node.id, width, floor, urgency(node) > 1);
      set(group, {
        class: `node ${node.role} ${moment.nodes[node.id].replace(" ", "-")}`,
        transform: `translate(${spell(point)})`,
      });
      set(shape, { d: nodeShape(node.role, radius) });
      set(ring, { d: isSelected(node.id) && nodeShape(node.role, radius + 2) });
      set(name, {
        class: inside ? "inside" : "beside",
        display: !spot && "none",
        transform: spot && `translate(${spell([spot[0] - point[0], spot[1] - point[1]])})`,
      });
    }
  }

  /** A free place beside a node, on the side with the fewest links. */
  #labelSpot(id, width, floor, insist) {
    const { radius, run } = this;
    const [x, y] = this.points[id];
    const gap = radius * (run.nodes[id].role === "sink" ? 1.3 : 1) + 3;
    const [dx, dy] = [gap + width / 2, gap + LABEL_HEIGHT_PX / 2];
    const curves = run.links
      .filter((l) => l.tail === id || l.head === id)
      .map((l) => this.curves[l.id]);
    const crossings = ([left, top]) => {
      const samples = [-0.4, 0, 0.4].map((share) => [left + share * width, top]);
      return curves.filter((curve) => samples.some((at) => curve.distanceTo(at) < 9)).length;
    };
    const inView = (left) => clamp(left, width / 2 + 2, floor.width - width / 2 - 2);
    const spots = LABEL_SIDES.map(([i, j]) => [inView(x + i * dx), y + j * dy]);
    const free = spots.filter((spot) => floor.isFree(spot, width + 2, LABEL_HEIGHT_PX));
    const costs = free.map(run.nodes.length <= 60 ? crossings : () => 0);
    const spot = free[costs.indexOf(Math.min(...costs))] ?? (insist ? spots[0] : undefined);
    if (spot) floor.take(spot, width + 2, LABEL_HEIGHT_PX);
    return spot;
  }

  /** Each link's rate while the overlay works, and otherwise what it has carried. */
  #drawAmounts(floor) {
    const { moment, run } = this;
    const roomy = this.area / run.links.length > ROOM_FOR_AMOUNTS;
    const amounts = [];
    moment.links.forEach(({ state, rate, bytes }, id) => {
      const curve = this.curves[id];
      const inUse = (bytes || rate) && ["coding", "copying"].includes(state);
      if (!roomy || !inUse || curve.length < 80 || this.#isFaded(id)) return;
      const text = moment.busy ? formatRate(rate) : formatBytes(bytes);
      const width = 0.9 * textWidth(text);
      // A label on a coding link would hide its badge, and on one of a bundle, its neighbours.
      const aside = run.links[id].bundle.length > 1 || state === "coding";
      const spots = aside
        ? [curve.beside(width / 2 + 14, LABEL_HEIGHT_PX + 2)]
        : [0.5, 0.3, 0.7].map((along) => curve.at(along));
      const spot = spots.find((each) => floor.isFree(each, width + 4, LABEL_HEIGHT_PX));
      if (!spot) return;
      floor.take(spot, width + 4, LABEL_HEIGHT_PX);
      amounts.push([spell(spot), text, width + 6]);
    });
    refill(this.amounts, amounts, () =>
      amounts.map(([at, text, width]) => {
        const plate = svg("rect", { x: -width / 2, y: -8, width, height: 16, rx: 8 });
        return svg(
          "g",
          { class: "amount", transform: `translate(${at})` },
          plate,
          svg("text", {}, text),
        );
      }),
    );
  }

  /** The node under the pointer, or else whatever is nearest within its reach. */
  #pick({ point, reach }) {
    const nearest = (kind, gaps) => {
      const id = gaps.reduce((best, gap, index) => (gap < gaps[best] ? index : best), 0);
      return { kind, id, gap: gaps[id] };
    };
    const node = nearest(
      "node",
      this.points.map((at) => distance(at, point) - this.radius),
    );
    const link = nearest(
      "link",
      this.curves.map((curve) => curve.distanceTo(point)),
    );
    const { kind, id, gap } = node.gap < Math.max(reach / 3, link.gap) ? node : link;
    return gap <= reach ? { kind, id } : null;
  }

  #point(target) {
    const { run } = this;
    const link = target?.kind === "link" && run.links[target.id];
    this.element.classList.toggle("pointing", Boolean(target));
    set(this.hover, { d: link && this.curves[link.id].paths(0).line });
    setText(this.tip, link ? run.linkName(link) : (run.nodes[target?.id]?.label ?? ""));
  }
}
