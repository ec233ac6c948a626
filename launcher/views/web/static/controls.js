// The live page's half: the stream of updates, and the buttons that act on the overlay.

const DETAILS_MS = 700;
const ANSWER_MS = 2000;
const SILENCE_MS = 3500;
const TOAST_MS = 6000;
const IMPAIRMENTS = {
  loss: "10%",
  delay: "20ms",
  bandwidth: "2Mbit",
  bottleneck: "10Mbit",
  mtu: "1200",
  duplicate: "5%",
  corrupt: "1%",
};

/** Every request repeats the query of the page's own URL, which holds the token. */
async function ask(path, { order, waitMs } = {}) {
  const options = order && { method: "POST", body: JSON.stringify(order) };
  const signal = waitMs && AbortSignal.timeout(waitMs);
  const response = await fetch(path + location.search, { ...options, signal }).catch(() => {
    throw new Error("the overlay does not answer");
  });
  const reply = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

/**
 * A request to a suspended overlay waits in a queue, and would be obeyed whenever that wakes.
 * So an order leaves only once the overlay has answered, and carries the deadline that it named.
 */
async function give(order) {
  const deadline = await ask("deadline", { waitMs: ANSWER_MS }).catch((error) => {
    throw new Error(`${error.message}, so the order was not given`);
  });
  return ask("order", { order: { ...order, ...deadline } });
}

/** The overlay sends an update each second. `onLost` is called when several have failed to come. */
function listen(onUpdate, onLost) {
  const stream = new EventSource(`updates${location.search}`);
  let watchdog = setTimeout(onLost, SILENCE_MS);
  stream.onmessage = ({ data }) => {
    const update = JSON.parse(data);
    clearTimeout(watchdog);
    if (update.stopped) stream.close();
    else watchdog = setTimeout(onLost, SILENCE_MS);
    onUpdate(update);
  };
}

class Controls {
  /** What the nodes last said of the selection, if anything. */
  details = null;
  usable = true;
  #selection = null;
  #asking = null;
  #toastTimer;
  /** Shared by every link's panel, so that what cut a whole bundle also restores it. */
  #whole = html("input", { type: "checkbox" });
  #oneway = html("input", { type: "checkbox" });

  constructor(run, onChange) {
    Object.assign(this, { run, onChange });
    set(byId("optimize"), { click: () => this.#order({ verb: "optimize" }) });
    set(byId("actions"), {
      hidden: false,
      submit: this.#submitter(() => ({ verb: "send", value: byId("size").value })),
    });
    setInterval(() => document.hidden || this.#refresh(), DETAILS_MS);
  }

  watch(selection) {
    [this.#selection, this.details] = [selection, null];
    this.#refresh();
  }

  draw(moment) {
    byId("optimize").disabled = byId("size").disabled = !this.usable;
    byId("send").disabled = !this.usable || moment.sending;
  }

  /** The buttons for a link or a node: an element, and a function that keeps it up to date. */
  panelFor({ kind, id }) {
    if (kind === "link" && !this.run.links[id].usable) return null;
    const { parts, draw } = kind === "link" ? this.#linkPanel(id) : this.#nodePanel(id);
    const element = html("fieldset", {}, parts);
    return {
      element,
      draw: (moment) => {
        const isRemoved = kind === "link" && moment.members.removed.includes(id);
        element.hidden = !this.usable || isRemoved;
        draw(moment);
      },
    };
  }

  #linkPanel(id) {
    const { bundle, given } = this.run.links[id];
    const [whole, oneway] = [this.#whole, this.#oneway];
    const order = (verb, value = "") => {
      const mends = verb === "up" || verb === "clear";
      return { verb, value, link: id, bundle: whole.checked, oneway: oneway.checked && !mends };
    };
    const cut = html("button", { click: () => this.#order(order(cut.value)) });
    const clear = html("button", { click: () => this.#order(order("clear")) }, "Clear faults");
    const removal = () => ({ ...order("remove"), oneway: false });
    const remove = html("button", { click: () => this.#order(removal()) }, "Remove");
    const amount = html("input", {
      value: IMPAIRMENTS.loss,
      size: 7,
      "aria-label": "Amount",
      title: "Also: 5% burst=8, 20ms jitter=5ms, 10Mbit queue=50ms, or off",
      required: true,
    });
    const kind = html(
      "select",
      { "aria-label": "Impairment", change: () => (amount.value = IMPAIRMENTS[kind.value]) },
      Object.keys(IMPAIRMENTS).map((verb) => html("option", {}, verb)),
    );
    const submit = this.#submitter(() => order(kind.value, amount.value));
    const all = bundle.length > 2 ? `all ${bundle.length} links` : "both links";
    return {
      parts: [
        cut,
        clear,
        remove,
        html("form", { class: "joined", submit }, kind, amount, html("button", {}, "Impair")),
        bundle.length > 1 && html("label", {}, whole, `Act on ${all} between these nodes`),
        html("label", {}, oneway, "Cut or impair one way only, along the arrow"),
        given && html("p", { class: "hint" }, `Clear also removes the network's own ${given}.`),
      ],
      draw: (moment) => {
        const isCut = moment.links[id].faults.some((fault) => fault.startsWith("down"));
        setText(
          set(cut, { value: isCut ? "up" : "down", class: isCut ? "primary" : "danger" }),
          isCut ? "Restore" : "Cut",
        );
      },
    };
  }

  #nodePanel(id) {
    const isSource = this.run.nodes[id].role === "source";
    const click = ({ target: { value: verb } }) => {
      if (isSource && verb === "kill" && !confirm("Killing the source ends the run.")) return;
      this.#order({ verb, node: id });
    };
    const [kill, pause, role] = [0, 1, 2].map(() => html("button", { click }));
    const head = html("input", {
      size: 9,
      placeholder: "to node",
      "aria-label": "The node that a new link leads to",
      title: "A node's name. If there is no such node, it is started.",
      required: true,
    });
    const submit = this.#submitter(() => ({ verb: "add", node: id, value: head.value }));
    const adding = html("form", { class: "joined", submit }, head, html("button", {}, "Add a link"));
    return {
      parts: [kill, pause, !isSource && role, adding],
      draw: (moment) => {
        const isSink = moment.members.sinks.includes(id);
        setText(set(role, { value: isSink ? "leave" : "join" }), isSink ? "Leave" : "Join as a sink");
        const [dead, paused] = [moment.nodes[id] === "dead", moment.nodes[id] === "paused"];
        setText(
          set(kill, { value: dead ? "restart" : "kill", class: dead ? "primary" : "danger" }),
          dead ? "Restart" : "Kill",
        );
        setText(
          set(pause, { value: paused ? "resume" : "pause", hidden: dead }),
          paused ? "Resume" : "Pause",
        );
      },
    };
  }

  #submitter(makeOrder) {
    return (event) => {
      event.preventDefault();
      this.#order(makeOrder());
    };
  }

  async #order(order) {
    this.#toast("");
    try {
      const { unconfirmed } = await give(order);
      if (unconfirmed?.length) this.#toast(`Not confirmed by ${unconfirmed.join(", ")}.`);
      this.#refresh();
    } catch (error) {
      this.#toast(asSentence(error.message));
    }
  }

  async #refresh() {
    const selection = this.#selection;
    if (!selection || !this.usable || this.#asking === selection) return;
    this.#asking = selection;
    // A failure needs no word here: the stream breaks too, and the banner says so.
    const details = await ask(`${selection.kind}/${selection.id}`).catch(() => this.details);
    if (selection !== this.#selection) return;
    [this.#asking, this.details] = [null, details];
    this.onChange();
  }

  #toast(text) {
    setText(set(byId("toast"), { hidden: !text }), text);
    clearTimeout(this.#toastTimer);
    this.#toastTimer = setTimeout(() => (byId("toast").hidden = true), TOAST_MS);
  }
}
