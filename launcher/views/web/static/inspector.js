// What is known of the selected link or node, or with no selection, of the run.

const MOST_LISTED = 24;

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
    if (!selection) this.#drawRun();
    else if (selection.kind === "link") this.#drawLink(this.run.links[selection.id], details);
    else this.#drawNode(this.run.nodes[selection.id], details);
    this.panel?.draw(moment);
  }

  #open(selection) {
    const hadFocus = this.element.contains(document.activeElement);
    this.#shown = selection;
    this.panel = selection && this.controls?.panelFor(selection);
    [this.title, this.state] = [html("h2", { tabindex: -1 }), html("span")];
    [this.facts, this.lists, this.more] = [html("dl"), html("div"), html("div")];
    const close = { class: "close", "aria-label": "Close", click: () => this.onSelect(null) };
    const head = html("div", { class: "head" }, this.title, this.state, selection && html("button", close, "×"));
    fill(this.element, head, this.panel?.element, this.facts, this.lists, this.more);
    this.element.classList.toggle("open", Boolean(selection));
    if (hadFocus) this.title.focus({ preventScroll: true });
  }

  #heading(title, state = "") {
    setText(this.title, title);
    setText(set(this.state, { class: state && `state ${state}` }), state);
  }

  #drawRun() {
    const { run, moment } = this;
    const over = run.outcome.length > 0;
    this.#heading(over ? "Result" : "Code");
    describe(this.facts, run.outcome);
    const having = (state) => run.links.filter(({ id }) => moment.links[id].state === state);
    const name = (link) => run.linkName(link);
    this.#list([["Coding", having("coding"), name], ["Failed", having("failed"), name]]);
    const acts = this.controls && !run.stopped;
    const hint = `Select a link or a node to ${acts ? "inspect or break" : "inspect"} it.`;
    const text = acts && !moment.epoch ? `No code yet: press Optimize or Send. ${hint}` : hint;
    refill(this.more, text, () => html("p", { class: "hint" }, text));
  }

  #drawLink(link, details) {
    const { run, moment } = this;
    const { state, inputs, faults, rate, bytes } = moment.links[link.id];
    const name = (other) => run.linkName(other);
    const faultText = (details ? impairmentWords(details.impairment) : faults).join(", ");
    this.#heading(name(link), state);
    describe(this.facts, [
      ["Traffic", `${moment.busy ? `${formatRate(rate)}, ` : ""}${formatBytes(bytes)} in all`],
      details && ["Datagrams", ["sent", "dropped", "resent"].map((key) => `${details[key].toLocaleString("en")} ${key}`).join(", ")],
      faultText && ["Impairment", faultText],
    ]);
    this.#list([
      [inputs.length > 1 ? "Combines" : "Copies", inputs.map((id) => run.links[id]), name],
      ["Beside it", link.bundle.filter((other) => other !== link), name],
    ]);
    refill(this.more, details?.packets ?? null, (packets) => {
      if (!packets) return [];
      const lines = html("pre", { tabindex: 0 }, packets.toReversed().join("\n"));
      const none = html("p", { class: "hint" }, "None in the trace.");
      return [html("h3", {}, "Latest packets"), packets.length ? lines : none];
    });
  }

  #drawNode(node, details) {
    const { run, moment } = this;
    const state = moment.nodes[node.id];
    const far = (end) => (link) => run.nodes[link[end]].label + run.ordinal(link);
    const outputs = run.links.filter((link) => link.tail === node.id);
    const process = details && state !== "dead" ? `, pid ${details.pid}, port ${details.port}` : "";
    this.#heading(node.label, state);
    describe(this.facts, [["Role", node.role + process]]);
    const inputs = run.links.filter((link) => link.head === node.id);
    this.#list([["From", inputs, far("tail")], ["To", outputs, far("head")]], Infinity);
    // A live node tells its blocks in the best candidate. The record has only the installed code.
    const installed = outputs
      .map(({ id }) => ({ link: id, feeders: inputs.map((link) => link.id), inputs: moment.links[id].inputs }))
      .filter((block) => block.inputs.length);
    const blocks = details?.blocks?.length ? details.blocks : installed;
    refill(this.more, [blocks, blocks === installed], () =>
      blocks.length ? [html("h3", {}, blocks === installed ? "Blocks, as installed" : "Blocks of the best candidate"), this.#table(blocks, far)] : [],
    );
  }

  /** A row for each outgoing link, with a dot under each incoming link that it uses. */
  #table(blocks, far) {
    const { links } = this.run;
    const columns = [...new Set(blocks.flatMap((block) => block.feeders))];
    const heads = columns.map((id) => html("th", { scope: "col" }, shortened(far("tail")(links[id]), 14)));
    const rows = blocks.map(({ link, feeders, inputs }) =>
      html(
        "tr",
        { class: inputs.length > 1 && "coding" },
        html("th", { scope: "row" }, `to ${shortened(far("head")(links[link]), 14)}`),
        columns.map((id) => html("td", {}, inputs.includes(id) ? "●" : feeders.includes(id) ? "○" : "")),
        html("td", {}, ["silent", "copies"][inputs.length] ?? "codes"),
      ),
    );
    const table = html("table", {}, html("tr", {}, html("td", {}, "from"), heads), rows);
    return html("div", { class: "blocks" }, table);
  }

  /** Rows of buttons that each select a link, from [heading, links, how to name one]. */
  #list(groups, most = MOST_LISTED) {
    const chip = ([id, state, text]) => {
      const click = () => this.onSelect({ kind: "link", id });
      return html("button", { class: `chip ${state}`, title: state, click }, text);
    };
    const rows = groups
      .filter(([, links]) => links.length)
      .map(([heading, links, name]) => [
        heading,
        links.slice(0, most).map((link) => [link.id, this.moment.links[link.id].state, name(link)]),
        links.length > most && `and ${links.length - most} more`,
      ]);
    refill(this.lists, rows, () =>
      html("dl", {}, rows.map(([heading, chips, rest]) =>
        html("div", {}, html("dt", {}, heading), html("dd", { class: "chips" }, chips.map(chip), rest)),
      )),
    );
  }
}
