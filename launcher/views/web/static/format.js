// Quantities and names as people read them.

const rounded = (value) => String(Number(value.toPrecision(value < 10 ? 2 : 3)));
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const listed = (words) =>
  [words.slice(0, -1).join(", "), words.at(-1)].filter(Boolean).join(" and ");

/** Keeps each formula on one line. */
const unbroken = (text) => text.replace(/ ([+=]) /g, "\u00a0$1\u00a0");

function formatBytes(count) {
  const power = clamp(Math.floor(Math.log2(count || 1) / 10), 0, 4);
  const unit = ["B", "KiB", "MiB", "GiB", "TiB"][power];
  return `${(count / 1024 ** power).toFixed(power ? 1 : 0)} ${unit}`;
}

function formatRate(bitsPerSecond) {
  const power = clamp(Math.floor(Math.log10(bitsPerSecond || 1) / 3), 0, 3);
  return `${rounded(bitsPerSecond / 1000 ** power)} ${["", "k", "M", "G"][power]}bit/s`;
}

function formatTime(seconds, digits = 2) {
  if (seconds < 600) return `${seconds.toFixed(digits)} s`;
  const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  return parts.map((part, index) => String(part).padStart(index ? 2 : 1, "0")).join(":");
}

const formatShare = (share) => `${Math.round(100 * share)}%`;
const formatDuration = (seconds) =>
  seconds < 1 ? `${rounded(1000 * seconds)} ms` : `${rounded(seconds)} s`;

function shortened(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  // Names that begin alike often differ in a number at the end.
  return [...letters.slice(0, most - 4), "…", ...letters.slice(-3)].join("");
}

/** A long vector loses whole elements from its end, and says how many. */
function formatVector(elements, most = 6) {
  const rest = elements.length - most;
  return `(${(rest > 1 ? [...elements.slice(0, most), `and ${rest} more`] : elements).join(", ")})`;
}

const asSentence = (clause) => `${clause[0].toUpperCase()}${clause.slice(1).replace(/\.$/, "")}.`;

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "600 12px system-ui, sans-serif";

/** The width of a label in pixels, without asking the page for a layout. */
const textWidth = (text) => ruler.measureText(text).width;
