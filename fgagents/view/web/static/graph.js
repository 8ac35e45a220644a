// The graph as SVG, drawn afresh for each view. Inputs that do not fit go into a bundle for each
// vertex that they feed, so the number of shapes follows the room and not the inputs.

const MOST_LARGE = 11; // vertices in a layer that are drawn with their counts
const MOST_FREE = 60; // vertices of a network with no layers that get names, arrowheads and full lines
const FEW_EDGES = 5; // up to this many edges into a vertex are each labelled with their delay

/** A cut edge is styled as a removed one. */
const stateClass = (state) => (state === "cut" ? "removed" : state);

const hexagon = (radius) => [0, 1, 2, 3, 4, 5].map((at) => [Math.sin, Math.cos].map((f) => radius * f((at * Math.PI) / 3))).join(" ");

function delayText({ delay, feedbackDelay }) {
  return delay > 1 || feedbackDelay ? `delay ${delay}${feedbackDelay ? `, back ${feedbackDelay}` : ""}` : "";
}

/** Inputs in order of interest: those searched for or chosen, then the survivors by weight.
    A fixed edge counts as the heaviest that leaves its target. */
function rankedInputs({ run, tick, states, search, chosen }) {
  const score = run.vertices.map(() => -1), note = (edge) => {
    const { state, weight } = states[edge.index];
    const worth = isGone(state) || state === "absent" ? -1 : edge.onScale ? Number(weight) : Math.max(0.5, score[edge.to]);
    score[edge.from] = Math.max(score[edge.from], edge.key === chosen ? Number.MAX_VALUE : worth);
  };
  run.charted.filter((edge) => edge.from >= run.inputs.length).forEach(note);
  run.edges.filter((edge) => edge.from < run.inputs.length).forEach(note);
  const found = run.inputs.map(({ name }) => Boolean(search) && name.toLowerCase().includes(search));
  return run.inputs.filter(({ start }) => start <= tick)
    .sort((a, b) => found[b.index] - found[a.index] || score[b.index] - score[a.index])
    .map((vertex) => ({ vertex, wanted: found[vertex.index] || score[vertex.index] > 0 }));
}

class GraphDrawing {
  constructor(holder, view, choose) {
    Object.assign(this, { view, choose, run: view.run, unit: rem(), paths: new Map() });
    const { run, tick, phase, row } = view, ours = ({ sent, rows }) => run.partOf(row, sent, rows);
    this.travelling = run.travelling(tick, phase).filter(ours);
    this.busy = new Set(this.travelling.flatMap((batch) => members(batch.links)));
    // A followed row lights the edges that its messages are on or have just left, and those whose weights it moves.
    this.lately = row === null ? [] : run.messages.filter((batch) => batch.sent <= tick && tick <= batch.lands && ours(batch));
    const updates = row === null ? [] : run.frame(tick).updates.filter(({ rows }) => run.partOf(row, tick, rows));
    this.touched = new Set([...this.lately.map(({ links }) => links), ...updates.map(({ moved }) => moved)].flatMap(members));
    this.place(holder.clientWidth, holder.clientHeight);
    [this.lines, this.labels] = [make("svg:g"), make("svg:g")];
    this.room = new Occupancy(this.width, this.height);
    // What is drawn first has the first choice of room.
    const vertices = this.drawVertices(), edges = run.edges.filter((edge) => this.present(edge));
    const outgoing = grouped(edges.filter((edge) => this.points.has(edge.from)), (edge) => edge.from);
    for (const bundles of grouped(this.bundles, ({ point }) => point.y).values()) this.drawBundles(bundles);
    const tags = [...outgoing.values()].flatMap((siblings) => siblings.map((edge) => this.drawEdge(edge, siblings))).filter(Boolean);
    const byRank = grouped(tags, ({ edge }) => (edge.key === view.chosen ? 0 : isGone(view.states[edge.index].state) ? 2 : 1));
    const ranked = [0, 1, 2].flatMap((rank) => byRank.get(rank) ?? []);
    for (const tag of ranked) this.drawWeight(tag);
    for (const into of grouped(ranked, ({ edge }) => edge.to).values()) this.drawDelays(into);
    this.drawDrops();
    const size = { width: this.width, height: this.height, role: "img", "aria-label": "The firing graph", class: this.dense ? "dense" : "" };
    const svg = make("svg:svg", size, this.lines, vertices, this.labels);
    holder.replaceChildren(svg);
    const drawn = new Set();
    for (const batch of this.travelling) this.drawMessages(svg, batch, drawn);
  }

