// One round's history, as page.py wrote it. This filters it, looks things up and adds recorded
// values: it knows none of the rules, and words nothing.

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

const isGone = (state) => state === "removed" || state === "cut";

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

/** A round with the names that its vertices have in `run`. A vertex counts as renamed if it stands at the same
    position of the same layer in both, and neither has the other's name for it. */
function renamedAs(run, round) {
  const idOf = ({ id, name }) => id ?? name, [ours, theirs] = [run, round].map(({ vertices }) => new Set(vertices.map(idOf)));
  const [now, then] = [run, round].map(({ vertices }) => grouped(vertices, ({ layer }) => layer));
  return { ...round, vertices: round.vertices.map((vertex) => {
    const twin = !ours.has(idOf(vertex)) && now.get(vertex.layer)?.[then.get(vertex.layer).indexOf(vertex)];
    return twin && !theirs.has(twin.id) ? { ...vertex, id: twin.id, name: twin.name } : vertex;
  }) };
}

class Run {
  constructor(data) {
    Object.assign(this, data);
    // A tick in which nothing happened has no frame.
    this.rowSets = data.rowSets.map((set) => new Set(members(set)));
    this.frames = data.frames.map(([tick, targets, on, counts, sent, updates, says, dropped]) => ({
      tick, targets, on, counts, sent, says, dropped,
      updates: updates.map(([value, moved, judged, rows]) => ({ tick, value, moved, judged, rows })),
    }));
    this.messages = [...data.earlier, ...this.frames.flatMap((frame) => frame.sent)].map(
      ([sent, lands, value, links, rows]) => ({ sent, lands, value, links, rows }));
    this.vertices = data.vertices.map((vertex, index) => ({ id: vertex.name, start: 0, end: Infinity, ...vertex, index }));
    this.names = this.vertices.map(({ name }) => name);
    this.inputs = this.vertices.filter((vertex) => vertex.layer === 0);
    this.edges = data.edges.map((given, index) => {
      const name = `${this.vertices[given.from].name} → ${this.vertices[given.to].name}`;
      const edge = { delay: 1, replaced: Infinity, ...given, index, name, moves: [], weights: [given.weight] };
      // `start` is when it was added, or -1. `end` is when its weight stops for good.
      Object.assign(edge, { start: edge.states[0][0], end: edge.states[1]?.[0] ?? Infinity });
      // Unlike an index, the key still means the same edge after an edit.
      edge.key = JSON.stringify([this.vertices[edge.from].id, this.vertices[edge.to].id]);
      return edge;
    });
    this.lives = grouped(this.edges, (edge) => edge.key); // the edges that have joined two vertices, in turn
    for (const update of this.frames.flatMap((frame) => frame.updates)) {
      for (const index of members(update.moved)) {
        const { moves, weights } = this.edges[index];
        weights.push(add(weights[moves.length], update.value));
        moves.push(update);
      }
    }
    this.drainable = this.edges.filter((edge) => edge.fate !== "fixed");
    this.targetCount = this.frames.reduce((most, { targets }) => Math.max(most, targets?.length ?? 0), Math.max(-1, ...this.columns) + 1);
    // A vertex may take the place of one that was removed. For each place, its vertices in turn.
    this.places = [...grouped(this.vertices.slice(this.inputs.length), ({ layer, height }) => `${layer} ${height}`).values()];
    this.heaviest = 1;
    this.lightest = 0;
    for (const edge of this.drainable) edge.onScale = Number(edge.weight) <= Number(this.weightLimit);
    this.charted = this.drainable.filter((edge) => edge.onScale);
    for (const edge of this.charted) {
      for (const weight of edge.weights) {
        this.heaviest = Math.max(this.heaviest, Number(weight));
        this.lightest = Math.min(this.lightest, Number(weight));
      }
    }
    const removed = this.edges.flatMap((edge) => edge.states).filter(([tick, , state]) => isGone(state) && this.holds(tick));
    this.drops = this.frames.filter(({ dropped }) => dropped.length).map(({ tick }) => tick);
    this.removals = [...new Set(removed.map(([tick]) => tick))].sort((a, b) => a - b);
  }

  holds(tick) {
    return tick >= this.first && tick <= this.last;
  }

  /** Whether the vertex with this index is in the graph at a tick. */
  has(index, tick) {
    const { start, end } = this.vertices[index];
    return start <= tick && tick < end;
  }

  /** Whether both ends of an edge are. */
  joins(edge, tick) {
    return this.has(edge.from, tick) && this.has(edge.to, tick);
  }

  frame(tick) {
    const frame = this.frames[countThrough(this.frames, tick) - 1];
    return frame?.tick === tick ? frame : { targets: null, on: [], counts: [], updates: [], dropped: [], says: this.quiet };
  }

  /** The next tick in this direction, 1 or -1; or the far end of a long stretch of quiet ones. */
  beside(tick, way) {
    const at = way > 0 ? countThrough(this.frames, tick) : countThrough(this.frames, tick - 1) - 1;
    const busy = this.frames[at]?.tick ?? (way > 0 ? this.last : this.first);
    return Math.abs(busy - tick) > LONGEST_WAIT ? busy : tick + way;
  }

  /** Whether something of this tick, which names this set of rows, is part of `row`. All is, of null. */
  partOf(row, tick, rows) {
    return row === null || this.rowSets[rows].has(tick - row);
  }

  /** A row's sentences, for each tick that has any. */
  account(row) {
    const texts = ({ tick, says }) => says.flat().filter(([, rows]) => this.partOf(row, tick, rows)).map(([text]) => text);
    return this.frames.map((frame) => ({ tick: frame.tick, texts: texts(frame) })).filter((entry) => entry.texts.length);
  }

  /** The batches on their way after this phase. Spikes (`value` null) move in phase 0, feedback in 1. */
  travelling(tick, phase) {
    return this.messages.filter(({ sent, lands, value }) => {
      const now = value === null || phase ? tick : tick - 1;
      return sent <= now && now < lands;
    });
  }

  levelAt(vertex, tick) {
    const { levels } = this.vertices[vertex];
    return (levels.findLast(([from]) => from <= tick) ?? levels[0])[1];
  }

  /** An edge as it stands after this phase of this tick. */
  edgeAt(edge, tick, phase) {
    const moves = countThrough(edge.moves, phase >= 1 ? tick : tick - 1);
    const [since, , state] = edge.states.findLast(([from, part]) => from < tick || (from === tick && part <= phase)) ?? [0, 0, "absent"];
    return { weight: edge.weights[moves], feedbacks: edge.feedbacks + moves, state, since };
  }

  /** The edge that has this key at this tick, or the first that will. */
  edgeOf(key, tick) {
    return this.lives.get(key)?.find((edge) => edge.replaced > tick);
  }

  rowName(row) {
    return `row ${row}` + (this.rowLabels[row] ? ` (${this.rowLabels[row]})` : "");
  }
}
