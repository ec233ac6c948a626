// The words on the drawing: what links carry, notes beside nodes, and rates.

/** The least room, in square pixels a link, for rates to show. */
const ROOM_FOR_AMOUNTS = 20000;
/** The same for letters on every copy, by the square of the links, as their crossings go. */
const ROOM_FOR_LETTERS = 300;
const MOST_AVOIDED_LINKS = 250;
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

/** The spots around a node for a label of `width`, kept within the drawing. */
function spotsAround([x, y], gap, width, floor) {
  const [dx, dy] = [gap + width / 2, gap + LABEL_HEIGHT_PX / 2];
  const inView = (left) => clamp(left, width / 2 + 2, floor.width - width / 2 - 2);
  return LABEL_SIDES.map(([i, j]) => [inView(x + i * dx), y + j * dy]);
}

/** How many of `curves` a label of `width` at a spot would cover. */
function crossings([left, top], width, curves) {
  const samples = [-0.45, -0.22, 0, 0.22, 0.45].map((share) => [left + share * width, top]);
  return curves.filter((curve) => samples.some((at) => curve.distanceTo(at) < 9)).length;
}

/** Text on a rounded plate, from `{kind, spot, text, width, colour, scale}`. */
function plate({ kind, spot, text, width, colour, scale = 1 }) {
  const transform = `translate(${spell(spot)}) scale(${scale})`;
  const box = svg("rect", { x: -width / 2, y: -9, width, height: 18, rx: 9 });
  return svg("g", { class: kind, transform, "data-colour": colour }, box, svg("text", {}, text));
}

/** Finds room on the `floor` for the labels of one drawing of a `graph`. */
class Labels {
  constructor(graph, floor) {
    Object.assign(this, { graph, floor });
  }

  /** The letters of the links where a tree `begins`, or else of the others, where they fit. */
  letters(begins) {
    const { graph, floor } = this;
    const { run, scene } = graph;
    const marked = run.links.filter(({ id }) => scene.marks[id]);
    const bright = marked.filter(({ id }) => !graph.isFaded(id));
    const isRoomy = (links) => graph.area / links.length ** 2 > ROOM_FOR_LETTERS;
    const scale = clamp(graph.radius / 13, 0.85, 1.2);
    return (isRoomy(marked) && scene.text ? marked : bright).flatMap(({ id, tail }) => {
      const codes = graph.stateOf(id) === "coding";
      const isFirst = codes ? graph.isBold : tail === run.source.id;
      if (isFirst !== begins || !(isFirst || isRoomy(bright))) return [];
      const { label: text, colour } = scene.marks[id];
      const width = Math.max(18, textWidth(text) + 11);
      const curve = graph.curves[id];
      const along = [0.47, 0.35, 0.6, 0.25].map((share) => curve.at(share));
      const beside = curve.beside((scale * width) / 2 + 6, 16);
      // On a short link or one of a bundle, a label would hide the arrow or the neighbour.
      const isTight = codes && (curve.length < 75 || run.links[id].bundle.length > 1);
      const spots = isTight ? [beside] : curve.length > 45 ? along : isFirst ? [beside] : [];
      const spot = floor.claim(spots, scale * width, scale * 18);
      const kind = `carried${codes ? " made" : ""}${graph.isFaded(id) ? " past" : ""}`;
      return spot ? [{ kind, spot, text, width, colour: tint(colour), scale, id }] : [];
    });
  }

  notes() {
    const { graph, floor } = this;
    return Object.entries(graph.scene.notes).flatMap(([id, text]) => {
      const width = textWidth(text) + 8;
      const [above, below, ...rest] = spotsAround(
        graph.points[id],
        1.3 * graph.radius + 4,
        width,
        floor,
      );
      const sides = Number(id) === graph.run.source.id ? [...rest, above] : [below, above, ...rest];
      const curves = graph.inUse.map((link) => graph.curves[link.id]);
      const clear = text ? sides.filter((side) => !crossings(side, width, curves)) : [];
      const spot = floor.claim(clear, width, LABEL_HEIGHT_PX);
      return spot ? [{ kind: "note", spot, text, width }] : [];
    });
  }

  /** A free place beside a node, that covers the fewest links. In a crowd, the code comes first. */
  nameSpot({ id, role }, urgency) {
    const { graph, floor } = this;
    const { run, radius } = graph;
    const { width } = graph.nodes[id];
    const yields = graph.favoursCode;
    if (yields && !urgency) return undefined;
    const spots = spotsAround(
      graph.points[id],
      radius * (role === "sink" ? 1.3 : 1) + 3,
      width,
      floor,
    );
    const own = run.links.filter((link) => link.tail === id || link.head === id);
    const links = yields ? graph.inUse : run.nodes.length <= 60 ? own : [];
    const curves =
      links.length <= MOST_AVOIDED_LINKS ? links.map((link) => graph.curves[link.id]) : [];
    const free = spots
      .filter((spot) => floor.isFree(spot, width + 2, LABEL_HEIGHT_PX))
      .map((spot) => [crossings(spot, width, curves), spot])
      .filter(([covered]) => !(yields && covered && urgency < 2))
      .toSorted((a, b) => a[0] - b[0]);
    const spot = free[0]?.[1] ?? (urgency > 2 ? spots[0] : undefined);
    if (spot) floor.take(spot, width + 2, LABEL_HEIGHT_PX);
    return spot;
  }

  /** While data flows, each link's rate of it. */
  amounts() {
    const { graph, floor } = this;
    const { moment, run, scene } = graph;
    const roomy = graph.area / run.links.length > ROOM_FOR_AMOUNTS;
    if (!roomy || !moment.busy || !moment.sending || scene.text) return [];
    return graph.inUse.flatMap(({ id }) => {
      const { state, dataRate } = moment.links[id];
      const curve = graph.curves[id];
      if (state === "failed" || curve.length < 80 || graph.isFaded(id) || isNaN(dataRate))
        return [];
      const text = formatRate(dataRate);
      const width = 0.9 * textWidth(text) + 6;
      const spots = [0.72, 0.24].map((along) => curve.at(along));
      const spot = run.links[id].bundle.length === 1 && floor.claim(spots, width, LABEL_HEIGHT_PX);
      return spot ? [{ kind: "amount", spot, text, width }] : [];
    });
  }
}
