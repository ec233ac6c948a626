// Making elements. Text enters the page only as text nodes and attributes, never as markup.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Set attributes. A function is a listener, and false or undefined removes the attribute. */
function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value === false || value === undefined) element.removeAttribute(name);
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
  return element;
}

const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;
let namesToIsolate = null;

/** Two right-to-left names would swap places across an arrow, so each is shown in isolation. */
function isolateNames(names) {
  const patterns = names
    .filter((name) => RIGHT_TO_LEFT.test(name))
    .toSorted((a, b) => b.length - a.length)
    .map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  namesToIsolate = patterns.length ? new RegExp(patterns.join("|"), "g") : null;
}

const isolated = (text) =>
  namesToIsolate && typeof text === "string" ? text.replace(namesToIsolate, "\u2068$&\u2069") : text;

function fill(element, ...children) {
  const shown = children.flat(Infinity).filter((child) => child || child === 0);
  element.replaceChildren(...shown.map(isolated));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(set(document.createElement(tag), attributes), children);
}

function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return fill(set(element, attributes), children);
}

function setText(element, text) {
  if (element.textContent !== isolated(text)) element.textContent = isolated(text);
}

const shownIn = new WeakMap();

/** Rebuild `element` only if `facts` have changed, so that focus and selected text survive. */
function refill(element, facts, build) {
  const key = JSON.stringify(facts);
  if (shownIn.get(element) !== key) fill(element, build(facts));
  shownIn.set(element, key);
}

/** A row of a description list. Its term may have a `meaning`, which shows on hovering. */
function described([term, content, meaning]) {
  return html("div", { title: meaning }, html("dt", {}, term), html("dd", {}, content));
}

/** Fill a description list from rows of plain values. */
function describe(list, rows) {
  refill(list, rows.filter(Boolean), (shown) => shown.map(described));
}
