// The page: it holds the run, the time and the selection, and has each view draw them.

const MEANINGS = {
  coding: "Links that combine several inputs. All others only copy.",
  rate: "Symbols that every sink gets in each step, of those that were asked for.",
  units: "The units that reach every sink, and the speed of each.",
  spare: "How many links may fail with no loss of rate, of those that were asked for.",
  epoch: "Counts the searches: Optimize begins one, and so does each repair.",
  repairs: "How often a change in the network has called for a new code.",
};

class Page {
  selection = null;
  lost = false;
  #moment = null;
  #scene = null;
  #frame = null;

  constructor(update, isLive) {
    const run = (this.run = new Run());
    run.update(update);
    isolateNames(run.nodes.map((node) => node.label));
    const [redraw, onSelect] = [() => this.redraw(), (selection) => this.select(selection)];
    this.controls = isLive ? new Controls(run, redraw) : null;
    this.timeline = isLive ? null : new Timeline(run, () => this.changed());
    this.graph = new Graph(byId("graph"), run, { onSelect, onMove: redraw });
    this.goTo = (selection) => this.select(selection, { reveal: true });
    this.inspector = new Inspector(byId("inspector"), run, this.controls, this.goTo);
    this.table = new LinkTable(byId("totals"), run, this.goTo);
    const findCandidates = () => (isLive ? ask("candidates").catch(() => []) : run.candidates);
    this.stepper = new Stepper(run, findCandidates, redraw);
    this.#listNodes();
    byId("virtual").hidden = !run.virtual;
    drawLegend(byId("legend"));
    this.#wireTools();
    new ResizeObserver(redraw).observe(byId("graph"));
    this.#draw();
  }

  /** Take a later update from the live overlay. */
  update(update) {
    this.run.update(update);
    if (!update.network) return;
    this.graph.build();
    this.#listNodes();
    this.#moment = this.#scene = null;
    this.#draw();
  }

  select(selection, { reveal = false } = {}) {
    [this.selection, this.#scene] = [selection, null];
    byId("find").value = selection?.kind === "node" ? selection.id : "";
    if (selection && reveal) this.graph.reveal(selection);
    this.controls?.watch(selection);
    this.redraw();
    if (selection) this.#scrollToSelection();
  }

  /** The run or the time has changed. */
  changed() {
    this.#moment = this.#scene = null;
    this.redraw();
  }

  redraw() {
    this.#frame ??= requestAnimationFrame(() => this.#draw());
  }

  /** On a laptop the panel is atop the side column; on a phone it would cover the drawing. */
  #scrollToSelection() {
    byId("inspector").parentElement.scrollTop = 0;
    requestAnimationFrame(() => byId("network").scrollIntoView());
  }

