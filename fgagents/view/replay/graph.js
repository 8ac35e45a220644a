// The graph as SVG. Places are set once; a step changes only classes, widths and messages.

const COMPACT_FROM = 41; // inputs; from here each input's edge is a cell, in a block for each target

function delayText({ delay, feedbackDelay }) {
  return `delay ${delay}${feedbackDelay ? `, back ${feedbackDelay}` : ""}`;
}

class GraphView {
  constructor(run, holder, choose) {
    this.run = run;
    this.choose = choose;
    this.unit = rem();
    this.compact = run.inputs.length >= COMPACT_FROM;
    this.edgeLayer = make("svg:g");
    this.vertexLayer = make("svg:g");
    this.messageLayer = make("svg:g");
    this.shapes = []; // for each edge: its elements, and its path for messages
    this.place(holder.clientWidth);
    for (const edge of run.edges) this.shapes[edge.index] ??= this.drawEdge(edge);
    this.vertices = run.vertices.map((vertex, at) => this.drawVertex(vertex, at));
    const size = { width: this.width, height: this.height, role: "img", "aria-label": "The firing graph" };
    holder.replaceChildren(make("svg:svg", size, this.edgeLayer, this.vertexLayer, this.messageLayer));
  }

  place(room) {
    const { run, unit } = this, counts = [];
    for (const vertex of run.vertices) counts[vertex.layer] = (counts[vertex.layer] ?? 0) + 1;
    const longest = this.compact ? 0 : Math.max(...run.inputs.map((vertex) => vertex.name.length));
    const left = this.compact ? room * 0.5 : Math.min(room * 0.38, (longest * 0.52 + 1.4) * unit);
    const crowd = counts.slice(1).reduce((most, count) => Math.max(most, count), 0);
    const inputsHeight = this.compact ? this.drawCells(left) : counts[0] * unit * (counts[0] > 12 ? 1.4 : 2.2);
    this.height = Math.max(15 * unit, inputsHeight, crowd * 4.6 * unit);
    this.letters = Math.floor((left - unit) / (0.5 * unit));
    this.radius = unit * (room < 500 ? 1.05 : 1.35);
    const gaps = counts.length - 1, firstGap = this.compact ? 1.3 : 2; // edges' labels need room
    const step = Math.max(2.9 * this.radius, (room - left - 1.6 * this.radius) / (gaps - 1 + firstGap));
    this.width = Math.floor(left + step * (gaps - 1 + firstGap) + 1.6 * this.radius);
    this.points = run.vertices.map(({ layer, height }) => ({
      x: layer ? left + step * (layer - 1 + firstGap) : left,
      y: layer ? 2.4 * unit + height * (this.height - 4.8 * unit) : height * this.height,
    }));
    for (const block of this.blocks ?? []) {
      block.path = this.path(block.exit, this.points[block.target], 0);
      this.edgeLayer.prepend(make("svg:path", { class: "bundle", d: block.path.d, "stroke-width": 6 }));
    }
  }

  /** The compact view. Returns its height. */
  drawCells(width) {
    const { run, unit } = this, groups = new Map();
    for (const edge of run.edges.filter((edge) => run.vertices[edge.from].layer === 0)) {
      if (!groups.has(edge.to)) groups.set(edge.to, []);
      groups.get(edge.to).push(edge);
    }
    const side = Math.max(11, Math.min(28, Math.floor(Math.sqrt((width * 22 * unit) / run.inputs.length))));
    const across = Math.floor((width - 2) / side), inner = side - 2;
    // What changes in all the cells is a few paths: a thousand shapes would take too long to repaint.
    this.paints = Object.fromEntries(["firing", "fixed", "alive", "frozen", "removed", "rim"].map(
      (kind) => [kind, this.edgeLayer.appendChild(make("svg:path", { class: `paint ${kind}` }))]));
    let top = 0;
    this.blocks = [...groups].map(([target, edges]) => {
      const caption = `${edges.length} into ${clip(run.vertices[target].name, 10)} (bar: weight)`;
      this.edgeLayer.append(make("svg:text", { class: "start", x: 1, y: top + 0.7 * unit }, caption));
      top += 1.5 * unit;
      const height = Math.ceil(edges.length / across) * side;
      const block = { target, exit: { x: Math.min(across, edges.length) * side + 1, y: top + height / 2 } };
      edges.forEach((edge, at) => {
        const cell = { x: 2 + (at % across) * side, y: top + Math.floor(at / across) * side, width: inner, height: inner };
        const group = this.edgeGroup(edge, { class: "cell" }, make("svg:rect", cell));
        this.shapes[edge.index] = { group, cell, block };
      });
      top += height + unit / 2;
      return block;
    });
    return top;
  }

