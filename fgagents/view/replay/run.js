// One round's data, as page.py wrote it. This looks things up and adds recorded values: it knows
// nothing of when a vertex fires or an edge ends.

const PHASES = ["Fire", "Feed back", "Settle"];

/** A set of numbers comes as a list, or as a bit mask in base 64. */
function members(set) {
  if (typeof set !== "string") return set;
  const bytes = atob(set), found = [];
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes.charCodeAt(at);
    for (let bit = 0; byte >> bit; bit++) if ((byte >> bit) & 1) found.push(8 * at + bit);
  }
  return found;
}

/** Very large numbers come as text. */
function add(left, right) {
  if (typeof left === "number" && typeof right === "number") return left + right;
  return BigInt(left) + BigInt(right);
}

function signed(value) {
  return Number(value) > 0 ? `+${value}` : `${value}`.replace("-", "−");
}

class Run {
  constructor(data) {
    Object.assign(this, data);
    this.frames = data.frames.map(([targets, on, counts, spikes, judged, blows, says]) => ({
      targets, on, counts, spikes, judged, says,
      blows: blows.map(([value, links, moved, rows]) => ({ value, links, moved, rows })),
    }));
    this.last = this.first + Math.max(0, this.frames.length - 1);
    this.inputs = this.vertices.filter((vertex) => vertex.layer === 0);
    this.edges = data.edges.map((edge, index) => ({
      ...edge, index, moves: [], weights: [edge.weight],
      name: `${this.vertices[edge.from].name} → ${this.vertices[edge.to].name}`,
    }));
    this.frames.forEach((frame, at) => {
      for (const blow of frame.blows) {
        blow.tick = this.first + at;
        for (const index of members(blow.moved)) {
          const { moves, weights } = this.edges[index];
          weights.push(add(weights[moves.length], blow.value));
          moves.push(blow);
        }
      }
    });
    this.drainable = this.edges.filter((edge) => edge.fate !== "fixed");
    this.heaviest = 1;
    this.lightest = 0;
    for (const edge of this.drainable) {
      for (const weight of edge.weights) {
        this.heaviest = Math.max(this.heaviest, Number(weight));
        this.lightest = Math.min(this.lightest, Number(weight));
      }
    }
    const removed = this.edges.filter((edge) => edge.fate === "removed" && this.holds(edge.end));
    this.removals = [...new Set(removed.map((edge) => edge.end))].sort((a, b) => a - b);
  }

  holds(tick) {
    return tick >= this.first && tick <= this.last;
  }

  frame(tick) {
    return this.frames[tick - this.first] ??
      { targets: null, on: [], counts: [], spikes: [], judged: [], blows: [], says: [[], [], []] };
  }

  /** An edge as it stands after this phase of this tick. */
  edgeAt(edge, tick, phase) {
    const through = phase >= 1 ? tick : tick - 1;
    let low = 0, high = edge.moves.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (edge.moves[middle].tick <= through) low = middle + 1;
      else high = middle;
    }
    const ended = edge.end !== null && edge.end <= (phase === 2 ? tick : tick - 1);
    const state = ended || edge.fate === "fixed" ? edge.fate : "alive";
    return { weight: edge.weights[low], feedbacks: edge.feedbacks + low, state };
  }

  rowName(row) {
    return `row ${row}` + (this.rowLabels[row] ? ` (${this.rowLabels[row]})` : "");
  }
}

/** Make an element. Text goes in as text nodes, never as markup. */
function make(tag, attributes = {}, ...children) {
  const element = tag.startsWith("svg:")
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4))
    : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (key === "onclick") element.addEventListener("click", value);
    else element.setAttribute(key, value);
  }
  element.append(...children);
  return element;
}

const byId = (id) => document.getElementById(id);
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
const clip = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);