  /** A cut edge stays for the tick of its cut, and for as long as messages are on it. */
  present(edge) {
    const { tick, states } = this.view, { state, since } = states[edge.index];
    const gone = state === "cut" && since < tick && !this.busy.has(edge.index);
    return state !== "absent" && edge.replaced > tick && !gone && this.run.joins(edge, tick);
  }

  /** The inputs that get a line of their own, and the bundles of the rest. */
  sortInputs(lines) {
    const { run } = this;
    if (run.inputs.length <= lines) return [run.inputs, []];
    const edges = run.edges.filter((edge) => edge.from < run.inputs.length && this.present(edge));
    const room = Math.max(4, lines - 2 * (this.compact ? 1 : new Set(edges.map((edge) => edge.to)).size));
    const named = new Set(rankedInputs(this.view).filter(({ wanted }) => wanted).slice(0, room).map(({ vertex }) => vertex));
    const rest = grouped(edges.filter((edge) => !named.has(run.inputs[edge.from])), (edge) => edge.to);
    return [run.inputs.filter((vertex) => named.has(vertex)), [...rest].map(([to, edges]) => ({ to, edges }))];
  }

  place(room, tall) {
    const { run, unit } = this, line = 1.3 * unit;
    const layers = [...grouped(run.places, ([{ layer }]) => layer).values()];
    const crowd = layers.reduce((most, layer) => Math.max(most, layer.length), 1);
    // In a crowd, vertices are dots with their names beside them, and the bundles share one start.
    const compact = (this.compact = crowd > MOST_LARGE);
    const [named, bundles] = this.sortInputs(Math.floor(tall / line)), slots = named.length + 2 * (compact ? Math.min(1, bundles.length) : bundles.length);
    // A network with no layers comes with a spot for each vertex, and fills the room.
    const free = (this.free = Boolean(run.vertices[0]?.spot)), looped = run.edges.some(({ from, to }) => from === to);
    this.height = Math.max(tall, slots * line, free ? 1.5 * Math.sqrt(crowd) * unit : crowd * (compact ? 1 : looped ? 5.4 : 3.4) * unit);
    this.dense = free && crowd > MOST_FREE;
    this.radius = compact ? (this.dense ? 0.22 : 0.4) * unit : Math.min(1.55 * unit, (this.height / crowd - 1.5 * unit) / 2, Math.max(unit, room / (7 * layers.length)));
    const longest = named.reduce((most, { name }) => Math.max(most, name.length), bundles.length ? 13 : 0);
    const left = Math.min(room * 0.42, (longest * 0.56 + 1.6) * unit), margin = this.radius + (compact && !(free && !run.outputs.length) ? 4.5 : 0.8) * unit;
    const step = Math.max(2.8 * this.radius, (room - left - margin) / (layers.length + 0.7));
    this.width = Math.floor(left + step * (layers.length + 0.7) + margin);
    Object.assign(this, { bundles, left, step, points: new Map(), slot: this.height / Math.max(1, slots) });
    named.forEach(({ index }, at) => this.points.set(index, { x: left, y: (at + 0.5) * this.slot }));
    bundles.forEach((bundle, at) => (bundle.point = { x: left, y: (named.length + (compact ? 0 : 2 * at) + 1) * this.slot }));
    const need = compact ? unit : 2 * this.radius + 1.4 * unit; // a vertex and its name
    for (const layer of layers) {
      const wished = layer.map(([{ height }]) => Math.min(this.height - need / 2, Math.max(need / 2, height * this.height)));
      const apart = wished.every((y, at) => !at || y - wished[at - 1] >= need);
      layer.forEach((turns, at) => {
        const vertex = turns.find(({ index }) => run.has(index, this.view.tick));
        if (!vertex) return;
        const y = apart ? wished[at] : ((at + 0.5) * this.height) / layer.length;
        this.points.set(vertex.index, free ? { x: left + vertex.spot[0] * (this.width - left - margin), y: unit + (1 - vertex.spot[1]) * (this.height - 3 * unit) }
          : { x: left + step * (vertex.layer + 0.7), y: y + (crowd > 3 && !compact && !looped ? 0.6 * unit : 0) });
      });
    }
  }

