// The distribution of a paced stream's delays, with each further nine of the share as wide.

const NINES = ["0", "90%", "99%", "99.9%", "99.99%"];

/** `curves` has a `sink` and its `points`, each a share of the datagrams and their delay. */
function drawDelays(chart, curves) {
  chart.parentElement.hidden = !curves.length;
  if (!curves.length) return;
  const [left, right, top, bottom] = [52, chart.clientWidth - 20, 8, 130];
  const nines = (share) => -Math.log10(1 - share);
  const ends = curves.map(({ points }) => points.at(-1));
  const widest = Math.max(1, Math.ceil(Math.max(...ends.map(([share]) => nines(share))) - 0.01));
  const longestMs = Math.max(1, ...ends.map(([, seconds]) => 1000 * seconds));
  const step = roundStep(longestMs / 4, 0.1);
  const most = Math.ceil(longestMs / step) * step;
  const x = (count) => left + ((right - left) * count) / widest;
  const y = (ms) => bottom - ((bottom - top) * ms) / most;
  const level = (ms) => [
    svg("path", { class: "grid", d: `M${left} ${y(ms)}H${right}` }),
    caption(left - 6, y(ms) + 4, "end", `${ms} ms`),
  ];
  const line = ({ sink, points }, place) => {
    const corners = points.map(([share, seconds]) => `${x(nines(share))} ${y(1000 * seconds)}`);
    const d = `M${corners.join("L")}`;
    const kind = place ? "search" : "search latest";
    return svg("g", { class: kind }, svg("title", {}, sink), svg("path", { d }));
  };
  refill(set(chart, { height: bottom + AXIS_PX }), [curves, right], () => [
    ticks(0, most, step).map(level),
    NINES.slice(0, widest + 1).map((text, count) => caption(x(count), bottom + 16, "middle", text)),
    curves.map(line).toReversed(),
  ]);
  const others = curves.length > 1 ? "; the other sinks are grey" : "";
  setText(byId("delays-note"), `at ${curves[0].sink}, the latest${others}`);
}
