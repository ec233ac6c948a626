// The drawing of the network. Zooming spreads the nodes apart, and labels appear as they fit.

const LINK_STATES = ["idle", "copying", "failed", "coding"]; // from the back to the front
const BADGES = { coding: "M-4 0H4M0-4V4", failed: "M-3-3L3 3M3-3L-3 3", impaired: "M0-4V.5M0 3.6V4" };
const LABEL_HEIGHT_PX = 15;
const MOST_ANIMATED_LINKS = 80;
const MOST_DETOURED_LINKS = 250;
const MOST_MAP_STRETCH = 1.5;

function nodeShape(role, r) {
  if (role === "source") return `M${-r} ${-r}H${r}V${r}H${-r}Z`;
  if (role === "sink") return `M0 ${-1.3 * r}L${1.3 * r} 0 0 ${1.3 * r} ${-1.3 * r} 0Z`;
  return `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0Z`;
}

function badge(kind, [x, y], scale) {
  const transform = `translate(${spell([x, y])}) scale(${scale})`;
  const sign = svg("path", { d: BADGES[kind] });
  return svg("g", { class: `badge ${kind}`, transform }, svg("circle", { r: 8 }), sign);
}

function drawLegend(list) {
  const item = (text, width, ...shapes) => {
    const box = { viewBox: `${-width / 2} -9 ${width} 18`, width, height: 18, "aria-hidden": true };
    return html("li", {}, svg("svg", box, shapes), text);
  };
  const line = (kind) => svg("path", { class: kind, d: "M-17 0H17" });
  const link = (state) => svg("g", { class: `link ${state}` }, line("line"));
  const node = (role) => svg("g", { class: `node ${role}` }, svg("path", { d: nodeShape(role, 5) }));
  fill(
    list,
    ["coding", "copying", "idle", "failed"].map((state) =>
      item(state, 34, link(state), BADGES[state] && badge(state, [0, 0], 0.85)),
    ),
    item("impaired", 16, badge("impaired", [0, 0], 0.85)),
    item("traffic", 26, svg("g", { class: "link copying" }, line("flow"), line("line"))),
    ["source", "sink"].map((role) => item(role, 16, node(role))),
  );
}

class Graph {
  #placedFor = "";
  #fittedFor = "";

  /** A selection is `{kind: "node" | "link", id}`, or null. */
  constructor(element, run, { onSelect, onMove }) {
    Object.assign(this, { element, run });
    this.layers = Object.fromEntries(LINK_STATES.map((state) => [state, svg("g")]));
    this.links = run.links.map(({ id }) => {
      const [flow, line, dots, arrow] = ["flow", "line", "dots", "arrow"].map((part) =>
        svg("path", { class: part }),
      );
      return { flow, line, dots, arrow, group: svg("g", { "data-link": id }, flow, line, dots, arrow) };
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
    const floor = new Floor();
    for (const point of this.points) floor.take(point, 2 * this.radius, 2 * this.radius);
    this.#drawLinks(floor);
    this.#drawNodes(floor);
    this.#drawAmounts(floor);
  }

  reveal({ kind, id }) {
    this.camera.reveal(kind === "node" ? this.points[id] : this.curves[id].at(0.5));
  }

  /** Stretch the unit square over the canvas, as far as a map or a small network can bear. */
  #fit([fullWidth, fullHeight]) {
    const { nodes, aspect, bundles, links } = this.run;
    const margin = clamp(fullWidth / 16, 26, nodes.length > 30 ? 30 : 48);
    let [width, height] = [fullWidth - 2 * margin, fullHeight - 2 * Math.min(margin, 34)];
    width = Math.min(width, height * (aspect ? aspect * MOST_MAP_STRETCH : 0.7 + nodes.length / 20));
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
    this.radius = this.#radiusAt(zoom);
    this.weight = clamp(Math.min(this.radius / 9, (zoom * 14) / Math.sqrt(links.length)), 0.5, 1);
    this.element.style.setProperty("--weight", this.weight);
    this.points = this.homes.map(([x, y]) => [x * zoom, y * zoom]);
    const gap = (id) => this.radius * (nodes[id].role === "relay" ? 1 : 1.2) + 1.5;
    this.curves = [];
    bundles.forEach((bundle, index) => {
      const length = distance(this.points[bundle[0].tail], this.points[bundle[0].head]);
      const apart = Math.min(this.radius * 1.5, length / 5, length / 2 / bundle.length);
      bundle.forEach(({ id, tail, head }, lane) => {
        const bow = this.detours[index] * length + (lane - (bundle.length - 1) / 2) * apart;
        const side = tail === bundle[0].tail ? -1 : 1;
        const [from, to] = [this.points[tail], this.points[head]];
        this.curves[id] = new Curve(from, to, -side * bow, gap(tail), gap(head));
      });
    });
    this.#point(null);
  }

  #drawLinks(floor) {
    const { moment, selection, weight } = this;
    const fullRate = moment.links.reduce((most, link) => Math.max(most, link.rate), 1e6);
    const animated = moment.links.filter((link) => link.rate).length <= MOST_ANIMATED_LINKS;
    const related = this.#related();
    const badges = [];
    moment.links.forEach(({ state, rate, faults }, id) => {
      const [parts, curve] = [this.links[id], this.curves[id]];
      const { line, arrow } = curve.paths(weight * ({ coding: 14, idle: 8 }[state] ?? 10));
      const share = state === "failed" ? 0 : Math.sqrt(rate / fullRate);
      const faded = related && !related.has(id);
      set(parts.group, { class: `link ${state}${faded ? " faded" : ""}` });
      set(parts.line, { d: line });
      set(parts.arrow, { d: arrow });
      set(parts.flow, { d: share > 0.15 && line });
      set(parts.dots, { d: share > 0.15 && animated && state !== "idle" && line });
      parts.flow.style.strokeWidth = (13 * share * weight ** 2).toFixed(0);
      if (parts.group.parentNode !== this.layers[state]) this.layers[state].append(parts.group);
      const kinds = [BADGES[state] && state, faults.length && state !== "failed" && "impaired"];
      for (const kind of kinds.filter(Boolean)) {
        const scale = Math.max(weight ** 1.5, 0.55);
        const spots = [0.5, 0.36, 0.64, 0.25, 0.75].map((along) => curve.at(along));
        const spot = spots.find((each) => floor.isFree(each, 16 * scale, 16 * scale)) ?? spots[0];
        floor.take(spot, 16 * scale, 16 * scale);
        badges.push([kind, spot, scale]);
      }
    });
    refill(this.badges, badges, () => badges.map((each) => badge(...each)));
    set(this.glow, { d: selection?.kind === "link" && this.curves[selection.id].paths(0).line });
  }

