// The two plots: the search's best fitness, and each sink's goodput.

const AXIS_PX = 20;
const STEADY_S = 0.18;

/** The least of 1, 2, 5, 10, 20 and so on that is at least `rough` and `least`. */
function roundStep(rough, least) {
  const wanted = Math.max(rough, least);
  const power = 10 ** Math.floor(Math.log10(wanted));
  return power * ([1, 2, 5].find((factor) => factor * power >= wanted) ?? 10);
}

function ticks(low, high, step) {
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

const caption = (x, y, anchor, text, kind = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: kind }, text);

function drawNothing(chart, text) {
  fill(set(chart, { height: 22 }), caption(0, 11, "start", text, "empty"));
}

/** The entries of each of the latest searches up to `moment`, the newest last. */
function searchesAt(run, moment) {
  const { bests, traffic } = run.tracks;
  const known = bests.slice(0, indexAt(bests, moment.time) + 1);
  const [last, sample] = [known.at(-1), entryAt(traffic, moment.time)];
  const goesOn = moment.searching && last?.epoch === moment.epoch && sample?.time > last.time;
  if (goesOn) known.push({ ...last, generation: Math.max(last.generation, sample.generation) });
  const epochs = [...new Set(known.map((entry) => entry.epoch))].slice(-6);
  return epochs.map((epoch) => known.filter((entry) => entry.epoch === epoch));
}

function drawSearch(chart, note, run, moment) {
  const searches = searchesAt(run, moment);
  const latest = searches.at(-1)?.at(-1);
  setText(note, latest ? `best ${latest.best}, at generation ${latest.generation}` : "");
  if (!latest) return drawNothing(chart, "No search has reported yet.");
  const [left, right, top, bottom] = [30, chart.clientWidth - 16, 8, 92];
  const all = [...run.tracks.bests.filter(({ epoch }) => epoch >= searches[0][0].epoch), latest];
  const highest = Math.max(1, ...all.map((entry) => entry.best));
  const step = roundStep(highest / 4, 1);
  const most = Math.ceil(highest / step) * step;
  const longest = Math.max(4, ...all.map((entry) => entry.generation));
  // A long search makes most of its gains in its first few generations.
  const [scale, generations] =
    longest > 100
      ? [Math.log1p, [0, 1, 10, 100, 1e3, 1e4, 1e5, 1e6].filter((each) => each <= longest)]
      : [Number, ticks(0, longest, roundStep(longest / 6, 1))];
  const x = (generation) => left + ((right - left) * scale(generation)) / scale(longest);
  const y = (best) => bottom - ((bottom - top) * best) / most;
  const lines = searches.map((entries) => {
    const [first, last] = [entries[0], entries.at(-1)];
    const steps = entries.map((entry) => `H${x(entry.generation)}V${y(entry.best)}`).join("");
    return svg(
      "g",
      { class: last === latest ? "search latest" : "search" },
      svg("title", {}, `Epoch ${last.epoch}: ${last.best} at generation ${last.generation}`),
      svg("path", { d: `M${x(first.generation)} ${y(first.best)}${steps}` }),
      svg("circle", { cx: x(last.generation), cy: y(last.best), r: 3.5 }),
    );
  });
  fill(
    set(chart, { height: bottom + AXIS_PX + 2 }),
    ticks(0, most, step).map((best) => [
      svg("path", { class: "grid", d: `M${left} ${y(best)}H${right}` }),
      caption(left - 8, y(best), "end", best),
    ]),
    generations.map((generation) => caption(x(generation), bottom + 14, "middle", generation)),
    lines,
  );
}

/** When a transfer began, and when it ended or the record does. */
function spanOf(run, transfer) {
  const { states } = run.tracks;
  const from = states.find((state) => state.transfer === transfer).time;
  const over = states.find((s) => s.time > from && (!s.sending || s.transfer !== transfer));
  return [from, Math.max(over?.time ?? run.end, from + 0.001)];
}

/** A sink's rate as `{from, time, rate}`, over steps of at least `leastSeconds`. */
function goodputSteps(track, [from, to], leastSeconds) {
  const entries = track.slice(Math.max(0, indexAt(track, from)), indexAt(track, to) + 1);
  const steps = [];
  let start = entries[0];
  for (const entry of entries.slice(1)) {
    const seconds = entry.time - start.time;
    const rest = entries.at(-1).time - entry.time;
    if (!seconds || (entry !== entries.at(-1) && Math.min(seconds, 2 * rest) < leastSeconds))
      continue;
    const rate = (8 * (entry.bytes - start.bytes)) / seconds;
    steps.push({ from: Math.max(start.time, from), time: entry.time, rate });
    start = entry;
  }
  return steps;
}