  /** A curve that leaves its source level, and bows if it would pass through a vertex.
      A loop hangs under its vertex. An edge that leads to no later layer bends to its own left, apart from its reverse. */
  path(start, end, recurrent = false) {
    const span = end.x - start.x, drop = end.y - start.y, middle = start.x + span / 2;
    const through = (...inner) => {
      const points = [start, ...inner, end];
      const at = (share) => {
        const rest = 1 - share, mix = [rest ** 3, 3 * rest ** 2 * share, 3 * rest * share ** 2, share ** 3];
        const sum = (key) => points.reduce((total, point, index) => total + mix[index] * point[key], 0);
        return { x: sum("x"), y: sum("y") };
      };
      return { at, d: points.map(({ x, y }, index) => `${"MC  "[index]}${x},${y}`).join("") };
    };
    const curve = (bow) => through({ x: middle, y: start.y + bow }, { x: start.x + 0.6 * span, y: end.y - 0.25 * drop + bow });
    if (start === end) return through(...[1, -1].map((side) => ({ x: start.x + side * 3 * this.radius, y: start.y + 3.1 * this.radius })));
    if (this.free || span <= 0) {
      const bend = this.free ? 0.12 * recurrent : Math.min(0.45, (span ? 3.5 * this.radius : 0.45 * this.step) / Math.hypot(span, drop));
      return through(...[0.25, 0.75].map((share) => ({ x: start.x + share * span + bend * drop, y: start.y + share * drop - bend * span })));
    }
    if (Math.abs(span) < (start.x === this.left ? 1.8 : 1.1) * this.step) return curve(0);
    const between = [...this.points.values()].filter(({ x }) => (x - start.x) * (x - end.x) < 0);
    const clear = ({ at }) => Array.from({ length: 20 }, (_, share) => at(share / 20)).every(
      ({ x, y }) => y > 0 && y < this.height && between.every((point) => Math.hypot(point.x - x, point.y - y) > 1.4 * this.radius));
    return [0, -3, 3, -5, 5].map((times) => curve(times * this.radius)).find(clear) ?? curve(0);
  }

  /** Draws the line, and returns what its labels need, if it may have any. */
  drawEdge(edge, siblings) {
    const { unit, view } = this, { weight, state } = view.states[edge.index];
    const path = this.path(this.points.get(edge.from), this.points.get(edge.to), edge.recurrent), delay = delayText(edge);
    const share = !edge.onScale ? 0.1 : Math.min(1, Math.max(0, Number(weight)) / this.run.heaviest);
    const lit = view.row === null || this.touched.has(edge.index);
    const classes = `${stateClass(state)}${edge.inhibits ? " inhibits" : ""}${edge.key === view.chosen ? " chosen" : ""}${lit ? "" : " dim"}`, onclick = () => this.choose(edge.key);
    this.paths.set(edge.index, path);
    this.lines.append(make("svg:g", { class: `edge ${classes}`, "data-edge": edge.index, onclick },
      make("svg:title", {}, [edge.name, edge.recurrent && "recurrent", edge.inhibits && "inhibits", edge.lag, delay, state === "cut" && state].filter(Boolean).join(", ")), make("svg:path", { class: "reach", d: path.d }),
      make("svg:path", { class: "line", d: path.d, "stroke-width": (this.dense ? 0.3 : 1) * (1.3 + share * Math.min(0.45 * unit, this.slot / 5)) })));
    if (this.dense ? edge.key === view.chosen : edge.inhibits || ((edge.recurrent || this.free) && !isGone(state))) this.drawHead(path, classes, edge.inhibits);
    if (this.compact && (this.free || edge.from < this.run.inputs.length) && edge.key !== view.chosen) return null;
    // An only edge is labelled while still level with its source; siblings, once they have parted.
    const own = edge.from < this.run.inputs.length && siblings.length === 1;
    const spots = (siblings.length > 1 ? [0.74, 0.62, 0.5, 0.38, 0.26, 0.84, 0.15] : [0.3, 0.42, 0.54, 0.2, 0.66]).map(path.at);
    if (own) spots.unshift({ x: this.left + (1.5 + 0.3 * shortNumber(this.run.heaviest).length) * unit, y: this.points.get(edge.from).y });
    return { edge, own, spots, onclick, holder: this.labels.appendChild(make("svg:g", { class: `tag ${classes}`, onclick })) };
  }

  drawWeight({ edge, spots, holder }) {
    const { unit } = this, { weight, state } = this.view.states[edge.index];
    if (state === "fixed") return;
    const text = { removed: `✕ ${shortNumber(weight)}`, cut: "cut" }[state] ?? shortNumber(weight);
    const width = textSize(text, 0.88 * unit, true).width + 0.7 * unit, height = 1.2 * unit, spot = this.room.claim({ width, height }, spots);
    if (!spot) return holder.remove();
    spots.unshift(spot); // the delay goes beside the weight
    holder.setAttribute("transform", `translate(${spot.x},${spot.y})`);
    holder.append(make("svg:rect", { x: -width / 2, y: -height / 2, width, height }), make("svg:text", {}, text));
  }

