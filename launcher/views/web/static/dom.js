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

function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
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
  if (element.textContent !== text) element.textContent = text;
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