/** One strip for each sink, all on one scale: lines in one plot would hide each other. */
function drawGoodput(chart, note, run, moment) {
  setText(note, "");
  if (!moment.transfer) return drawNothing(chart, "Nothing has been sent yet.");
  const span = spanOf(run, moment.transfer);
  const [from, to] = span;
  const names = run.sinks.map((sink) => shortened(sink.label, 11));
  const [left, right] = [Math.max(20, ...names.map(textWidth)) + 10, chart.clientWidth - 76];
  const [top, rowHeight] = [12, clamp(120 / names.length, 17, 40)];
  const bottom = top + rowHeight * names.length;
  const leastSeconds = Math.max(STEADY_S, (3 * (to - from)) / (right - left));
  const rows = run.sinks.map(({ id }) => goodputSteps(run.tracks[`sink${id}`], span, leastSeconds));
  const peak = rows.flat().reduce((most, step) => Math.max(most, step.rate), 0);
  const x = (time) => left + ((right - left) * (clamp(time, from, to) - from)) / (to - from);
  const flowing = moment.sending && moment.busy;
  const strips = rows.map((steps, row) => {
    const base = top + rowHeight * (row + 1);
    const area = (kind, until) => {
      const outline = steps
        .filter((step) => step.from < until)
        .map(
          (step) =>
            `V${base - ((rowHeight - 4) * step.rate) / (peak || 1)}H${x(Math.min(step.time, until))}`,
        );
      return svg("path", { class: kind, d: `M${left} ${base}${outline.join("")}V${base}Z` });
    };
    const now = steps.findLast((step) => step.from <= moment.time);
    const { held = 0, done } = entryAt(run.tracks[`sink${run.sinks[row].id}`], moment.time) ?? {};
    const isServed = moment.members.sinks.includes(run.sinks[row].id);
    const amount = flowing && !done && isServed ? formatRate(now?.rate ?? 0) : formatBytes(held);
    return svg(
      "g",
      { class: "sink" },
      svg("path", { class: "grid", d: `M${left} ${base}H${right}` }),
      area("later", Infinity),
      area("sofar", moment.time),
      caption(0, base - rowHeight / 2 + 2, "start", names[row], "name"),
      caption(chart.clientWidth, base - rowHeight / 2 + 2, "end", amount),
    );
  });
  const marks = run.tracks.notes
    .filter(({ kind, time }) => ["fault", "trouble"].includes(kind) && time >= from && time <= to)
    .map(({ time, text }) => {
      const d = `M${x(time)} ${bottom}V8l-4-7h8l-4 7`;
      return svg("path", { class: "fault", d }, svg("title", {}, `${formatTime(time)}: ${text}`));
    });
  const stalls = run.tracks.stalls.filter(({ start, seconds }) => start + seconds > from && start < to);
  const bands = stalls.map(({ start, seconds, sinks, text }) => {
    const width = Math.max(2, x(start + seconds) - x(start));
    const d = run.sinks.map(({ id }, row) =>
      sinks.includes(id) ? `M${x(start)} ${top + rowHeight * row + 3}h${width}v${rowHeight - 3}h${-width}Z` : "",
    );
    return svg("path", { class: "stall", d: d.join("") }, svg("title", {}, `Stall: ${text}`));
  });
  const keys = [marks.length && "▼ fault", stalls.length && counted(stalls.length, "stall")];
  const which = moment.transfer > 1 ? `transfer ${moment.transfer}, ` : "";
  setText(note, peak ? [`${which}peak ${formatRate(peak)}`, ...keys.filter(Boolean)].join(", ") : "");
  const times = ticks(
    from,
    to,
    roundStep(
      ((to - from) * (to < 100 && to - from > 0.1 ? 38 : 60)) / (right - left),
      to < 600 ? 0 : 1,
    ),
  );
  fill(
    set(chart, { height: bottom + AXIS_PX }),
    strips,
    bands,
    marks,
    moment.time < to && svg("path", { class: "cursor", d: `M${x(moment.time)} ${top}V${bottom}` }),
    times.map((time) =>
      caption(x(time), bottom + 12, "middle", to < 600 ? `${time} s` : formatTime(time, 0)),
    ),
  );
}
