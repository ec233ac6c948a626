// The report's half: a slider over the run's time, which can also play it.

const FRAME_MS = 50;
const LONGEST_REPLAY_S = 120;
const SHORTEST_REPLAY_S = 3;

class Timeline {
  #timer = null;

  constructor(run, onSeek) {
    Object.assign(this, { run, onSeek, time: run.end });
    set(byId("timeline"), { hidden: false });
    set(byId("play"), { click: () => this.#play(!this.#timer) });
    const input = ({ target }) => this.seek(target.valueAsNumber);
    set(byId("time"), { max: run.end, input, keydown: (event) => this.#key(event) });
    const speeds = [...byId("speed").options].map((option) => Number(option.value));
    const fitting = speeds.filter((speed) => run.end / speed >= SHORTEST_REPLAY_S);
    const brisk = fitting.find((speed) => speed >= 1 && run.end / speed <= LONGEST_REPLAY_S);
    byId("speed").value = brisk ?? fitting.at(-1) ?? speeds[0];
    const marked = run.tracks.notes.filter(({ kind }) => ["fault", "trouble"].includes(kind));
    fill(
      byId("marks"),
      marked.map((note) => this.#mark(note)),
    );
    this.#show(run.end);
  }

  seek(time) {
    this.#play(false);
    this.#show(time);
  }

  #mark({ time, text }) {
    const mark = html("span", { title: text, click: () => this.seek(time) }, "▼");
    mark.style.left = `${(100 * time) / this.run.end}%`;
    return mark;
  }

  #show(time) {
    const { end } = this.run;
    // The slider rounds its value, which must not hide the last event.
    this.time = time > end - 1e-6 ? end : time;
    set(byId("time"), { "aria-valuetext": formatTime(this.time) }).value = this.time;
    setText(byId("clock"), formatTime(this.time));
    this.onSeek();
  }

  #play(playing) {
    clearInterval(this.#timer);
    this.#timer = null;
    setText(byId("play"), playing ? "Pause" : "Play");
    if (!playing) return;
    if (this.time >= this.run.end) this.#show(0);
    let last = performance.now();
    this.#timer = setInterval(() => {
      const now = performance.now();
      this.#show(this.time + ((now - last) / 1000) * byId("speed").value);
      last = now;
      if (this.time >= this.run.end) this.#play(false);
    }, FRAME_MS);
  }

  /** Space plays, and Page Up and Page Down step from event to event. */
  #key(event) {
    const times = this.run.tracks.notes.map((note) => note.time);
    if (event.key === " ") this.#play(!this.#timer);
    else if (event.key === "PageUp")
      this.seek(times.find((time) => time > this.time) ?? this.run.end);
    else if (event.key === "PageDown") this.seek(times.findLast((time) => time < this.time) ?? 0);
    else return;
    event.preventDefault();
  }
}
