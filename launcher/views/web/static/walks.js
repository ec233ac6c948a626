// The stages by which one step's symbols, or one candidate's pilots and fitness, cross the network.
// A stage is a scene for the drawing, as in code.js, with a `text`.

const MOST_TOLD = 3;

/** Groups of `items` that have the same `key`, in the order in which they first occur. */
function grouped(items, key) {
  const groups = new Map();
  for (const item of items) groups.set(key(item), [...(groups.get(key(item)) ?? []), item]);
  return [...groups.values()];
}

/** The units of each hop, from an object of each unit's hop. Each has its link's two ends. */
function byHop(run, hops) {
  const units = Object.keys(hops).map((id) => ({ ...run.linkOf(id), id: Number(id) }));
  units.sort((a, b) => hops[a.id] - hops[b.id]);
  return grouped(units, ({ id }) => hops[id]);
}

function someOf(words) {
  const rest = words.length - MOST_TOLD;
  return listed(rest > 1 ? [...words.slice(0, MOST_TOLD), `${rest} more`] : words);
}

/** The first few sentences. The drawing shows the rest. */
const told = (sentences) =>
  [...sentences.slice(0, MOST_TOLD), "…"].slice(0, sentences.length).join(" ");

const namesAt = (run, links, end) =>
  someOf([...new Set(links.map((l) => run.nodes[l[end]].label))]);

/** A stage for each hop. `tell` words what one node sends on some links that carry the same. */
function outward(run, hops, marks, tell) {
  const reached = [];
  return byHop(run, hops).map((links) => {
    for (const { id } of links) (reached[run.linkOf(id).id] ??= []).push(marks[id]);
    const groups = grouped(links, ({ id, tail }) => `${tail} ${marks[id].label}`);
    const sentences = groups.map((same) => {
      const [from, to] = [run.nodes[same[0].tail].label, namesAt(run, same, "head")];
      return `${from} ${tell(same[0], marks[same[0].id])} to ${to}.`;
    });
    return { text: told(sentences), marks: reached.map(joinTrees), bright: idsOf(run, links), notes: {} };
  });
}

const idsOf = (run, units) => new Set(units.map(({ id }) => run.linkOf(id).id));

function symbolStages(run, moment) {
  const { inputs, sinks, rate, symbols } = moment.code;
  const marks = {};
  for (const { id, tree, codes } of moment.units.values()) marks[id] = { ...tree, made: codes };
  const everything = moment.links.map(({ units }) => joinTrees(units.map(({ id }) => marks[id])));
  const hops = {};
  const hop = (id) => (hops[id] ??= 1 + Math.max(0, ...inputs[id].map(hop)));
  Object.keys(inputs).forEach(hop);
  const tell = ({ id }, { label }) => {
    const parts = inputs[id].map((input) => marks[input].label);
    if (parts.length > 1) return `codes: it combines ${listed(parts)}, and sends ${label}`;
    return `${parts.length ? "copies" : "sends"} ${label}`;
  };
  const decodings = Object.entries(sinks).map(([sink, { links, recovered }]) => {
    const has = listed(links.map((id) => marks[id].label));
    return `${run.nodes[sink].label} has ${has}${recovered ? `, so ${recovered}` : ""}.`;
  });
  const { notes } = codeScene(run, moment, null);
  const arriving = linkIds(run, Object.values(sinks).flatMap(({ links }) => links));
  const used = linkIds(run, Object.keys(inputs));
  const cut = `cuts the next piece of data into ${counted(rate, "symbol")}, ${symbols}`;
  return [
    {
      text: `${run.source.label} ${cut}. That is one step.`,
      marks: [],
      bright: new Set(),
      notes: {},
    },
    ...outward(run, hops, marks, tell),
    { text: `The sinks decode. ${told(decodings)}`, marks: everything, bright: arriving, notes },
    {
      text: `Each sink's progress goes back along the same links, so ${run.source.label} may send more.`,
      marks: [],
      bright: used,
      backward: true,
      notes: {},
    },
  ];
}

/** Equal vectors get one name: p1, p2 and so on. Those that no source sent are coded. */
function namePilots(run, { forward, pilots }) {
  const names = new Map();
  const marks = [];
  for (const { id, tail } of byHop(run, forward).flat()) {
    const [key, formula] = [String(pilots[id]), formatVector(pilots[id])];
    const colour = tail === run.source.id ? names.size : null;
    if (!pilots[id].some(Boolean)) marks[id] = { label: "0", silent: true };
    else if (names.has(key)) marks[id] = { ...names.get(key), made: false };
    else names.set(key, (marks[id] = { label: `p${names.size + 1}`, formula, colour, made: true }));
  }
  return marks;
}

function candidateStages(run, candidate) {
  const { number, generation, fitness, pilots, costs, ranks, forward, backward } = candidate;
  const marks = namePilots(run, candidate);
  const rate = Object.values(pilots)[0].length;
  const tell = (_, { label, formula, colour, made, silent }) => {
    if (silent) return "sends zeros";
    if (!made) return `copies ${label}`;
    const value = `${label} = ${formula}`;
    return colour === null ? `codes: it mixes its inputs, and sends ${value}` : `sends ${value}`;
  };
  const notes = {};
  const verdicts = run.sinks
    .toSorted((a, b) => ranks[a.id] - ranks[b.id])
    .map(({ id, label }) => {
      const rank = `rank ${ranks[id]} of ${rate}`;
      if (ranks[id] < rate || run.sinks.length <= MOST_ANNOTATED_SINKS) notes[id] = rank;
      return `${label} has ${rank}, so it ${ranks[id] < rate ? "could not" : "could"} decode.`;
    });
  const sums = [];
  const homeward = byHop(run, backward).map((links, hop) => {
    for (const { id } of links) sums[id] = { label: costs[id] };
    const answers = grouped(links, ({ head }) => head).map((own) => {
      const parts = own.map(({ id, tail }) => `${costs[id]} to ${run.nodes[tail].label}`);
      return `${run.nodes[own[0].head].label} answers ${someOf(parts)}.`;
    });
    const rule = hop
      ? "A node adds its own coding links to what it heard, and passes the sum back on one link."
      : "The fitness goes back. A sink that could not decode answers ∞.";
    const text = `${rule} ${told(answers)}`;
    return { text, marks: [...sums], bright: idsOf(run, links), backward: true, notes };
  });
  const start =
    (generation
      ? `Candidate ${number} of generation ${generation} is a choice, at every node, to copy or to code. `
      : "The search begins with a candidate that codes wherever it can. ") +
    "To test it, the source sends pilots, which are random vectors that stand in for data.";
  const end =
    `${run.source.label} adds up the answers: the fitness is ${fitness}. ` +
    (fitness === "∞"
      ? "A sink would starve, so the search drops this candidate."
      : "Every sink is served, and the search keeps the candidate of least fitness.");
  const ranked = `A sink's rank is how many of its pilots are independent. ${told(verdicts)}`;
  return [
    { text: start, marks: [], bright: new Set(), notes: {} },
    ...outward(run, forward, marks, tell),
    { text: ranked, marks, notes },
    ...homeward,
    {
      text: end,
      marks: sums,
      backward: true,
      notes: { ...notes, [run.source.id]: `fitness ${fitness}` },
    },
  ];
}