  edgeGroup(edge, attributes, ...children) {
    const data = { "data-edge": edge.index, onclick: () => this.choose(edge.index) };
    const title = edge.delay > 1 || edge.feedbackDelay ? `${edge.name}, ${delayText(edge)}` : edge.name;
    const group = make("svg:g", { ...attributes, ...data }, make("svg:title", {}, title), ...children);
    this.edgeLayer.append(group);
    return group;
  }

  /** A curve, which bows upward to pass the vertices in the layers that it skips. */
  path(start, end, skipped) {
    const pull = { x: (start.x + end.x) / 2, y: (start.y + end.y) / 2 - (skipped ? 6 * this.unit : 0) };
    const at = (share) => {
      const mix = (key) => (1 - share) ** 2 * start[key] + 2 * share * (1 - share) * pull[key] + share ** 2 * end[key];
      return { x: mix("x"), y: mix("y") };
    };
    return { at, d: `M${start.x},${start.y}Q${pull.x},${pull.y} ${end.x},${end.y}` };
  }

  drawEdge(edge) {
    const [from, to] = [edge.from, edge.to].map((at) => this.run.vertices[at]);
    const path = this.path(this.points[edge.from], this.points[edge.to], to.layer - from.layer - 1);
    const line = make("svg:path", { class: "line", d: path.d });
    const group = this.edgeGroup(edge, {}, make("svg:path", { class: "reach", d: path.d }), line);
    if (edge.delay > 1 || edge.feedbackDelay) {
      const { x, y } = path.at(from.layer ? 0.5 : 0.45);
      group.append(make("svg:text", { class: "delay", x, y: y + 1.05 * this.unit }, delayText(edge)));
    }
    if (edge.fate === "fixed") return { group, line, path };
    const { x, y } = path.at(from.layer ? 0.4 : 0.17), height = 1.15 * this.unit;
    const box = make("svg:rect", { y: -height / 2, height }), text = make("svg:text", { class: "weight" });
    group.append(make("svg:g", { transform: `translate(${x},${y})` }, box, text));
    return { group, line, path, box, text, tagged: from.layer > 0 };
  }

  drawVertex(vertex, at) {
    if (this.compact && !vertex.layer) return null;
    const { x, y } = this.points[at], radius = vertex.layer ? this.radius : 0.5 * this.unit;
    const where = vertex.layer ? { class: "name", y: -radius - 0.6 * this.unit } : { class: "name left", x: -radius - 5 };
    const count = make("svg:text", { class: "count" });
    const group = make("svg:g", { transform: `translate(${x},${y})` },
      make("svg:title", {}, vertex.name + (vertex.agent ? ` (${vertex.agent})` : "")), make("svg:circle", { r: radius }), count,
      make("svg:text", where, clip(vertex.name, vertex.layer ? 12 : this.letters)));
    this.vertexLayer.append(group);
    return { group, count };
  }

  show(tick, phase, chosen, travel) {
    const { run } = this, frame = run.frame(tick), fired = new Set(members(frame.on)), counts = new Map();
    for (const [vertex, count, fires] of frame.counts) {
      counts.set(vertex, count);
      if (fires) fired.add(vertex);
    }
    this.vertices.forEach((shape, at) => {
      if (!shape) return;
      shape.group.setAttribute("class", fired.has(at) ? "vertex firing" : "vertex");
      const { level, start, agent } = run.vertices[at];
      shape.group.classList.toggle("absent", start > tick);
      // A user's agent need not go by its level.
      if (level) shape.count.textContent = `${run.full ? counts.get(at) ?? 0 : "?"}${agent ? "" : `/${run.levelAt(at, tick)}`}`;
    });
    const posted = run.inPost(tick, phase), busy = new Set(posted.flatMap((batch) => members(batch.links)));
    const paints = { firing: "", fixed: "", alive: "", frozen: "", removed: "", rim: "" };
    for (const edge of run.edges) {
      const { weight, state } = run.edgeAt(edge, tick, phase), shape = this.shapes[edge.index];
      const share = state === "fixed" ? 0.15 : Math.max(0, Number(weight)) / run.heaviest;
      Object.assign(shape.group.dataset, { weight, state });
      // A cut edge stays for the tick of its cut, and for as long as messages are on it.
      const gone = edge.cut !== null && edge.cut < tick && !busy.has(edge.index);
      const absent = state === "absent" || gone || edge.replaced <= tick;
      if (!shape.cell) this.showEdge(shape, state, share, weight);
      else if (!absent) this.paintCell(paints, shape.cell, state, share, fired.has(edge.from));
      shape.group.classList.toggle("absent", absent);
      shape.group.classList.toggle("chosen", edge.index === chosen);
    }
    for (const [kind, path] of Object.entries(this.paints ?? {})) path.setAttribute("d", paints[kind]);
    this.messageLayer.replaceChildren();
    const drawn = new Map(); // for each path, where it has a marker already
    for (const batch of posted) {
      const moves = batch.value === null ? 0 : 1; // the phase in which it does
      const age = (phase < moves ? tick - 1 : tick) - batch.sent;
      this.showMessages(batch, age, phase === moves || travel.whole ? travel.time : 0, drawn);
    }
  }

