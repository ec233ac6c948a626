// The table of each link's totals, which can be sorted by any column.

const MOST_ROWS = 100;
const dropCount = ({ drops }) => Object.values(drops).reduce((sum, count) => sum + count, 0);
const dropReasons = ({ drops }) =>
  Object.entries(drops)
    .map(([reason, count]) => `${count.toLocaleString("en")} ${reason}`)
    .join(", ");
const bytesColumn = (name, key, meaning) => [name, (total) => total[key], formatBytes, meaning];

/** Each column's heading, its value in a total, how to write that, and what it means. */
const COLUMNS = [
  ["Full", (total) => total.fullness, formatShare, "How full it was in the last transfer"],
  ["Drops", dropCount, (count) => count.toLocaleString("en"), "Datagrams that its ends dropped"],
  bytesColumn("Data", "data_bytes", "Data, the first time that it was sent"),
  bytesColumn("Resent", "resent_bytes", "Data that was sent again"),
  bytesColumn("Repairs", "repair_bytes", "Repair symbols"),
  bytesColumn("Control", "control_bytes", "Pilots, acknowledgements and the like, both ways"),
  ["RTT", (total) => total.round_trip_s, formatDuration, "Its latest smoothed round trip"],
];

class LinkTable {
  #by = "Full";
  #descending = true;

  constructor(element, run, onSelect) {
    Object.assign(this, { element, run, onSelect });
  }

  draw() {
    const { totals, limit } = this.run.findings;
    const shown = totals.some((total) => total.data_bytes);
    this.element.parentElement.hidden = !shown;
    if (shown) refill(this.element, [totals, limit, this.#by, this.#descending], () => this.#build());
  }

  #build() {
    const { totals } = this.run.findings;
    const columns = COLUMNS.filter(([name, value]) => name !== "Repairs" || totals.some(value));
    const value = columns.find(([name]) => name === this.#by)?.[1] ?? ((total) => total.id);
    const sorted = totals.toSorted((a, b) => (value(a) - value(b)) * (this.#descending ? -1 : 1));
    const heads = [["Link"], ...columns].map((column) => this.#head(column));
    const rows = sorted.slice(0, MOST_ROWS).map((total) => this.#row(total, columns));
    const rest = totals.length - rows.length;
    return [
      html("table", {}, html("thead", {}, html("tr", {}, heads)), html("tbody", {}, rows)),
      rest > 0 && html("p", { class: "hint" }, `${rest} more come later in this order.`),
    ];
  }

  #head([name, , , meaning]) {
    const click = () => {
      this.#descending = this.#by === name ? !this.#descending : name !== "Link";
      this.#by = name;
      this.draw();
      this.element.querySelector("[aria-sort] button").focus();
    };
    const order = this.#by === name && (this.#descending ? "descending" : "ascending");
    const button = html("button", { click, title: meaning }, name);
    return html("th", { scope: "col", "aria-sort": order }, button);
  }

  #row(total, columns) {
    const { run } = this;
    const name = run.linkName(run.links[total.id]);
    const click = () => this.onSelect({ kind: "link", id: total.id });
    const cell = ([heading, value, format]) =>
      html("td", { title: heading === "Drops" && dropReasons(total) }, value(total) ? format(value(total)) : "–");
    return html(
      "tr",
      { class: run.findings.limit?.link === total.id && "limit" },
      html("th", { scope: "row" }, html("button", { click, title: name }, name)),
      columns.map(cell),
    );
  }
}
