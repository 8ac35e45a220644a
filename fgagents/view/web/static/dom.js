// Small helpers for elements and words.

/** Make an element. Text goes in as text nodes, never as markup. A false attribute is left out. */
function make(tag, attributes = {}, ...children) {
  const element = tag.startsWith("svg:")
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4))
    : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) assign(element, key, value);
  element.madeWith = attributes;
  element.append(...children);
  return element;
}

function assign(element, key, value) {
  if (key.startsWith("on")) element[key] = value || null;
  else if (value === false) element.removeAttribute(key);
  else element.setAttribute(key, value === true ? "" : value);
}

/** Make an element's content like these new nodes, in place, so that focus, selection and a click under way survive.
    A child is matched by its tag and `data-key`, in order. An alert stays, and so does the value of a control marked `typed`. */
function update(holder, children) {
  const kind = (node) => `${node.nodeName} ${node.madeWith?.["data-key"]}`;
  const spare = grouped([...holder.childNodes].filter((node) => node.madeWith?.role !== "alert"), kind);
  const nodes = children.map((fresh) => {
    const old = spare.get(kind(fresh))?.shift();
    if (old) updateNode(old, fresh);
    return old ?? fresh;
  });
  for (const unused of spare.values()) for (const node of unused) node.remove();
  let next = holder.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else holder.insertBefore(node, next);
  }
}

function updateNode(old, fresh) {
  if (!fresh.madeWith) return void (old.data !== fresh.data && (old.data = fresh.data));
  for (const key in { ...old.madeWith, ...fresh.madeWith }) {
    if (old.madeWith[key] !== fresh.madeWith[key]) assign(old, key, fresh.madeWith[key] ?? false);
  }
  old.madeWith = fresh.madeWith;
  if (old.tagName === "INPUT" && !old.typed) for (const key of ["value", "checked"]) if (old[key] !== fresh[key]) old[key] = fresh[key];
  update(old, [...fresh.childNodes]);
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

/** Shorten a text in the middle. If some of `others` would then look the same, keep the part that differs. */
function clip(text, most, others = []) {
  const letters = [...text], kept = Math.max(2, most - 1), tail = Math.floor(kept / 2);
  if (letters.length <= kept + 1) return text;
  // The end of a number would read as another number, so it is left out.
  const left = letters.slice(0, kept - tail).join(""), ending = letters.slice(-tail).join("");
  const right = /\d/.test(letters.at(-tail - 1)) ? ending.replace(/^[\d.]+/, "") : ending;
  const alike = others.filter((other) => other !== text && other.startsWith(left) && other.endsWith(right.slice(-1)));
  if (most < 6 || !alike.some((other) => other.endsWith(right))) return `${left}…${right}`;
  const tokens = [text, ...alike].map((each) => each.match(/[\d.]+|\p{L}+|./gsu));
  const shared = (lists) => [...lists[0], null].findIndex((token, at) => lists.some((list) => list[at] !== token));
  const start = shared(tokens), end = shared(tokens.map((list) => list.slice(start).reverse()));
  const [own, ...rivals] = tokens.map((list) => list.slice(start, list.length - end).join(""));
  const front = [...own].slice(0, most - 2).join(""), enough = front !== own && !rivals.some((rival) => rival.startsWith(front));
  const part = enough ? `${front}…` : clip(own, most - 2, rivals) + (end ? "…" : ""), before = [...tokens[0].slice(0, start).join("")], room = most - [...part].length;
  return (before.length <= room ? before : [...before.slice(0, room - 1), "…"]).join("") + part;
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
