// Helpers for building the page. Everything is made of nodes, never of markup, so users' text cannot be run as HTML.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  for (const child of present(children)) node.append(child);
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child !== false && child != null);
const el = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const main = document.querySelector("main");

function show(node, ...children) {
  node.replaceChildren();
  fill(node, {}, children);
}

const button = (label, onclick, attributes = {}) => el("button", { type: "button", onclick, ...attributes }, label);
const badge = (word) => el("span", { class: `badge ${word}` }, word);
const hint = (...text) => el("p", { class: "soft" }, text);
const errorLine = () => el("p", { class: "error", role: "alert" });
const cells = (...contents) => contents.map((content) => el("td", {}, content));

function table(headers, rows, attributes = {}) {
  const head = el("thead", {}, el("tr", {}, headers.map((header) => (header === "" ? el("td") : el("th", { scope: "col" }, header)))));
  return el("table", attributes, head, el("tbody", {}, rows));
}

// A table that is wider than a phone scrolls by itself, with the keyboard too.
const scrolling = (label, content) => el("div", { class: "scrolling", tabindex: 0, role: "group", "aria-label": label }, content);

// Shows a long list a page at a time. `onTurn` is called when the page changes.
function pager(size, onTurn) {
  let start = 0;
  const place = el("span", { class: "soft" });
  const turn = (pages) => {
    start += pages * size;
    onTurn();
  };
  const previous = button("Previous", () => turn(-1));
  const next = button("Next", () => turn(1));
  const node = el("div", { class: "row pager" }, previous, next, place);
  return {
    node,
    rewind: () => (start = 0),
    pageOf(rows) {
      if (start >= rows.length) start = 0;
      node.hidden = rows.length <= size;
      previous.disabled = start === 0;
      next.disabled = start + size >= rows.length;
      place.textContent = `${count(start + 1)} to ${count(Math.min(start + size, rows.length))} of ${count(rows.length)}`;
      return rows.slice(start, start + size);
    },
  };
}

function saveFile(blob, name) {
  const link = el("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  URL.revokeObjectURL(link.href);
}

// An object's own property. Plain indexing would find a group named "constructor" in every object.
const lookup = (object, name) => (Object.hasOwn(object, name) ? object[name] : undefined);

// `crypto.randomUUID` is missing on a page that is served over plain HTTP.
const randomToken = () => crypto.getRandomValues(new Uint32Array(4)).join("");
