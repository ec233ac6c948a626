// Lists of links that can be selected, and what the run came to.

const MOST_LISTED = 24;

/** Rows of buttons that each select a link, from [heading, links, how to name one]. */
function drawLinkLists(element, groups, moment, onSelect, most = Infinity) {
  const chip = ([id, state, text]) => {
    const click = () => onSelect({ kind: "link", id });
    return html("button", { class: `chip ${state}`, title: state, click }, text);
  };
  const row = ([heading, chips, rest]) =>
    html("div", {}, html("dt", {}, heading), html("dd", { class: "chips" }, chips.map(chip), rest));
  const rows = groups
    .filter(([, links]) => links.length)
    .map(([heading, links, name]) => [
      heading,
      links.slice(0, most).map((link) => [link.id, moment.links[link.id].state, name(link)]),
      links.length > most && `and ${links.length - most} more`,
    ]);
  refill(element, rows, () => html("dl", {}, rows.map(row)));
}

/** The links that are out of the code for being slow, and the sinks that are served apart. */
function drawSetAside(element, run, { slow, behind }, onSelect) {
  const lines = (kind, reasons, name, verdict) =>
    Object.entries(reasons).map(([id, why]) => {
      const click = () => onSelect({ kind, id: Number(id) });
      const chip = html("button", { class: "chip slow", click }, name(id));
      return html("p", {}, chip, ` is ${verdict}, because ${why}.`);
    });
  refill(element, [slow, behind], () => [
    lines("link", slow, (id) => run.linkName(run.links[id]), "set aside"),
    lines("node", behind, (id) => run.nodes[id].label, "served apart"),
  ]);
}

function drawSummary(run, moment, onSelect) {
  const having = (state) => run.links.filter(({ id }) => moment.links[id].state === state);
  const name = (link) => run.linkName(link);
  const groups = [
    ["Coding", having("coding"), name],
    ["Failed", having("failed"), name],
  ];
  drawLinkLists(byId("notable"), groups, moment, onSelect, MOST_LISTED);
  byId("notable").parentElement.hidden = groups.every(([, links]) => !links.length);
  drawSetAside(byId("set-aside"), run, moment, onSelect);
  const { limit } = moment;
  setText(set(byId("limit"), { hidden: !limit }), limit ? `Held back by ${limit.text}.` : "");
  drawDelays(byId("delays"), run.findings.delays ?? []);
  describe(byId("outcome"), run.outcome);
  byId("outcome").parentElement.hidden = !run.outcome.length;
}
