// What is known of the selected link or node.

class Inspector {
  #shown;

  /** `controls` is null in a report. */
  constructor(element, run, controls, onSelect) {
    Object.assign(this, { element, run, controls, onSelect });
  }

  draw(moment, selection) {
    if (selection !== this.#shown) this.#open(selection);
    this.moment = moment;
    const details = this.controls?.details;
    if (!selection) return;
    if (selection.kind === "link") this.#drawLink(this.run.links[selection.id], details);
    else this.#drawNode(this.run.nodes[selection.id], details);
    this.panel?.draw(moment);
  }

  #open(selection) {
    const hadFocus = this.element.contains(document.activeElement);
    this.#shown = selection;
    this.panel = selection && this.controls?.panelFor(selection);
    [this.title, this.state] = [html("h2", { tabindex: -1 }), html("span")];
    [this.facts, this.lists, this.subtitle] = [html("dl"), html("div"), html("h3")];
    this.equations = html("dl", { class: "equations" });
    // Only its content is replaced later, so that it stays where it has been scrolled to.
    this.more = html(selection?.kind === "link" ? "pre" : "div", { class: "more", tabindex: 0 });
    const close = { class: "close", "aria-label": "Close", click: () => this.onSelect(null) };
    const head = html("div", { class: "head" }, this.title, this.state, html("button", close, "×"));
    fill(
      this.element,
      head,
      this.panel?.element,
      this.facts,
      this.equations,
      this.lists,
      this.subtitle,
      this.more,
    );
    this.element.hidden = !selection;
    if (hadFocus) (selection ? this.title : byId("graph")).focus({ preventScroll: true });
  }

  #heading(title, state = "") {
    setText(this.title, title);
    setText(set(this.state, { class: state && `state ${state}` }), state);
  }

  #drawLink(link, details) {
    const { run, moment } = this;
    const { state, inputs, units, faults, rate, bytes, data, dataRate } = moment.links[link.id];
    const { unitBps, why } = moment.code;
    const totals = run.findings.totals.find(({ id }) => id === link.id);
    const name = (other) => run.linkName(other);
    const faultText = (details?.faults ?? faults).join(", ");
    const tally = (key) => `${details[key].toLocaleString("en")} ${key}`;
    const amount = (now, total) =>
      `${moment.busy ? `${formatRate(now)}, in all ` : ""}${formatBytes(total)}`;
    const absence = link.id < moment.members.links ? "removed" : "absent";
    this.#heading(name(link), moment.links[link.id].absent ? absence : state);
    describe(this.facts, [
      moment.slow[link.id] && ["Set aside", `because ${moment.slow[link.id]}`],
      unitBps && units.length && ["Units", `${units.length} of ${formatRate(unitBps)}`],
      ...units.flatMap(({ id, tree, codes }) => [
        tree && [units[1] ? `Unit ${Math.floor(id / run.unitStep)}` : "Carries", definition(tree)],
        codes && ["Why", why[id] ?? STOPGAP],
      ]),
      ...(data === undefined
        ? [["Traffic", `${amount(rate, bytes)}, the search's included`]]
        : [
            ["Data", amount(dataRate, data)],
            ["Control", `${amount(rate - dataRate, bytes - data)}: pilots, probes and the like`],
          ]),
      totals?.fullness && ["Full", `${formatShare(totals.fullness)} in the last transfer`],
      totals && dropCount(totals) && ["Dropped", `in the whole run, ${dropReasons(totals)}`],
      details && ["Datagrams", ["sent", "dropped", "resent"].map(tally).join(", ")],
      !link.usable && ["Note", "It leads into the source, so it carries nothing."],
      faultText && ["Impairment", faultText],
      link.given && link.given !== faults.join(" ") && ["At the start", link.given],
    ]);
    this.#list([
      [units.some((unit) => unit.codes) ? "Combines" : "Copies", inputs.map((id) => run.links[id]), name],
      ["Beside it", link.bundle.filter((other) => other !== link), name],
    ]);
    const packets = details?.packets.toReversed().join("\n");
    this.#offer("Latest messages, newest first", Boolean(details));
    setText(this.more, packets || "None in the trace.");
  }

  #offer(subtitle, available) {
    setText(this.subtitle, subtitle);
    this.subtitle.hidden = this.more.hidden = !available;
  }

  #drawNode(node, details) {
    const { run, moment } = this;
    const state = moment.nodes[node.id];
    const far = (end) => (link) => run.nodes[link[end]].label + run.ordinal(link);
    const present = run.links.filter(({ id }) => !moment.links[id].absent);
    const outputs = present.filter((link) => link.tail === node.id);
    const process =
      details?.pid && state !== "dead" ? `, pid ${details.pid}, port ${details.port}` : "";
    this.#heading(node.label, moment.over && state === "running" ? "" : state);
    const behind = moment.behind[node.id];
    describe(this.facts, [["Role", node.role + process], behind && ["Apart", `because ${behind}`]]);
    const decoding = moment.code.sinks[node.id];
    refill(this.equations, [decoding, moment.code.trees], () =>
      (decoding ? equations(run, moment, decoding) : []).filter(Boolean).map(described),
    );
    const inputs = present.filter((link) => link.head === node.id);
    this.#list([
      ["From", inputs, far("tail")],
      ["To", outputs, far("head")],
    ]);
    // A live node tells its blocks in the best candidate. The record has only the installed code.
    const unitsOf = ({ id }) => moment.links[id].units;
    const feeders = inputs.flatMap((link) => [link.id, ...unitsOf(link).map((unit) => unit.id)]);
    const installed = outputs
      .flatMap(unitsOf)
      .map((unit) => ({ link: unit.id, feeders, inputs: unit.inputs }))
      .filter((block) => block.inputs.length);
    const told = state !== "dead" && details?.blocks?.length;
    const blocks = told ? details.blocks : installed;
    this.#offer(told ? "Blocks of the best candidate" : "Blocks, as installed", blocks.length);
    refill(this.more, blocks, () => this.#table(blocks, far));
  }

  /** A row for each outgoing link, with a dot under each incoming link that it uses. */
  #table(blocks, far) {
    const { run } = this;
    const name = (end, unit) => {
      const place = Math.floor(unit / run.unitStep);
      return shortened(far(end)(run.linkOf(unit)), 14) + (place ? `, unit ${place}` : "");
    };
    const columns = [...new Set(blocks.flatMap((block) => block.feeders))];
    const heads = columns.map((id) => html("th", { scope: "col" }, name("tail", id)));
    const rows = blocks.map(({ link, feeders, inputs }) =>
      html(
        "tr",
        { class: inputs.length > 1 && "coding" },
        html("th", { scope: "row" }, `to ${name("head", link)}`),
        columns.map((id) =>
          html("td", {}, inputs.includes(id) ? "●" : feeders.includes(id) ? "○" : ""),
        ),
        html("td", {}, ["silent", "copies"][inputs.length] ?? "codes"),
      ),
    );
    return html("table", {}, html("tr", {}, html("td", {}, "from"), heads), rows);
  }

  #list(groups) {
    drawLinkLists(this.lists, groups, this.moment, this.onSelect);
  }
}
