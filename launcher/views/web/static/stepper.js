// The bar below the drawing that steps through a walk.

class Stepper {
  #stages = null;
  #at = 0;
  /** When the code was installed that a symbol is being followed through, if one is. */
  #codeTime = null;

  /** `findCandidates` gives or promises those that candidates.py describes. */
  constructor(run, findCandidates, onChange) {
    Object.assign(this, { run, findCandidates, onChange });
    set(byId("walk-symbol"), { click: () => this.#beginSymbol() });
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
    this.moment = moment;
    if (this.#stages && this.#codeTime !== null && this.#codeTime !== moment.code.time)
      this.#followNewCode();
    const stages = this.#stages;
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

  #beginSymbol() {
    this.#begin(symbolStages(this.run, this.moment));
    this.#codeTime = this.moment.code.time;
  }

  #followNewCode() {
    const { code } = this.moment;
    this.#stages = code.trees.length ? symbolStages(this.run, this.moment) : null;
    [this.#codeTime, this.#at] = [code.time, 0];
    if (this.scene) this.scene.text = `The code has changed, so we begin again. ${this.scene.text}`;
  }

  async #offerCandidates() {
    const isFilled = this.run.tracks.codes.some((code) => code.unitBps || code.routingRate);
    this.candidates = isFilled ? [] : await this.findCandidates();
    if (!this.candidates.length) {
      const text = isFilled
        ? "Candidates cannot be followed where links are divided into units."
        : "Candidates come from the trace, which is off, too large, or holds no search yet.";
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
    [this.#stages, this.#codeTime] = [stages, null];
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
