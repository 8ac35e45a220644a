// One round's data, as page.py wrote it. This looks things up and adds recorded values: it knows
// nothing of when a vertex fires or an edge ends.

const PHASES = ["Fire", "Feed back", "Settle"];
const LONGEST_WAIT = 20; // quiet ticks that are stepped through one by one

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

/** How many of these, which are in order of their `tick`, are no later than this one. */
function countThrough(items, tick) {
  let low = 0, high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].tick <= tick) low = middle + 1;
    else high = middle;
  }
  return low;
}

class Run {
  constructor(data) {
    Object.assign(this, data);
    // A tick in which nothing happened has no frame.
    this.frames = data.frames.map(([tick, targets, on, counts, sent, judged, blows, says]) => ({
      tick, targets, on, counts, sent, judged, says,
      blows: blows.map(([value, moved, rows]) => ({ tick, value, moved, rows })),
    }));
    this.messages = [...data.posted, ...this.frames.flatMap((frame) => frame.sent)].map(
      ([sent, lands, value, links, ...rows]) => ({ sent, lands, value, links, rows }));
    this.vertices = data.vertices.map((vertex, index) => ({ id: vertex.name, start: 0, ...vertex, index }));
    this.inputs = this.vertices.filter((vertex) => vertex.layer === 0);
    this.lives = new Map(); // the edges that have joined two vertices, in turn
    this.edges = data.edges.map((given, index) => {
      const name = `${this.vertices[given.from].name} → ${this.vertices[given.to].name}`;
      const edge = { delay: 1, start: null, cut: null, replaced: Infinity, ...given, index, name, moves: [], weights: [given.weight] };
      // Unlike an index, the key still means the same edge after an edit.
      edge.key = JSON.stringify([this.vertices[edge.from].id, this.vertices[edge.to].id]);
      if (!this.lives.has(edge.key)) this.lives.set(edge.key, []);
      const lives = this.lives.get(edge.key);
      if (lives.length) lives.at(-1).replaced = edge.start;
      lives.push(edge);
      return edge;
    });
    for (const blow of this.frames.flatMap((frame) => frame.blows)) {
      for (const index of members(blow.moved)) {
        const { moves, weights } = this.edges[index];
        weights.push(add(weights[moves.length], blow.value));
        moves.push(blow);
      }
    }
    this.drainable = this.edges.filter((edge) => edge.fate !== "fixed");
    this.heaviest = 1;
    this.lightest = 0;
    for (const edge of this.drainable) {
      for (const weight of edge.weights) {
        this.heaviest = Math.max(this.heaviest, Number(weight));
        this.lightest = Math.min(this.lightest, Number(weight));
      }
    }
    const removed = this.edges.map((edge) => (edge.fate === "removed" ? edge.end : edge.cut));
    this.removals = [...new Set(removed.filter((tick) => tick !== null && this.holds(tick)))].sort((a, b) => a - b);
  }

  holds(tick) {
    return tick >= this.first && tick <= this.last;
  }

  frame(tick) {
    const frame = this.frames[countThrough(this.frames, tick) - 1];
    return frame?.tick === tick ? frame : { targets: null, on: [], counts: [], judged: [], says: this.quiet };
  }

  /** The next tick in this direction, 1 or -1; or the far end of a long stretch of quiet ones. */
  beside(tick, way) {
    const at = way > 0 ? countThrough(this.frames, tick) : countThrough(this.frames, tick - 1) - 1;
    const busy = this.frames[at]?.tick ?? (way > 0 ? this.last : this.first);
    return Math.abs(busy - tick) > LONGEST_WAIT ? busy : tick + way;
  }

  /** The batches on their way after this phase. Spikes (`value` null) move in phase 0, feedback in 1. */
  inPost(tick, phase, messages = this.messages) {
    return messages.filter(({ sent, lands, value }) => {
      const now = value === null || phase ? tick : tick - 1;
      return sent <= now && now < lands;
    });
  }

  levelAt(vertex, tick) {
    return this.levels.findLast(([from, at]) => at === vertex && from <= tick)?.[2] ?? this.vertices[vertex].level;
  }

  /** An edge as it stands after this phase of this tick. Changes come before the first phase. */
  edgeAt(edge, tick, phase) {
    const moves = countThrough(edge.moves, phase >= 1 ? tick : tick - 1);
    const ended = edge.end !== null && edge.end <= (phase === 2 ? tick : tick - 1);
    let state = ended || edge.fate === "fixed" ? edge.fate : "alive";
    if (edge.cut !== null && edge.cut <= tick) state = "removed";
    if (edge.start > tick) state = "absent";
    return { weight: edge.weights[moves], feedbacks: edge.feedbacks + moves, state };
  }

  /** The edge that has this key at this tick, or the first that will. */
  edgeOf(key, tick) {
    return this.lives.get(key)?.find((edge) => edge.replaced > tick);
  }

  rowName(row) {
    return `row ${row}` + (this.rowLabels[row] ? ` (${this.rowLabels[row]})` : "");
  }
}
