// The drawing of the network. Zooming spreads the nodes apart, and labels appear as they fit.

const LINK_STATES = ["idle", "copying", "coding", "slow", "failed"]; // from the back to the front
const ARROWS_PX = { idle: 8, copying: 10, coding: 14, slow: 10, failed: 10 };
const MARGIN_PX = 34;
const LEAST_ZOOM_FOR_IDLE_NAMES = 2;
const LEAST_FLOW = 0.15;
const NOTE_PX = 18;
const MOST_LINKS_OF_A_SMALL_NETWORK = 40;
const MOST_ANIMATED_LINKS = 80;
const MOST_DETOURED_LINKS = 250;
const MOST_MAP_STRETCH = 1.8;
/** The least room, in square pixels a link, for coding links to be bold. */
const ROOM_FOR_BOLD = 6000;

class Graph {
  #placedFor = "";
  #fittedFor = "";

  /** A selection is `{kind: "node" | "link", id}`, or null. */
  constructor(element, run, { onSelect, onMove }) {
    Object.assign(this, { element, run });
    this.build();
    this.camera = new Camera(element, {
      onMove,
      onTap: (aim) => onSelect(this.#pick(aim)),
      onHover: (aim) => this.#point(aim && this.#pick(aim)),
    });
  }

  /** Make the shapes, at first and whenever the network has grown. */
  build() {
    const { element, run } = this;
    this.#placedFor = this.#fittedFor = "";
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
    for (const kind of ["glow", "hover", "blame"]) this[kind] = svg("path", { class: kind });
    [this.badges, this.plates, this.tip] = [svg("g"), svg("g"), svg("title")];
    const nodes = this.nodes.map((node) => node.group);
    const { blame, hover, glow, layers, badges, plates } = this;
    this.stage = svg("g", {}, blame, hover, glow, Object.values(layers), badges, nodes, plates);
    fill(element, this.tip, this.stage);
  }

  /** A `scene` says what is marked and what is bright, as in code.js. */
  draw(moment, selection, scene) {
    const { size, zoom, offset } = this.camera;
    set(this.stage, { transform: `translate(${spell(offset)})` });
    if (this.#fittedFor !== `${size}`) this.#fit(size);
    if (this.#placedFor !== `${size} ${zoom}`) this.#place(zoom);
    else if (moment === this.moment && selection === this.selection && scene === this.scene) return;
    [this.#fittedFor, this.#placedFor] = [`${size}`, `${size} ${zoom}`];
    Object.assign(this, { moment, selection, scene });
    const floor = new Floor(size[0] * zoom);
    this.#drawLinks();
    for (const node of this.run.nodes) {
      const mayBeCovered = this.favoursCode && !this.#urgency(node);
      if (!mayBeCovered) floor.take(this.points[node.id], 2 * this.radius, 2 * this.radius);
    }
    const labels = new Labels(this, floor);
    // Whatever comes first has the first choice of room.
    const plates = labels.letters(true);
    this.#drawBadges(floor, plates);
    this.#drawNodes(labels, (node) => this.#urgency(node) > 1);
    plates.push(...labels.notes(), ...labels.letters(false));
    this.#drawNodes(labels, (node) => this.#urgency(node) <= 1);
    plates.push(...labels.amounts());
    refill(this.plates, plates, () => plates.map(plate));
  }

  reveal({ kind, id }) {
    this.camera.reveal(kind === "node" ? this.points[id] : this.curves[id].at(0.5));
  }

  /** Stretch the unit square over the canvas, as far as a map or a small network can bear. */
  #fit([fullWidth, fullHeight]) {
    const { nodes, aspect, bundles, links } = this.run;
    const margin = nodes.length > 30 ? 26 : clamp(fullWidth / 12, MARGIN_PX, 80);
    let [width, height] = [fullWidth - 2 * margin, fullHeight - 2 * MARGIN_PX - NOTE_PX];
    width = Math.min(
      width,
      height * (aspect ? aspect * MOST_MAP_STRETCH : 0.7 + nodes.length / 20),
    );
    if (aspect) height = Math.min(height, (width / aspect) * MOST_MAP_STRETCH);
    this.homes = nodes.map(({ place: [x, y] }) => [
      fullWidth / 2 + (x - 0.5) * width,
      (fullHeight - NOTE_PX) / 2 + (y - 0.5) * height,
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
    const { moment, selection, scene, weight } = this;
    const fullRate = moment.links.reduce((most, link) => Math.max(most, link.rate), 1e6);
    const animated = moment.links.filter((link) => link.rate).length <= MOST_ANIMATED_LINKS;
    const isLarge = this.run.links.length > MOST_LINKS_OF_A_SMALL_NETWORK;
    this.inUse = this.run.links.filter(({ id }) => this.stateOf(id) !== "idle");
    const isBusy = isLarge && this.inUse.length > 0;
    this.element.classList.toggle("busy", isBusy);
    /** Whether names must give way to the code. */
    this.favoursCode = isBusy && this.camera.zoom < LEAST_ZOOM_FOR_IDLE_NAMES;
    moment.links.forEach(({ absent, rate, units }, id) => {
      const [parts, state, mark] = [this.links[id], this.stateOf(id), scene.marks[id]];
      const { line, arrow } = this.curves[id].paths(weight * ARROWS_PX[state] * (units.length || 1) ** 0.25, scene.backward);
      const share = state === "failed" || scene.text ? 0 : Math.sqrt(rate / fullRate);
      set(parts.group, {
        class: `link ${state}${this.isFaded(id) ? " faded" : ""}`,
        display: absent && "none",
        "data-colour": (mark || scene.text) && tint(mark?.colour),
      });
      set(parts.line, { d: line });
      set(parts.arrow, { d: arrow });
      set(parts.flow, { d: share > LEAST_FLOW && line });
      set(parts.dots, { d: share > LEAST_FLOW && animated && state !== "idle" && line });
      parts.group.style.setProperty("--units", Math.sqrt(units.length || 1).toFixed(1));
      parts.flow.style.strokeWidth = (13 * share * weight ** 1.5).toFixed(0);
      if (parts.group.parentNode !== this.layers[state]) this.layers[state].append(parts.group);
    });
    set(this.glow, { d: selection?.kind === "link" && this.curves[selection.id].paths(0).line });
  }

  /** A walk shows only what it has reached, whatever is installed or has failed by now. */
  stateOf(id) {
    const { text, marks, bright } = this.scene;
    if (!text) return this.moment.links[id].state;
    if (marks[id]?.silent || !(marks[id] || bright?.has(id))) return "idle";
    return marks[id]?.made && marks[id].colour === null ? "coding" : "copying";
  }

  isFaded(id) {
    const { bright, text } = this.scene;
    return Boolean(bright) && !bright.has(id) && !(text && this.stateOf(id) === "idle");
  }

  /** When nearly every link codes, as after a failure, bold ones would hide the network. */
  get isBold() {
    return this.area / (this.moment.code.coding || 1) > ROOM_FOR_BOLD;
  }

  /** A coding link needs no badge if it has its letters. */
  #drawBadges(floor, plates) {
    this.element.classList.toggle("crowded", !this.isBold);
    const { links = [], limit } = this.scene.text ? {} : this.moment;
    const blamed = this.curves[limit?.link];
    set(this.blame, { d: blamed?.paths(0).line });
    const badges = links.flatMap(({ state, faults }, id) => {
      const isBare = this.isBold && !this.isFaded(id) && !plates.some((each) => each.id === id);
      const marked = state === "coding" && isBare;
      const kinds = ["failed", "slow"].includes(state) ? [state] : [marked && state, faults.length && "impaired"];
      if (limit?.link === id) kinds.unshift("limit");
      return kinds.filter(Boolean).map((kind) => {
        const scale = kind === "limit" ? 1.2 : Math.max(this.weight, kind === "coding" ? 0.6 : 0.75);
        const spots = [0.5, 0.36, 0.64, 0.25, 0.75].map((along) => this.curves[id].at(along));
        return [kind, floor.claim(spots, 16 * scale, 16 * scale) ?? spots[0], scale];
      });
    });
    if (this.points[limit?.node]) {
      const spots = spotsAround(this.points[limit.node], 1.3 * this.radius + 3, 20, floor);
      badges.push(["limit", floor.claim(spots, 20, 20) ?? spots[0], 1.2]);
    }
    refill(this.badges, badges, () => badges.map((each) => badge(...each)));
  }

  /** 3 for the selection's nodes, 2 for the source and sinks, 1 for relays in use, or else 0. */
  #urgency({ id, role }) {
    const { run, selection } = this;
    const chosen = selection?.kind === "link" ? run.links[selection.id] : {};
    if (this.#isSelected(id) || id === chosen.tail || id === chosen.head) return 3;
    if (role !== "relay") return 2;
    return Number(!this.inUse.length || this.inUse.some((link) => link.tail === id));
  }

  #isSelected(id) {
    return this.selection?.kind === "node" && this.selection.id === id;
  }

  #drawNodes(labels, isDue) {
    const { run, moment, radius } = this;
    const inside = this.nodes.every((node) => node.width <= 2 * radius - 4);
    const due = run.nodes.filter(isDue).map((node) => [this.#urgency(node), node]);
    for (const [urgency, node] of due.toSorted((a, b) => b[0] - a[0])) {
      const { group, ring, shape, name } = this.nodes[node.id];
      const point = this.points[node.id];
      const spot = inside ? point : labels.nameSpot(node, urgency);
      set(group, {
        class: `node ${node.role} ${moment.nodes[node.id].replace(" ", "-")}`,
        transform: `translate(${spell(point)})`,
        display: moment.nodes[node.id] === "absent" && "none",
        "data-idle": !urgency && "",
      });
      set(shape, { d: nodeShape(node.role, radius) });
      set(ring, { d: this.#isSelected(node.id) && nodeShape(node.role, radius + 2) });
      set(name, {
        class: inside ? "inside" : "beside",
        display: !spot && "none",
        transform: spot && `translate(${spell([spot[0] - point[0], spot[1] - point[1]])})`,
      });
    }
  }

  /** The node under the pointer, or else whatever is nearest within its reach. */
  #pick({ point, reach }) {
    const nearest = (kind, gaps) => {
      const id = gaps.reduce((best, gap, index) => (gap < gaps[best] ? index : best), 0);
      return { kind, id, gap: gaps[id] };
    };
    const node = nearest(
      "node",
      this.points.map((at, id) =>
        this.moment.nodes[id] === "absent" ? Infinity : distance(at, point) - this.radius,
      ),
    );
    const link = nearest(
      "link",
      this.curves.map((curve, id) =>
        this.moment.links[id].absent ? Infinity : curve.distanceTo(point),
      ),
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
