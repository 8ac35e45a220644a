// Small helpers for elements and words.

/** Make an element. Text goes in as text nodes, never as markup. A false attribute is left out. */
function make(tag, attributes = {}, ...children) {
  const element = tag.startsWith("svg:")
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4))
    : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value !== false) element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...children);
  return element;
}

/** Replace an element's content. The focus stays with the control of the same `data-key`. */
function refill(holder, children) {
  const key = holder.contains(document.activeElement) && document.activeElement.dataset.key;
  const fresh = document.createDocumentFragment();
  for (const child of children) fresh.append(child);
  holder.replaceChildren(fresh);
  if (key) holder.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

const byId = (id) => document.getElementById(id);
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
/** A weight in at most seven characters or so: 1.0e15 for a very large one. */
const shortNumber = (value) => (Math.abs(Number(value)) < 1e6 ? `${value}` : Number(value).toExponential(1).replace("+", ""));
const typeset = (text) => text.replaceAll(" -> ", " → ").replaceAll(" >= ", " ≥ ");
const paragraph = (text) => make("p", {}, typeset(text));

/** Shorten in the middle: conditions on one column differ only at their ends. */
function clip(text, most) {
  const letters = [...text], kept = Math.max(2, most - 1), tail = Math.floor(kept / 2);
  return letters.length > kept + 1 ? `${letters.slice(0, kept - tail).join("")}…${letters.slice(-tail).join("")}` : text;
}

/** One of Python's sentences, with its {slots} filled. */
const say = (template, values) => SETUP.templates[template].replace(/\{(\w+)\}/g, (_, slot) => values[slot]);

/** Group items into a map of lists. */
function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}