  #listNodes() {
    const [find, { nodesByName }] = [byId("find"), this.run];
    const { value, firstElementChild: prompt } = find;
    isolateNames(nodesByName.map((node) => node.label));
    const option = ({ id, label }) => html("option", { value: id }, shortened(label, 40));
    fill(find, prompt, nodesByName.map(option)).value = value;
  }

  #wireTools() {
    const change = ({ target: { value } }) =>
      this.select(value ? { kind: "node", id: Number(value) } : null, { reveal: true });
    set(byId("find"), { change });
    for (const [id, factor] of [
      ["zoom-in", 1.5],
      ["zoom-out", 1 / 1.5],
      ["zoom-fit", 0],
    ]) {
      set(byId(id), { click: () => this.graph.camera.zoomBy(factor) });
    }
    set(byId("graph"), { keydown: (event) => this.#step(event) });
    set(document.body, { keydown: ({ key }) => key === "Escape" && this.#escape() });
  }

  #escape() {
    if (this.selection) this.select(null);
    else this.stepper.end();
  }

  /** N and L select the next node or link, and with Shift the one before. */
  #step({ key, shiftKey, ctrlKey, metaKey }) {
    const kind = { n: "node", l: "link" }[key.toLowerCase()];
    if (!kind || ctrlKey || metaKey) return;
    const count = this.run[`${kind}s`].length;
    const from = this.selection?.kind === kind ? this.selection.id : shiftKey ? 0 : -1;
    this.select({ kind, id: (from + count + (shiftKey ? -1 : 1)) % count }, { reveal: true });
  }

  #draw() {
    const { run, selection, timeline, controls } = this;
    const isNew = !this.#moment || this.width !== innerWidth;
    const moment = (this.#moment ??= run.at(timeline?.time ?? run.end));
    [this.#frame, this.width] = [null, innerWidth];
    if (controls) controls.usable = !run.stopped && !this.lost;
    controls?.draw(moment);
    this.#drawHeader(moment);
    this.stepper.draw(moment);
    this.#scene ??= codeScene(run, moment, selection);
    this.graph.draw(moment, selection, this.stepper.scene ?? this.#scene);
    this.inspector.draw(moment, selection);
    if (!isNew) return;
    drawCode(byId("code"), run, moment, this.goTo);
    drawSearch(byId("search"), byId("search-note"), run, moment);
    drawGoodput(byId("goodput"), byId("goodput-note"), run, moment);
    drawSummary(run, moment, this.goTo);
    this.table.draw();
    drawLog(
      byId("log"),
      byId("log-note"),
      run,
      moment,
      timeline && ((time) => timeline.seek(time)),
    );
  }

  #drawHeader(moment) {
    const { run } = this;
    const [tone, phase] = this.#phase(moment);
    const notice = this.#notice();
    const { rate, routingRate, unitBps, spare, spareWanted, inputs } = moment.code;
    const { nodes, links, removed, sinks } = moment.members;
    const counts = [counted(nodes, "node"), counted(links - removed.length, "link")];
    const about = [...counts, counted(sinks.length, "sink"), `seed ${run.seed}`];
    setText(byId("about"), about.join(" · "));
    setText(set(byId("phase"), { class: tone }), phase);
    setText(set(byId("banner"), { hidden: !notice }), notice);
    setText(set(byId("failure"), { hidden: !run.failure }), this.#failure());
    document.body.classList.toggle("lost", this.lost);
    setText(byId("hint"), this.selection ? "" : this.#hint(moment));
    describe(byId("figures"), [
      ["Coding links", moment.code === NO_CODE ? "–" : moment.code.coding, MEANINGS.coding],
      unitBps
        ? ["Rate", `${rate} × ${formatRate(unitBps)}`, MEANINGS.units]
        : ["Rate", `${routingRate ?? rate} of ${run.rate}`, MEANINGS.rate],
      spareWanted && ["Spare", `${spare} of ${spareWanted}`, MEANINGS.spare],
      spareWanted && ["Links used", Object.keys(inputs).length],
      ["Epoch", moment.epoch, MEANINGS.epoch],
      ["Repairs", moment.repairs, MEANINGS.repairs],
    ]);
  }

  #phase({ over, searching, sending, repairing, cutOff, code }) {
    if (over) return this.run.failure ? ["bad", "Failed"] : ["over", "Stopped"];
    if (this.lost) return ["bad", "No contact"];
    if (repairing) return ["bad", "Repairing"];
    if (cutOff.length) return ["bad", `${counted(cutOff.length, "sink")} cut off`];
    if (code.spareWanted && !code.spare) return ["bad", "Unprotected"];
    if (sending) return ["busy", searching ? "Sending and searching" : "Sending"];
    return searching ? ["busy", "Searching"] : ["calm", code.rate ? "Ready" : "Listening"];
  }

  #hint({ epoch }) {
    if (!this.controls?.usable) return "Select a link, or a sink to see it decode";
    return epoch
      ? "Select a link or a node to inspect or break it"
      : "Optimize or Send to find a code";
  }

  #failure() {
    const { stopped, failure } = this.run;
    if (!failure) return "";
    return stopped ? `The run failed: ${failure}.` : asSentence(failure);
  }

  #notice() {
    const { stopped } = this.run;
    if (this.timeline)
      return stopped ? "" : "The record ends early: the run was killed, or was still going.";
    if (stopped)
      return "The overlay has stopped. This is its last state; report.html in the run's folder replays it.";
    return this.lost
      ? "This page has lost contact with the overlay, which is suspended, has stopped, " +
          "or cannot be reached. This is its last known state."
      : "";
  }
}

function showLive() {
  let page;
  const onUpdate = (update) => {
    if (page) page.update(update);
    else page = new Page(update, true);
    const isNews = update.stopped || update.findings || Object.keys(update.tracks).length;
    if (page.lost || isNews) page.changed();
    page.lost = false;
  };
  listen(onUpdate, () => {
    if (!page) return setText(byId("phase"), "No contact");
    page.lost = true;
    page.redraw();
  });
}

const recorded = JSON.parse(byId("recorded").textContent);
if (recorded) new Page(recorded, false);
else showLive();
