// The shapes that stand for roles and states, and the legend that explains them.

const BADGES = {
  coding: "M-4 0H4M0-4V4",
  failed: "M-3-3L3 3M3-3L-3 3",
  impaired: "M0-4V.5M0 3.6V4",
  slow: "M-2-3V3M2-3V3",
  limit: "M-3-4H3L-3 4H3Z",
};

function nodeShape(role, r) {
  if (role === "source") return `M${-r} ${-r}H${r}V${r}H${-r}Z`;
  if (role === "sink") return `M0 ${-1.3 * r}L${1.3 * r} 0 0 ${1.3 * r} ${-1.3 * r} 0Z`;
  return `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0Z`;
}

function badge(kind, [x, y], scale) {
  const transform = `translate(${spell([x, y])}) scale(${scale})`;
  const sign = svg("path", { d: BADGES[kind] });
  return svg("g", { class: `badge ${kind}`, transform }, svg("circle", { r: 8 }), sign);
}

function drawLegend(list) {
  const item = (text, width, ...shapes) => {
    const box = { viewBox: `${-width / 2} -9 ${width} 18`, width, height: 18, "aria-hidden": true };
    return html("li", {}, svg("svg", box, shapes), text);
  };
  const line = (kind) => svg("path", { class: kind, d: "M-17 0H17" });
  const link = (state) => svg("g", { class: `link ${state}`, "data-colour": "none" }, line("line"));
  const node = (role) =>
    svg("g", { class: `node ${role}` }, svg("path", { d: nodeShape(role, 5) }));
  fill(
    list,
    ["coding", "copying", "idle", "slow", "failed"].map((state) =>
      item(state === "slow" ? "set aside" : state, 34, link(state), BADGES[state] && badge(state, [0, 0], 0.85)),
    ),
    item("impaired", 16, badge("impaired", [0, 0], 0.85)),
    item("held the run back", 16, badge("limit", [0, 0], 0.85)),
    ["source", "sink"].map((role) => item(role, 16, node(role))),
  );
}