  /** The lags and delays of the edges into one vertex. A delay that a crowd of them shares is written once, by that vertex. */
  drawDelays(tags) {
    const { unit } = this, { x, y } = this.points.get(tags[0].edge.to);
    for (const tag of tags.filter(({ edge }) => edge.lag)) {
      const { lag } = tag.edge;
      if (tags.length > FEW_EDGES || !this.drawDelay(tag, `${lag} (${delayText(tag.edge)})`)) this.drawDelay(tag, lag);
    }
    for (const [text, alike] of grouped(tags.filter(({ edge }) => !edge.lag && delayText(edge)), ({ edge }) => delayText(edge))) {
      const spots = [0, 1, 2, 3].flatMap((down) => [0, 3].map((right) => ({ x: x + right * unit, y: y + this.radius + (down + 2) * unit })));
      const sharing = () => this.run.edges.filter((edge) => edge.to === tags[0].edge.to && delayText(edge) === text && this.present(edge));
      if (alike.length > FEW_EDGES) this.drawDelay({ spots, onclick: false }, `${sharing().length} edges in: ${text}`);
      else for (const tag of alike) this.drawDelay(tag, text);
    }
  }

  /** A crossed ring on each edge whose message the channel dropped in this tick, near the end that sent it. */
  drawDrops() {
    const { run, tick, phase, row } = this.view, r = (this.compact ? 0.3 : 0.45) * this.unit;
    for (const [, , value, links, rows] of run.frame(tick).dropped) {
      if (!run.partOf(row, tick, rows) || (value !== null && !phase)) continue;
      for (const [path, [index]] of grouped(members(links), (at) => this.paths.get(at))) {
        if (!path) continue;
        const spots = [0.3, 0.4, 0.2, 0.5].map((share) => path.at(value === null ? share : 1 - share));
        const { x, y } = this.room.claim({ width: 2 * r, height: 2 * r }, spots) ?? spots[0];
        this.labels.append(make("svg:g", { class: "dropped", "data-on": index, transform: `translate(${x},${y}) rotate(-45)` },
          make("svg:title", {}, `The channel dropped ${value === null ? "a spike" : "feedback"}`), make("svg:circle", { r }), make("svg:path", { d: `M${-r},0H${r}` })));
      }
    }
  }

  /** Returns where the text was put, if it found room. */
  drawDelay({ own, spots, onclick }, text) {
    const { unit } = this;
    const size = textSize(text, 0.8 * unit), [above, below, beside] = [[0, -1.15 * unit], [0, 1.15 * unit], [1.6 * unit + size.width / 2, 0]];
    const ways = !own ? [above, below] : this.slot < 2.4 * unit ? [beside, below] : [below, above, beside];
    const spot = this.room.claim(size, spots.flatMap(({ x, y }) => ways.map(([right, down]) => ({ x: x + right, y: y + down }))));
    if (spot) this.labels.append(make("svg:text", { class: "delay", ...spot, onclick }, text));
    return spot;
  }

  /** A text at the first of these offsets from a point that has room, or nothing. Its `size` is the style's, in rem.
      An offset is to the text's middle, or with a `side` of 1 or -1 to its left or right end. */
  text(words, classes, size, point, ...offsets) {
    const box = textSize(words, size * this.unit);
    const spot = this.room.claim(box, offsets.map(({ x = 0, y = 0, side = 0 }) => ({ x: point.x + x + (side * box.width) / 2, y: point.y + y })));
    return spot ? make("svg:text", { class: classes, x: spot.x - point.x, y: spot.y - point.y }, words) : "";
  }

  /** An inhibiting edge ends in a dot just outside its target, and one whose way the layers do not show in an arrowhead. */
  drawHead(path, classes, inhibits) {
    const end = path.at(1), r = (this.compact ? 0.2 : 0.3) * this.unit, spots = Array.from({ length: 100 }, (_, step) => path.at(1 - step / 100));
    const { x, y } = spots.find((spot) => Math.hypot(spot.x - end.x, spot.y - end.y) > this.radius + r) ?? end;
    const transform = `translate(${x},${y}) rotate(${(Math.atan2(end.y - y, end.x - x) * 180) / Math.PI})`;
    this.labels.append(inhibits ? make("svg:circle", { class: `end-dot ${classes}`, cx: x, cy: y, r })
      : make("svg:path", { class: `end-arrow ${classes}`, d: `M${r},0L${-1.6 * r},${1.2 * r}v${-2.4 * r}Z`, transform }));
    this.room.take({ x, y, width: 2 * r, height: 2 * r });
  }

