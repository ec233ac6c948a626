// The run as recording.py describes it, and what held at any one time.

const NO_CODE = { rate: 0, coding: 0, inputs: {}, trees: [], why: {}, sinks: {} };
const LONGEST_JOINED_LABEL = 10;

/** The index of the last entry at or before `time`, or -1. */
function indexAt(track, time) {
  let [low, high] = [0, track.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (track[middle].time <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const entryAt = (track, time) => track[indexAt(track, time)];

/** What a link shows that carries these units: one tree, or else the letters of all. */
function joinTrees(trees) {
  if (trees.length < 2) return trees[0];
  const letters = trees.map((tree) => tree.label).join(", ");
  return {
    label: letters.length > LONGEST_JOINED_LABEL ? counted(trees.length, "unit") : letters,
    colour: trees.some((tree) => tree.colour === null) ? null : undefined,
    made: trees.some((tree) => tree.made),
    links: trees.flatMap((tree) => tree.links),
  };
}

class Run {
  tracks = {};
  outcome = [];
  candidates = [];
  findings = { totals: [], limit: null };

  /** Take up the network, at first and whenever it has grown. A sink is any that ever was one. */
  #adopt(network) {
    Object.assign(this, network);
    const { compare } = new Intl.Collator(undefined, { numeric: true });
    this.nodesByName = this.nodes.toSorted((a, b) => compare(a.label, b.label));
    this.sinks = this.nodesByName.filter((node) => node.role === "sink");
    this.source = this.nodes.find((node) => node.role === "source");
    const bundles = new Map();
    for (const link of this.links) {
      const ends = `${Math.min(link.tail, link.head)} ${Math.max(link.tail, link.head)}`;
      if (!bundles.has(ends)) bundles.set(ends, []);
      link.bundle = bundles.get(ends);
      link.bundle.push(link);
    }
    /** The links that join each pair of nodes, either way round. */
    this.bundles = [...bundles.values()];
    for (const bundle of this.bundles) bundle.sort((a, b) => a.tail - b.tail || a.id - b.id);
  }

  /** Apply an update from feed.py. */
  update({ tracks, network, ...rest }) {
    if (network) this.#adopt(network);
    for (const [name, { keep, add }] of Object.entries(tracks)) {
      this.tracks[name] = (this.tracks[name] ?? []).slice(0, keep).concat(add);
    }
    Object.assign(this, rest);
    for (const track of Object.values(this.tracks)) {
      this.end = Math.max(this.end, track.at(-1)?.time ?? 0);
    }
  }

  /** `#2` after the name of a link that has parallel ones, as in the console's `link=2`. */
  ordinal(link) {
    const parallel = link.bundle.some((other) => other !== link && other.tail === link.tail);
    return parallel ? ` #${link.nth}` : "";
  }

  linkName(link) {
    const ends = [link.tail, link.head].map((id) => this.nodes[id].label);
    return ends.join(" → ") + this.ordinal(link);
  }

  /** A code is made of units. Without `--fill` each link has one, whose id is the link's own. */
  linkOf(unit) {
    return this.links[unit % this.unitStep];
  }

  /** `isDivided` says that the unit's link has others, from which its name must tell it. */
  unitName(unit, isDivided) {
    const suffix = isDivided ? `, unit ${Math.floor(unit / this.unitStep)}` : "";
    return this.linkName(this.linkOf(unit)) + suffix;
  }

  /** Everything that the views draw at `time`. */
  at(time) {
    const { states, codes } = this.tracks;
    const state = entryAt(states, time) ?? states[0];
    const installed = entryAt(codes, time);
    const code = installed ? { ...NO_CODE, ...installed } : NO_CODE;
    const trees = new Map(code.trees.flatMap((tree) => tree.links.map((id) => [id, tree])));
    const over = this.stopped && time >= this.end;
    const busy = (state.searching || state.sending) && !over;
    const [before, after] = this.#samplesAround(time);
    const seconds = busy && after ? after.time - before.time : 0;
    const total = (key, id) => (after?.time <= time ? after : before)?.[key]?.[id];
    const grown = (key, id) => (after[key]?.[id] ?? 0) - (before[key]?.[id] ?? 0);
    const rate = (key, id) => seconds && (8 * grown(key, id)) / seconds;
    const silent = new Set(state.silent);
    const { members } = state;
    for (const sink of this.sinks) sink.role = members.sinks.includes(sink.id) ? "sink" : "relay";
    // A slow link into a sink that is served apart still serves that sink.
    const slow = Object.fromEntries(
      Object.entries(state.slow).filter(([id]) => !state.behind[this.links[id].head]),
    );
    const units = new Map();
    const unitsOf = this.links.map(() => []);
    for (const [key, inputs] of Object.entries(code.inputs)) {
      const [id, link] = [Number(key), this.linkOf(key)];
      units.set(id, { id, link, inputs, tree: trees.get(id), codes: inputs.length > 1 });
      unitsOf[link.id].push(units.get(id));
    }
    const links = this.links.map(({ id, tail }) => {
      const own = unitsOf[id];
      // The record has only the main code, so the links that serve sinks apart show by their data.
      const servesApart = Object.keys(state.behind).length && rate("data", id) > 0;
      const unused = slow[id] ? "slow" : servesApart ? "copying" : "idle";
      const use = !own.length ? unused : own.some((unit) => unit.codes) ? "coding" : "copying";
      const absent = id >= members.links || (!own.length && members.removed.includes(id));
      const hasFailed = !absent && (silent.has(id) || state.halted[tail] === "dead");
      return {
        absent,
        state: hasFailed ? "failed" : use,
        units: own,
        inputs: [...new Set(own.flatMap((unit) => unit.inputs.map((each) => this.linkOf(each).id)))],
        faults: (!absent && state.faults[id]) || [],
        tree: joinTrees(own.map((unit) => unit.tree).filter(Boolean)),
        bytes: total("bytes", id) ?? 0,
        rate: rate("bytes", id),
        // Older runs did not count data apart, and then these are no numbers.
        data: total("data", id),
        dataRate: rate("data", id),
      };
    });
    const nodes = this.nodes.map(
      ({ id }) =>
        (id >= members.nodes ? "absent" : state.halted[id]) ??
        (state.cutOff.includes(id) ? "cut off" : state.behind[id] ? "served apart" : "running"),
    );
    // What held a transfer back is known only of the last one.
    const limit = state.transfer === states.at(-1).transfer ? this.findings.limit : null;
    return { ...state, slow, limit, time, over, busy, code, units, links, nodes };
  }

  /** Two samples far enough apart to give a steady rate. */
  #samplesAround(time) {
    const { traffic } = this.tracks;
    const last = Math.min(indexAt(traffic, time) + 1, traffic.length - 1);
    if (last < 1) return [traffic[0]];
    const near = last > 1 && traffic[last].time - traffic[last - 2].time < 0.5;
    return [traffic[last - (near ? 2 : 1)], traffic[last]];
  }
}