  paintCell(paints, { x, y, width: side }, state, share, firing) {
    const box = `M${x},${y}h${side}v${side}h${-side}Z`, arm = side - 4;
    if (firing) paints.firing += box;
    if (state === "frozen") paints.rim += box;
    if (state === "removed") paints.removed += `M${x + 2},${y + 2}l${arm},${arm}m0,${-arm}l${-arm},${arm}`;
    else paints[state] += `M${x + side / 4},${y + side}v${-Math.max(1, Math.round(share * side))}h${side / 2}V${y + side}Z`;
  }

  showEdge(shape, state, share, weight) {
    shape.group.setAttribute("class", `edge ${state}`);
    shape.line.setAttribute("stroke-width", 1.2 + share * (this.run.inputs.length > 8 ? 0.28 : 0.55) * this.unit);
    if (!shape.text) return;
    shape.text.textContent = (state === "removed" ? "✕ " : "") + weight;
    const width = (0.7 + 0.52 * shape.text.textContent.length) * this.unit;
    shape.box.setAttribute("x", -width / 2);
    shape.box.setAttribute("width", width);
  }

  /** The shares of its edge between which a message moves, `age` ticks into a trip of `ticks`. */
  stretch(isSpike, tagged, age, ticks) {
    if (ticks === 1) return isSpike ? [0, tagged ? 0.62 : 0.34] : [1, 0.62];
    const shares = [age, age + 1].map((done) => (done ? 0.08 + (0.8 * done) / (ticks + 1) : 0));
    return isSpike ? shares : shares.map((share) => 0.96 - share);
  }

  /** Spikes if `value` is null, or else feedback. A block of cells gets one marker, with a count. */
  showMessages({ links, value, sent, lands }, age, time, drawn) {
    const paths = new Map(), ticks = lands - sent;
    for (const index of members(links)) {
      const shape = this.shapes[index], path = shape.path ?? shape.block.path;
      paths.set(path, { count: (paths.get(path)?.count ?? 0) + 1, tagged: shape.tagged });
    }
    const half = 0.55 * this.unit;
    for (const [path, { count, tagged }] of paths) {
      const [from, to] = this.stretch(value === null, tagged, age, ticks);
      // A long delay puts more messages on an edge than could be told apart.
      const spot = `${value} ${Math.round(200 * to)}`;
      if (!drawn.has(path)) drawn.set(path, new Set());
      if (ticks > 200 && drawn.get(path).has(spot)) continue;
      drawn.get(path).add(spot);
      const text = value === null ? (count > 1 ? `${count}` : "") : signed(value);
      const body = (text && text.length + 0.6) * 0.27 * this.unit, way = value === null ? 1 : -1;
      const d = `M${-way * body},${-half}H${way * body}l${way * half * (text ? 1 : 1.6)},${half}L${way * body},${half}H${-way * body}Z`;
      const kind = value === null ? "spike" : Number(value) > 0 ? "gain" : "loss";
      const data = { class: `message ${kind}`, "data-sent": sent, "data-lands": lands };
      const marker = make("svg:g", data, make("svg:path", { d }), make("svg:text", {}, text));
      const stops = [0, 0.25, 0.5, 0.75, 1].map((share) => {
        const { x, y } = path.at(from + share * (to - from));
        const aside = tagged || this.compact || ticks > 1 ? -way * 0.65 * this.unit : 0;
        return { transform: `translate(${x}px,${y + aside}px)` };
      });
      marker.style.transform = stops[4].transform;
      this.messageLayer.append(marker);
      if (time) marker.animate(stops, { duration: time, easing: "ease-out" });
    }
  }
}