  /** Bundles that start at one point, with their counts. */
  drawBundles(bundles) {
    const { unit, view } = this, [{ point }] = bundles, all = bundles.flatMap(({ edges }) => edges);
    const kept = (edges) => edges.filter((edge) => !isGone(view.states[edge.index].state)).length;
    for (const { to, edges } of bundles) {
      const path = this.path(point, this.points.get(to)), width = 3 + ((this.compact ? 0.2 : 1) * unit * kept(edges)) / edges.length;
      for (const edge of edges) this.paths.set(edge.index, path);
      this.lines.prepend(make("svg:path", { class: `bundle${kept(edges) ? "" : " spent"}`, d: path.d, "stroke-width": width }));
    }
    const cut = all.filter((edge) => view.states[edge.index].state === "cut").length;
    const text = (y, words) => this.text(clipToWidth(words, 0.82 * unit, point.x - 0.4 * unit), "note", 0.82, point, { x: -0.4 * unit, y: y * unit, side: -1 });
    this.labels.append(make("svg:g", { transform: `translate(${point.x},${point.y})` },
      text(-0.55, `${kept(all).toLocaleString("en")} more kept`), text(0.55, `${(all.length - kept(all) - cut).toLocaleString("en")} removed${cut ? `, ${cut.toLocaleString("en")} cut` : ""}`)));
  }

  drawVertices() {
    const { run, unit } = this, { tick, row, chosen } = this.view, frame = run.frame(tick), layer = make("svg:g");
    const ours = frame.counts.filter(([, , , rows]) => run.partOf(row, tick, rows)), counts = new Map(ours);
    const fired = new Set([...(row === null || row === tick ? members(frame.on) : []), ...ours.filter(([, , fires]) => fires).map(([at]) => at)]);
    const handling = this.lately.filter(({ value }) => value !== null).flatMap(({ sent, lands, links }) => members(links).map(
      (at) => (sent === tick ? run.edges[at].to : lands === tick && run.edges[at].from)));
    const stopped = new Set(ours.filter(([, , , , inhibited]) => inhibited).map(([at]) => at));
    const lit = new Set([...fired, ...counts.keys(), ...handling]);
    const drawn = [...this.points].filter(([index]) => run.vertices[index].start <= tick).map(([index, point]) => {
      const vertex = run.vertices[index], radius = vertex.layer ? this.radius : 0.45 * unit, large = vertex.layer > 0 && !this.compact;
      const key = JSON.stringify([vertex.id]), dim = row !== null && !lit.has(index);
      const classes = `vertex${fired.has(index) ? " firing" : ""}${stopped.has(index) ? " stopped" : ""}${dim ? " dim" : ""}${key === chosen ? " chosen" : ""}`;
      // A user's agent is a hexagon, and need not go by its level.
      const shape = (r, more) => (vertex.agent ? make("svg:polygon", { points: hexagon(r), ...more }) : make("svg:circle", { r, ...more }));
      const count = `${!run.full ? "?" : counts.get(index) ?? (row === null ? 0 : "·")}${large && !vertex.agent ? `/${run.levelAt(index, tick)}` : ""}`;
      const group = layer.appendChild(make("svg:g", { class: classes, "data-vertex": index, transform: `translate(${point.x},${point.y})`, onclick: () => this.choose(key) },
        make("svg:title", {}, vertex.name + (vertex.agent ? ` (${vertex.agent})` : "")), shape(radius),
        vertex.window ? shape(radius - 3, { class: "window" }) : "", large ? make("svg:text", { class: "count" }, count) : ""));
      this.room.take({ ...point, width: Math.max(2 * radius, large ? textSize(count, 0.88 * unit, true).width : 0), height: 2 * radius });
      return { vertex, point, radius, large, group };
    });
    const names = drawn.map(({ vertex }) => vertex.name);
    for (const { vertex, point, radius, large, group } of drawn) {
      if (this.dense && vertex.layer === 1 && JSON.stringify([vertex.id]) !== chosen) continue;
      const name = (classes, size, room, ...offsets) => this.text(clipToWidth(vertex.name, size * unit, room, names), classes, size, point, ...offsets);
      const right = this.width - point.x, clear = radius + 0.65 * unit;
      const beside = Math.min(this.step - radius, right) - radius - 4;
      // In a crowd, the first layer has more room towards the inputs, where a long name also leaves the weights clear.
      const before = vertex.layer === 1 && !large && textSize(vertex.name, 0.82 * unit).width > beside;
      group.append(!vertex.layer ? name("name", 0.95, point.x - radius - 5, { x: -radius - 5, side: -1 })
        : large ? name("name", 0.95, Math.min(this.step - 2, 2 * right), { y: -clear }, { y: clear }, { x: radius + 3, side: 1 })
          : before ? name("name note", 0.82, point.x - this.left - radius - 0.8 * unit, { x: -radius - 3, side: -1 })
            : name("name note", 0.82, beside, { x: radius + 3, side: 1 }));
    }
    for (const { vertex, point, radius, large, group } of drawn) {
      if (vertex.window && large) group.append(this.text(`within ${vertex.window} ticks`, "note", 0.82, point, { y: radius + 0.6 * unit }));
    }
    return layer;
  }

