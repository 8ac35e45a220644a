// Weights over time, and the raster of firings. A crowd is painted once on a canvas, of which a
// step uncovers more. The axes and the few named lines are SVG, drawn for each view.

const HUES = 6; // lines that get a colour and a name

/** Whole numbers from `low` to `high`, about `most` of them, at round steps. */
function wholeSteps(low, high, most) {
  const rough = Math.max(1, (high - low) / Math.max(1, most)), power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((times) => times * power).find((gap) => gap >= rough), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

class Chart {
  /** `left` and `right` are the margins, in rem. */
  constructor(holder, runs, left, right, label) {
    const unit = rem(), [width, height] = [holder.clientWidth, holder.clientHeight];
    Object.assign(this, { unit, width, height, runs, left: left * unit, right: width - right * unit, bottom: height - 1.3 * unit });
    this.first = runs[0].first;
    this.last = Math.max(...runs.map((run) => run.last));
    this.step = (this.right - this.left) / (this.last - this.first + 1);
    this.canvas = make("canvas", { width: width * devicePixelRatio, height: height * devicePixelRatio });
    this.pen = this.canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.svg = make("svg:svg", { width, height, role: "img", "aria-label": label });
    holder.replaceChildren(this.canvas, this.svg);
  }

  x(tick) {
    return this.left + (tick - this.first + 0.5) * this.step;
  }

  tickAt(x) {
    return this.first + Math.floor((x - this.left) / this.step);
  }

  note(text, x, y, classes = "left") {
    return make("svg:text", { class: `note ${classes}`, x, y }, text);
  }

  show(view) {
    const y = this.bottom + 0.8 * this.unit, ticks = wholeSteps(this.first, this.last, (this.right - this.left) / (3.2 * this.unit));
    this.canvas.style.clipPath = `inset(0 ${this.width - this.x(view.horizon + 0.49)}px 0 0)`;
    this.svg.replaceChildren(
      make("svg:path", { class: "grid", d: `M${this.left},${this.bottom}H${this.right}` }),
      make("svg:path", { class: "cursor", d: `M${this.x(view.tick)},0V${this.bottom}` }),
      this.note("tick", this.width - 2, y), ...ticks.map((tick) => this.note(tick, this.x(tick), y, "")), ...this.shapes(view));
  }
}

class WeightChart extends Chart {
  /** `runs` is the run, and then the pinned one if there is one. */
  constructor(holder, runs) {
    const high = Math.max(...runs.map((run) => run.heaviest));
    const longest = runs[0].charted.reduce((most, edge) => Math.max(most, runs[0].vertices[edge.from].name.length), 0);
    super(holder, runs, 1 + 0.5 * Math.min(6, `${high}`.length), Math.min(10, 3.5 + 0.5 * longest), "Weights over time");
    this.scale(Math.min(...runs.map((run) => run.lightest)), high);
    runs.forEach((run, pinned) => {
      if (run.charted.length <= HUES) return;
      this.pen.strokeStyle = pinned ? "#c9902e55" : "#8590a055";
      for (const edge of run.charted) this.pen.stroke(new Path2D(this.walk(edge, run.last, run.charted.length > 50 ? 4 : 1).d));
    });
  }

  scale(low, high) {
    this.y = (weight) => this.bottom - 6 - ((this.bottom - 14) * (Number(weight) - low)) / (high - low);
    this.marks = wholeSteps(low, high, this.bottom / (1.7 * this.unit));
  }

  /** With no crowd painted, the scale follows what has been seen, and so gives nothing away. */
  fit(horizon) {
    if (this.runs.some((run) => run.charted.length > HUES)) return;
    const seen = this.runs.flatMap((run) => run.charted).filter((edge) => edge.start <= horizon)
      .flatMap((edge) => edge.weights.slice(0, countThrough(edge.moves, horizon) + 1)).map(Number);
    const high = seen.reduce((a, b) => Math.max(a, b), 1), step = Math.max(4, 2 ** Math.floor(Math.log2(high) - 1));
    this.scale(seen.reduce((a, b) => Math.min(a, b), 0), step * Math.ceil(high / step));
  }

  /** An edge's weight up to a tick, as a path with points at least `gap` pixels apart. */
  walk(edge, until, gap) {
    const end = Math.min(edge.end, until), count = countThrough(edge.moves, end);
    let x = this.x(Math.max(this.first, edge.start)), y = this.y(edge.weight), d = `M${x},${y}`;
    if (end < this.first) return { d: "", x, y };
    for (let at = 0; at < count; at++) {
      const { tick } = edge.moves[at];
      if (at + 1 < count && (edge.moves[at + 1].tick === tick || this.x(tick) - x < gap)) continue;
      [x, y] = [Math.round(this.x(tick)), Math.round(this.y(edge.weights[at + 1]))];
      d += this.step > 3 ? `H${x}V${y}` : `L${x},${y}`;
    }
    return { d: `${d}H${this.x(end)}`, x: this.x(end), y };
  }

  line(run, edge, until, classes) {
    const { d, x, y } = this.walk(edge, until, 1), { state } = run.edgeAt(edge, until, 2);
    const tip = { removed: "m-4,-4l8,8m0,-8l-8,8", cut: "m0,-5v10", frozen: "m-3,-3h6v6h-6z" }[state] ?? "h0.1";
    return make("svg:g", { class: `walk ${classes}` }, make("svg:path", { d }), make("svg:path", { class: `tip ${stateClass(state)}`, d: `M${x},${y}${tip}` }));
  }

  shapes({ tick, horizon, states, chosen, search }) {
    const [run, pinned] = this.runs, until = Math.min(horizon, run.last), few = run.charted.length <= HUES;
    this.fit(horizon);
    const wanted = (edge) => 2 * (edge.key === chosen) + (Boolean(search) && edge.name.toLowerCase().includes(search));
    const named = run.charted.filter((edge) => edge.start <= until && (few || edge.key === chosen || run.joins(edge, tick)))
      .sort((a, b) => wanted(b) - wanted(a) || Number(states[b.index].weight) - Number(states[a.index].weight)).slice(0, few ? HUES : 4);
    const hue = (edge) => `hue${few ? run.charted.indexOf(edge) : named.indexOf(edge)}`;
    const shapes = this.marks.flatMap((weight) => [
      this.note(shortNumber(weight), this.left - 5, this.y(weight)), make("svg:path", { class: "grid", d: `M${this.left},${this.y(weight)}H${this.right}` })]);
    for (const old of pinned?.charted.filter((edge) => edge.start <= horizon) ?? []) {
      const twin = named.find((edge) => edge.key === old.key);
      if (twin || pinned.charted.length <= HUES) shapes.push(this.line(pinned, old, Math.min(horizon, pinned.last), `pinned ${twin ? hue(twin) : ""}`));
    }
    for (const edge of named.toReversed()) shapes.push(this.line(run, edge, until, `${hue(edge)}${edge.key === chosen ? " chosen" : ""}`));
    const ends = named.map((edge) => ({ edge, y: this.y(run.edgeAt(edge, until, 2).weight) })).sort((a, b) => a.y - b.y);
    const x = this.x(until) + 0.7 * this.unit, gap = 0.95 * this.unit, sources = grouped(named, (edge) => edge.from);
    let above = -gap / 2;
    ends.forEach(({ edge, y }, at) => {
      above = Math.min(Math.max(y, above + gap), this.bottom - gap * (ends.length - at - 0.5));
      const name = sources.get(edge.from).length > 1 ? edge.name : run.vertices[edge.from].name;
      shapes.push(this.note(clip(name, Math.floor((this.width - x) / (0.5 * this.unit)), this.runs[0].names), x, above, `start named ${hue(edge)}`));
    });
    return shapes;
  }
}

class RasterChart extends Chart {
  constructor(holder, [run]) {
    super(holder, [run], 6, 2.5, "Raster of firings");
    const inputs = run.inputs.length, others = run.places.length;
    const lanes = new Map(run.places.flatMap((turns, at) => turns.map(({ index }) => [index, at])));
    const thick = Math.max(this.bottom / (inputs + others), Math.min(this.unit, this.bottom / 2 / others));
    const thin = Math.min(thick, (this.bottom - thick * others) / inputs), lane = (at) => (at < inputs ? thin : thick);
    const top = (at) => (at < inputs ? at * thin : inputs * thin + lanes.get(at) * thick), legible = 0.75 * this.unit;
    const names = run.vertices.filter(({ index }) => lane(index) >= legible)
      .map(({ name, index }) => [index, this.note(clip(name, 11, this.runs[0].names), this.left - 5, top(index) + lane(index) / 2)]);
    const crowd = thin < legible ? [this.note(counted(inputs, "input"), this.left - 5, (inputs * thin) / 2)] : [];
    this.shapes = ({ tick }) => [...names.filter(([index]) => run.has(index, tick)).map(([, note]) => note), ...crowd];
    // Where ticks or lanes are narrower than a pixel, one stands for each pixel.
    const stride = Math.max(1, Math.floor(1 / this.step)), skip = Math.max(1, Math.floor(1 / thin)), inset = this.step > 5 ? 1 : 0;
    const mark = (vertex, tick) => this.pen.fillRect(
      this.x(tick - 0.5) + inset, top(vertex), this.step * stride - 2 * inset, lane(vertex) > 5 ? lane(vertex) - 2 : Math.max(1, lane(vertex)));
    let free = 0;
    for (const { tick, on, counts } of run.frames) {
      if (tick < free) continue;
      free = tick + stride;
      this.pen.fillStyle = "#e5a000";
      for (const vertex of members(on)) if (vertex % skip === 0) mark(vertex, tick);
      this.pen.fillStyle = "#2f8fd0";
      for (const [vertex, , fires] of counts) if (fires) mark(vertex, tick);
      this.pen.fillStyle = "#b8509f";
      for (const [vertex, , , , stopped] of counts) if (stopped) mark(vertex, tick);
    }
  }
}
