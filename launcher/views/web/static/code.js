// The code in force: what the drawing shows of it, and the panel that explains it.

const COLOURS = 8;
const MOST_EXPLAINED_LINKS = 3;
const MOST_LISTED_TREES = 12;
const MOST_ANNOTATED_SINKS = 4;
const FEWEST_LINKS_TO_FADE = 40;
const STOPGAP =
  "This code is a stopgap. Its links code wherever paths meet, so that data can flow " +
  "while the search finds out which of them need to.";

/** A `data-colour`: that of what the source sent, the one for all that is coded, or none. */
const tint = (colour) => (colour === null ? "coded" : colour >= 0 ? colour % COLOURS : "none");

/**
 * What the drawing shows: a `{label, colour}` for each marked link, a note for some nodes, and
 * the links that stay `bright` while all others fade. A walk gives its own.
 */
function codeScene(run, moment, selection) {
  const marks = moment.links.map(({ tree, state }) => state !== "failed" && tree);
  const notes = {};
  if (run.sinks.length <= MOST_ANNOTATED_SINKS) {
    for (const [sink, { recovered }] of Object.entries(moment.code.sinks)) notes[sink] = recovered;
  }
  return { marks, notes, bright: brightLinks(run, moment, selection) };
}

/** A sink's paths; and in a large network a link's tree and inputs, or a node's own links. */
function brightLinks(run, moment, selection) {
  if (!selection) return null;
  const { kind, id } = selection;
  const decoded = kind === "node" && moment.code.sinks[id];
  if (decoded) {
    const paths = new Set(decoded.links);
    for (const unit of paths) for (const input of moment.units.get(unit).inputs) paths.add(input);
    return linkIds(run, paths);
  }
  if (run.links.length < FEWEST_LINKS_TO_FADE) return null;
  if (kind === "link") {
    const { inputs, tree } = moment.links[id];
    return linkIds(run, [id, ...inputs, ...(tree?.links ?? [])]);
  }
  return new Set(run.links.filter((l) => l.tail === id || l.head === id).map((link) => link.id));
}

const linkIds = (run, units) => new Set([...units].map((unit) => run.linkOf(unit).id));

const definition = ({ label, formula }) => (label === formula ? label : `${label} = ${formula}`);

/** A tree's letters, in its colour. */
function letters({ label, colour }, attributes = {}) {
  const tag = attributes.click ? "button" : "b";
  return html(tag, { class: "letters", "data-colour": tint(colour), ...attributes }, label);
}

function drawCode(element, run, moment, onSelect) {
  const { code } = moment;
  const coding = [...moment.units.values()].filter((unit) => unit.codes);
  element.parentElement.hidden = !code.rate;
  if (!code.rate) return;
  const choose = (unit) => ({ click: () => onSelect({ kind: "link", id: run.linkOf(unit).id }) });
  const explain = ({ id, link, tree }) => {
    const text = run.unitName(id, moment.links[link.id].units.length > 1);
    const name = html("button", { class: "chip coding", ...choose(id) }, text);
    const made = tree ? [" codes, and sends ", letters(tree), ". "] : " codes. ";
    return html("p", {}, name, made, code.why[id]);
  };
  const trees = code.trees
    .slice(0, MOST_LISTED_TREES)
    .map((tree) => letters(tree, { title: tree.formula, ...choose(tree.links[0]) }));
  const rest = code.trees.length - trees.length;
  const explained = coding.slice(0, coding.length > MOST_EXPLAINED_LINKS ? 1 : undefined);
  const unexplained = coding.length - explained.length;
  refill(element, [code.time, code.inputs], () => [
    html(
      "p",
      {},
      `Each step, ${run.source.label} sends ${counted(code.rate, "symbol")}, ${code.symbols}. `,
      code.rate > 1 && `Every sink needs ${code.rate > 2 ? "them all" : "both"}. `,
      !coding.length && !code.routingRate && "Copying is enough: no link codes.",
      code.routingRate &&
        "This is routing, so no link codes. Trees take turns on the links that they share, " +
          `which brings the rate to ${code.routingRate}.`,
    ),
    code.unitBps &&
      html(
        "p",
        {},
        `Each link is divided into units of ${formatRate(code.unitBps)}, and each unit carries ` +
          "one symbol in a step. A wider line has more units.",
      ),
    code.stopgap && coding.length ? html("p", {}, STOPGAP) : explained.map(explain),
    !code.stopgap &&
      unexplained > 0 &&
      html("p", { class: "hint" }, `${unexplained} more code. Select one to see why.`),
    code.trees.some((tree) => tree.symbol === null) &&
      html(
        "p",
        { class: "hint" },
        unbroken("A sum takes the room of one symbol. Adding is XOR, so a + a = 0."),
      ),
    trees.length
      ? html("p", { class: "chips" }, "Trees:", trees, rest > 0 && `and ${rest} more`)
      : html("p", { class: "hint" }, "This run did not record what each link carried."),
  ]);
}

/** A sink's equations, as rows for a description list. */
function equations(run, moment, { links, rank, solution }) {
  const { rate } = moment.code;
  const equation = (id, place) => {
    const { tree, link } = moment.units.get(id);
    const long = tree.label !== tree.formula && ` = ${tree.formula}`;
    const from = html("span", { class: "hint" }, ` from ${run.nodes[link.tail].label}`);
    return html("div", {}, `r${place + 1} = `, letters(tree), long, from);
  };
  const enough = rank < rate ? "too few" : "enough to decode";
  return [
    ["Rank", `${rank} of ${rate}: ${counted(rank, "independent equation")}, ${enough}`],
    ["Receives", links.map(equation)],
    solution.length && ["Solves", solution.map((line) => html("div", {}, line))],
  ];
}
