// Weights over time and the raster of firings. Each is drawn once; a step moves only its cursor.

class Chart {
  constructor(run, canvas, height, seek) {
    this.run = run;
    this.unit = rem();
    this.cursor = canvas.nextElementSibling;
    canvas.style.height = `${height}px`;
    this.width = canvas.clientWidth;
    this.left = Math.min(0.25 * this.width, 7 * this.unit);
    this.bottom = height - 1.4 * this.unit;
    this.ticks = run.last - run.first + 1;
    this.step = (this.width - this.left - 8) / this.ticks;
    canvas.width = this.width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = `${0.78 * this.unit}px system-ui, sans-serif`;
    this.pen.textBaseline = "middle";
    canvas.onclick = (event) => seek(run.first + Math.floor((event.offsetX - this.left) / this.step));
    this.drawAxis();
  }

  colour(name) {
    return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
  }

  x(tick) {
    return this.left + (tick - this.run.first + 0.5) * this.step;
  }

  write(text, x, y, align = "right") {
    this.pen.fillStyle = this.colour("soft");
    this.pen.textAlign = align;
    this.pen.fillText(text, x, y);
  }

  drawAxis() {
    const rough = (3.2 * this.unit) / this.step, power = 10 ** Math.floor(Math.log10(Math.max(1, rough)));
    const every = [1, 2, 5, 10].map((times) => times * power).find((gap) => gap >= rough);
    const y = this.bottom + 0.8 * this.unit;
    for (let tick = Math.ceil(this.run.first / every) * every; tick <= this.run.last; tick += every) {
      if (this.x(tick) < this.width - this.unit) this.write(tick, this.x(tick), y, "center");
    }
    this.write("tick", this.left - this.unit, y);
    this.pen.fillStyle = this.colour("fixed");
    this.pen.fillRect(this.left, this.bottom, this.ticks * this.step, 1);
  }

  show(tick) {
    this.cursor.style.left = `${this.x(tick)}px`;
  }
}

class WeightChart extends Chart {
  constructor(run, canvas, chosen, seek) {
    super(run, canvas, 11 * rem(), seek);
    this.y = (weight) => this.bottom - 6 - ((this.bottom - 14) * (Number(weight) - run.lightest)) / (run.heaviest - run.lightest);
    for (const weight of new Set([0, Math.round(run.heaviest / 2), run.heaviest])) {
      this.write(weight, this.left - 6, this.y(weight));
      this.pen.fillStyle = this.colour("line");
      this.pen.fillRect(this.left, this.y(weight), this.ticks * this.step, 1);
    }
    const crowded = run.drainable.length > 12;
    this.pen.globalAlpha = chosen !== null || crowded ? 0.4 : 1;
    for (const edge of run.drainable) this.drawWalk(edge, this.colour(edge.cut === null ? edge.fate : "removed"), crowded ? 1 : 2);
    this.pen.globalAlpha = 1;
    if (chosen !== null && run.edges[chosen].fate !== "fixed") this.drawWalk(run.edges[chosen], this.colour("ink"), 3);
  }

  drawWalk(edge, colour, width) {
    const { pen, run } = this;
    const end = edge.end ?? edge.cut;
    if ((end !== null && end < run.first) || edge.start > run.last) return;
    let x = this.x(Math.max(run.first, edge.start)), y = this.y(edge.weight);
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    pen.moveTo(x, y);
    const gap = run.drainable.length > 200 ? 5 : 1; // pixels between the points that are drawn
    edge.moves.forEach((move, at) => {
      const next = edge.moves[at + 1]; // of several moves in one tick, the last is drawn
      if (next && (next.tick === move.tick || this.x(move.tick) - x < gap)) return;
      x = this.x(move.tick);
      if (this.step > 3) pen.lineTo(x, y);
      pen.lineTo(x, (y = this.y(edge.weights[at + 1])));
    });
    if (edge.end === null && end !== null && end <= run.last) pen.lineTo((x = this.x(end)), y);
    if (end === null || end > run.last) pen.lineTo(this.x(run.last), y);
    else if (edge.fate === "frozen") pen.rect(x - 3, y - 3, 6, 6);
    else {
      for (const side of [-4, 4]) {
        pen.moveTo(x - 4, y + side);
        pen.lineTo(x + 4, y - side);
      }
    }
    pen.stroke();
  }
}

class RasterChart extends Chart {
  constructor(run, canvas, seek) {
    const unit = rem(), inputs = run.inputs.length, others = run.vertices.length - inputs;
    const lane = (count) => (count < COMPACT_FROM ? 0.95 * unit : (12 * unit) / count);
    const [thin, thick] = [lane(inputs), lane(others)];
    super(run, canvas, inputs * thin + others * thick + 1.4 * unit, seek);
    const top = (at) => (at < inputs ? at * thin : inputs * thin + (at - inputs) * thick);
    run.vertices.forEach((vertex, at) => {
      const height = at < inputs ? thin : thick, letters = Math.floor(this.left / (0.45 * unit));
      if (height > 0.9 * unit) this.write(clip(vertex.name, letters), this.left - 6, top(at) + height / 2);
    });
    if (inputs >= COMPACT_FROM) this.write(`${inputs} inputs`, this.left - 6, (inputs * thin) / 2);
    // Where ticks are narrower than a pixel, one tick stands for each pixel.
    const stride = Math.max(1, Math.floor(1 / this.step)), inset = this.step > 5 ? 1 : 0;
    const skip = Math.max(1, Math.floor(1 / thin));
    const mark = (vertex, at, height) => this.pen.fillRect(
      this.left + at * this.step + inset, top(vertex), this.step * stride - 2 * inset, height > 5 ? height - 2 : height * skip);
    const [inputColour, otherColour] = [this.colour("fire"), this.colour("alive")];
    let free = 0;
    for (const frame of run.frames) {
      const at = frame.tick - run.first;
      if (at < free) continue;
      free = at + stride;
      this.pen.fillStyle = inputColour;
      for (const vertex of members(frame.on)) if (vertex % skip === 0) mark(vertex, at, thin);
      this.pen.fillStyle = otherColour;
      for (const [vertex, , fires] of frame.counts) if (fires) mark(vertex, at, thick);
    }
  }
}