  /** In a crowded drawing, the links that stay bright beside the selection. */
  #related() {
    const { selection, moment, run } = this;
    if (!selection || run.links.length < 40) return null;
    const { kind, id } = selection;
    if (kind === "link") return new Set([id, ...moment.links[id].inputs]);
    return new Set(run.links.filter((l) => l.tail === id || l.head === id).map((l) => l.id));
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
    const { radius, run, camera } = this;
    const [x, y] = this.points[id];
    const gap = radius * (run.nodes[id].role === "sink" ? 1.3 : 1) + 3;
    const [dx, dy] = [gap + width / 2, gap + LABEL_HEIGHT_PX / 2];
    const sides = [[0, -1], [0, 1], [1, 0], [-1, 0], [0.9, -0.9], [-0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]];
    const curves = run.links.filter((l) => l.tail === id || l.head === id).map((l) => this.curves[l.id]);
    const crossings = ([left, top]) => {
      const samples = [-0.4, 0, 0.4].map((share) => [left + share * width, top]);
      return curves.filter((curve) => samples.some((at) => curve.distanceTo(at) < 9)).length;
    };
    const right = camera.size[0] * camera.zoom - width / 2 - 2;
    const spots = sides.map(([i, j]) => [clamp(x + i * dx, width / 2 + 2, right), y + j * dy]);
    const free = spots.filter((spot) => floor.isFree(spot, width + 2, LABEL_HEIGHT_PX));
    const costs = free.map(run.nodes.length <= 60 ? crossings : () => 0);
    const spot = free[costs.indexOf(Math.min(...costs))] ?? (insist ? spots[0] : undefined);
    if (spot) floor.take(spot, width + 2, LABEL_HEIGHT_PX);
    return spot;
  }

  /** Each link's rate while the overlay works, and otherwise what it has carried. */
  #drawAmounts(floor) {
    const { moment, camera, run } = this;
    const area = camera.size[0] * camera.size[1] * camera.zoom ** 2;
    const amounts = [];
    moment.links.forEach(({ state, rate, bytes }, id) => {
      const curve = this.curves[id];
      if (area / run.links.length < 9000 || !bytes || !["coding", "copying"].includes(state)) return;
      const text = moment.busy ? formatRate(rate) : formatBytes(bytes);
      const width = 0.9 * textWidth(text);
      const fits = (spot) => floor.isFree(spot, width + 4, LABEL_HEIGHT_PX);
      const spot = curve.length > 80 && [0.5, 0.3, 0.7].map((along) => curve.at(along)).find(fits);
      if (!spot) return;
      floor.take(spot, width + 4, LABEL_HEIGHT_PX);
      amounts.push([spell(spot), text, width + 6]);
    });
    refill(this.amounts, amounts, () =>
      amounts.map(([at, text, width]) => {
        const plate = svg("rect", { x: -width / 2, y: -8, width, height: 16, rx: 8 });
        return svg("g", { class: "amount", transform: `translate(${at})` }, plate, svg("text", {}, text));
      }),
    );
  }

  /** The node under the pointer, or else whatever is nearest within its reach. */
  #pick({ point, reach }) {
    const nearest = (kind, gaps) => {
      const id = gaps.reduce((best, gap, index) => (gap < gaps[best] ? index : best), 0);
      return { kind, id, gap: gaps[id] };
    };
    const node = nearest("node", this.points.map((at) => distance(at, point) - this.radius));
    const link = nearest("link", this.curves.map((curve) => curve.distanceTo(point)));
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
