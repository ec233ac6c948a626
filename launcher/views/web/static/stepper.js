// The bar below the drawing that steps through a walk.

class Stepper {
  #stages = null;
  #at = 0;

  /** `findCandidates` gives or promises those that candidates.py describes. */
  constructor(run, findCandidates, onChange) {
    Object.assign(this, { run, findCandidates, onChange });
    set(byId("walk-symbol"), { click: () => this.#begin(symbolStages(run, this.moment)) });
    set(byId("walk-candidate"), { click: () => this.#offerCandidates() });
    set(byId("walk-back"), { click: () => this.#go(this.#at - 1) });
    set(byId("walk-on"), { click: () => this.#go(this.#at + 1) });
    set(byId("walk-end"), { click: () => this.end() });
    set(byId("walk-which"), { change: () => this.#beginCandidate() });
  }

  /** What the drawing should show in place of the code, if anything. */
  get scene() {
    return this.#stages?.[this.#at];
  }

  end() {
    this.#stages = null;
    this.onChange();
  }

  draw(moment) {
    const stages = this.#stages;
    this.moment = moment;
    byId("walk-symbol").disabled = !moment.code.trees.length;
    byId("walk-candidate").disabled = !moment.epoch;
    byId("walks").hidden = byId("legend").hidden = Boolean(stages);
    byId("walk").hidden = !stages;
    if (!stages) return;
    setText(byId("walk-text"), unbroken(this.scene.text));
    setText(byId("walk-place"), `${this.#at + 1} of ${stages.length}`);
    set(byId("walk-back"), { "aria-disabled": !this.#at && "true" });
    set(byId("walk-on"), { "aria-disabled": this.#at === stages.length - 1 && "true" });
  }

  async #offerCandidates() {
    this.candidates = await this.findCandidates();
    if (!this.candidates.length) {
      const text =
        "Candidates come from the trace, which is off, too large, or holds no search yet.";
      return this.#begin([{ text, marks: [], notes: {} }]);
    }
    const option = ({ fitness }) => html("option", {}, `Fitness ${fitness}`);
    fill(byId("walk-which"), this.candidates.map(option));
    this.#beginCandidate();
  }

  #beginCandidate() {
    const candidate = this.candidates[byId("walk-which").selectedIndex];
    this.#begin(candidateStages(this.run, candidate));
    byId("walk-which").hidden = false;
  }

  #begin(stages) {
    this.#stages = stages;
    byId("walk-which").hidden = true;
    this.#go(0);
    requestAnimationFrame(() => {
      byId("network").scrollIntoView();
      byId("walk-on").focus({ preventScroll: true });
    });
  }

  #go(at) {
    this.#at = clamp(at, 0, this.#stages.length - 1);
    this.onChange();
  }
}