  /** Spikes if `value` is null, or else feedback. A bundle gets one marker, with a count. */
  drawMessages(svg, { links, value, sent, lands }, drawn) {
    const { tick, phase, travel } = this.view, way = value === null ? 1 : -1, moves = value === null ? 0 : 1;
    const age = (phase < moves ? tick - 1 : tick) - sent, time = phase === moves || travel.whole ? travel.time : 0;
    // A trip of n ticks rests at n places, evenly spread between the ends.
    const share = (done) => {
      const part = Math.max(0, done) / (lands - sent + 1);
      return way > 0 ? 0.1 + 0.8 * part : 0.95 - 0.7 * part;
    };
    const half = Math.min((this.dense ? 0.12 : this.compact ? 0.25 : 0.55) * this.unit, 0.36 * this.slot);
    for (const [path, riders] of grouped(members(links), (index) => this.paths.get(index))) {
      // A long delay puts more messages on an edge than could be told apart.
      const spot = `${path?.d} ${value} ${Math.round(200 * share(age + 1))}`;
      if (!path || (lands - sent > 200 && drawn.has(spot))) continue;
      drawn.add(spot);
      // Spikes keep to one side of the edge and feedback to the other, so that they can pass.
      const place = (along) => {
        const { x, y } = path.at(along), on = path.at(along + 0.01), slope = Math.atan2(on.y - y, on.x - x), aside = this.slot > 2 * this.unit ? way * (half + 2) : 0;
        return { along, slope, x: x + aside * Math.sin(slope), y: y - aside * Math.cos(slope) };
      };
      // A marker stops a little short or long to keep clear of the labels. Where it cannot, it loses its own.
      const words = this.compact ? "" : value === null ? (riders.length > 1 ? `${riders.length}` : "") : signed(value);
      const size = words ? { width: (0.54 * words.length + 0.4) * this.unit, height: 1.1 * this.unit } : { width: 2 * half, height: 2 * half };
      const nudges = [0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5].map((times) => share(age + 1) + (0.1 * times) / (lands - sent + 1));
      const rest = this.room.claim(size, nudges.map(place)), end = rest?.along ?? share(age + 1);
      const text = rest ? words : "", tall = text ? 0.55 * this.unit : half;
      const body = (text && text.length + 0.6) * 0.27 * this.unit;
      const d = `M${-way * body},${-tall}H${way * body}l${way * tall * (text ? 1 : 1.7)},${tall}L${way * body},${tall}H${-way * body}Z`;
      const kind = value === null ? (this.run.edges[riders[0]].inhibits ? "spike inhibits" : "spike") : Number(value) > 0 ? "gain" : "loss";
      const data = { class: `message ${kind}`, "data-sent": sent, "data-lands": lands, "data-on": riders[0] };
      const marker = make("svg:g", data, make("svg:path", { d }), make("svg:text", {}, text));
      const stops = [0, 0.25, 0.5, 0.75, 1].map((part) => {
        const { x, y, slope } = place(share(age) + part * (end - share(age)));
        return { transform: `translate(${x}px,${y}px) rotate(${text ? 0 : slope}rad)` };
      });
      marker.style.transform = stops[4].transform;
      this.lines.after(marker); // behind the vertices and the labels
      if (time) marker.animate(stops, { duration: time, easing: "ease-in-out" });
    }
  }
}
