"use strict";
// What the page's parts share. Text only ever enters the page as text nodes, so a user's markup stays text.

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const one = (selector, root = document) => root.querySelector(selector);
const dataIn = (selector) => JSON.parse(one(selector)?.textContent ?? "null");
const range = (count) => [...Array(count).keys()];
// Names such as "thickness_12" differ at their ends.
const shortened = (text, longest) => (text.length > longest ? `${text.slice(0, Math.max(longest - 4, 1))}…${text.slice(-3)}` : text);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const pairOf = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));

// From values to the range 0 to 1, and back.
function scaleOf(values, log = false) {
  const known = values.filter(Number.isFinite);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
  const [to, from] = log && low > 0 ? [Math.log, Math.exp] : [Number, Number];
  const span = to(high) - to(low);
  return {
    low,
    high,
    share: (value) => (span ? (to(value) - to(low)) / span : 0.5),
    value: (share) => (span ? from(to(low) + share * span) : low + (share - 0.5)),
    text(value) {
      const needed = high > low ? 2 + Math.ceil(Math.log10(Math.max(-low, high) / (high - low))) : 4;
      return String(Number(value.toPrecision(Math.min(Math.max(needed, 3), 15))));
    },
  };
}

// A small plot. `draw` gets functions from shares to coordinates; `across` is a list of [share, text].
function panel(title, across, [bottom, top], draw) {
  const x = (share) => (66 + 176 * share).toFixed(1);
  const y = (share) => (112 - 100 * share).toFixed(1);
  const anchor = (share) => (share < 0.05 ? "start" : share > 0.95 ? "end" : "middle");
  const longest = Math.floor(22 / Math.max(across.length, 1));
  // A long label is squeezed first, since a number with digits cut out is another number.
  const beside = (y, text) => svg("text", {
    x: 58, y, "text-anchor": "end", textLength: text.length > 8 && 58, lengthAdjust: "spacingAndGlyphs",
  }, shortened(text, 12));
  return html("figure", {}, html("figcaption", {}, title), svg("svg", { viewBox: "0 0 250 136" },
    svg("path", { class: "axis", d: "M61 8V117H246" }),
    beside(16, top),
    beside(115, bottom),
    across.map(([share, text]) => svg("text", { x: x(share), y: 131, "text-anchor": anchor(share) }, shortened(text, longest))),
    draw(x, y)));
}

function tableOf([heading, ...rows]) {
  const line = (tag, cells) => html("tr", {}, cells.map((text) => html(tag, { class: "number" }, text)));
  return html("div", { class: "scroll" },
    html("table", {}, html("thead", {}, line("th", heading)), html("tbody", {}, rows.map((row) => line("td", row)))));
}
