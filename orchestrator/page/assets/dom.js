// Everything is built from nodes, never from markup, so that users' text stays text.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat().filter((child) => child !== false && child != null);
const el = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const show = (node, ...children) => node.replaceChildren(...present(children));
const main = document.querySelector("main");

const count = (number) => number.toLocaleString("en");
const figure = (number) =>
  Math.abs(number) >= 1000 ? count(Math.round(number)) : String(Number(number.toPrecision(4)));
const reading = (number) => (typeof number === "string" ? number : String(Number(number.toPrecision(Math.abs(number) >= 100 ? 10 : 7))));
// Equal bounds are a known value.
const fixedValue = (item) => (item.lower !== null && item.lower === item.upper ? item.lower : undefined);
const badge = (status) => el("span", { class: `badge ${status}` }, status);

function table(headers, rows, attributes = {}) {
  const head = el("thead", {}, el("tr", {}, headers.map((header) => el("th", { scope: "col" }, header))));
  return el("table", attributes, head, el("tbody", {}, rows));
}

const cells = (...contents) => contents.map((content) => el("td", {}, content));

// A plain object would mistake a group named "constructor" for one that it holds.
const lookup = (object, name) => (Object.hasOwn(object, name) ? object[name] : undefined);
