// Plays the film that view/film/ describes, and shows a trial's edges. The address may name a `step` or a `trial`.

/** One of Python's shapes as an element. */
function filmShape([kind, at, colour, size, text = "", link = ""]) {
  const paint = `var(--${colour})`, [x, y, width, height] = at;
  if (kind === "line" || kind === "dashes") {
    return make("svg:polyline", { points: at.join(" "), stroke: paint, "stroke-width": size, "stroke-dasharray": kind === "dashes" && "6 4" });
  }
  if (kind !== "box") return make("svg:text", { x, y, style: `fill:${paint};font-size:${size}px;text-anchor:${kind}` }, text);
  const box = make("svg:rect", { x, y, width, height, fill: paint }, ...(text ? [make("svg:title", {}, text)] : []));
  return link ? make("svg:a", { href: link }, box) : box;
}

class FilmPlayer {
  constructor(film) {
    Object.assign(this, film, { frame: 0, timer: null, end: film.steps.at(-1).tick });
    const { width, height, chartHeight, left, right } = film.size, chart = byId("film-chart");
    byId("film-picture").setAttribute("viewBox", `0 0 ${width} ${height}`);
    chart.setAttribute("viewBox", `0 0 ${width} ${chartHeight}`);
    this.cover = make("svg:g", {}, make("svg:rect", { y: 16, width, height: 119, fill: "var(--card)", opacity: 0.8 }), filmShape(["line", [0, 16, 0, 135], "ink", 1.5]));
    refill(chart, [...film.chart.map(filmShape), this.cover]);
    chart.onpointerdown = chart.onpointermove = ({ buttons, clientX }) => {
      const { x } = new DOMPoint(clientX, 0).matrixTransform(chart.getScreenCTM().inverse());
      const tick = Math.round(this.end * Math.min(1, Math.max(0, (x - left) / (right - left))));
      if (buttons) this.seek(countThrough(this.steps, tick) - 1, tick);
    };
    byId("film-play").onclick = () => (this.timer === null ? this.play() : this.seek(this.step, this.tick));
    byId("film-back").onclick = () => this.seek(this.step - 1);
    byId("film-next").onclick = () => this.seek(this.step + 1);
    byId("film").onclick = (event) => {
      const link = event.target.closest("a");
      if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault(); // in a notebook's frame, a link would load the notebook itself
      location.hash = link.getAttribute("href");
    };
    addEventListener("hashchange", () => this.followAddress());
    this.show(0, 0);
    this.followAddress();
  }

  followAddress() {
    const given = new URLSearchParams(location.hash.slice(1));
    const trial = this.trials[parseInt(given.get("trial"))], step = parseInt(given.get("step"));
    byId("trial").hidden = !trial;
    if (trial) this.showTrial(trial);
    if (trial || given.has("round")) this.pause();
    if (!this.steps[step]) return;
    this.seek(step);
    location.replace(`${location.href.split("#")[0]}#film`); // so that the same link works again
  }

  pause() {
    clearTimeout(this.timer);
    this.timer = null;
    byId("film-play").textContent = "Play";
  }

  seek(step, tick = this.steps[step]?.tick) {
    this.pause();
    if (this.steps[step]) this.show(step, tick);
  }

  play() {
    const ended = this.step === this.steps.length - 1;
    let at = ended ? 0 : this.frames.findIndex(([tick, step]) => step >= this.step && tick >= this.tick);
    const advance = () => {
      const [tick, step, seconds, caption] = this.frames[at++];
      this.show(step, tick, caption);
      if (at === this.frames.length) return this.pause();
      // The opening has been read before Play is pressed.
      this.timer = setTimeout(advance, (1000 * (at === 1 ? 0.5 : seconds)) / byId("film-speed").value);
    };
    byId("film-play").textContent = "Pause";
    advance();
  }

  show(step, tick, caption = "") {
    if (step !== this.step) {
      const shown = this.shapes.filter(([first, stop]) => first <= step && step < stop);
      refill(byId("film-picture"), shown.map(([, , ...shape]) => filmShape(shape)));
    }
    Object.assign(this, { step, tick });
    const { sentence, reason, remark, link } = caption ? { sentence: caption } : this.steps[step], { left, right } = this.size;
    const row = `Row ${tick.toLocaleString("en")} of ${this.end.toLocaleString("en")}`;
    const score = this.scores.findLast(([from]) => from <= tick)[1];
    for (const [part, text] of Object.entries({ sentence, reason, remark, row, score })) byId(`film-${part}`).textContent = text ?? "";
    Object.assign(byId("film-open"), { hidden: !link, href: link ?? "", textContent: "Open the trial ›" });
    this.cover.setAttribute("transform", `translate(${left + ((right - left) * tick) / this.end})`);
  }

  /** The weights of a trial's edges over the ticks. The first edge is the one that was chosen. */
  showTrial({ title, reason, note, link, edges }) {
    for (const [part, text] of Object.entries({ title, reason, note })) byId(`trial-${part}`).textContent = text;
    Object.assign(byId("trial-ticks"), { hidden: !link, href: link });
    const ticks = edges.flatMap((edge) => edge[1]), first = Math.min(...ticks), last = Math.max(first + 1, ...ticks);
    const top = Math.max(1, ...edges.flatMap((edge) => edge[2]));
    const x = (tick) => 70 + (520 * (tick - first)) / (last - first), y = (weight) => 345 - (320 * weight) / top;
    const shapes = [["line", [70, 20, 70, 345, 590, 345], "fixed", 1], ["end", [62, y(top)], "soft", 13, top.toLocaleString("en")],
      ["end", [62, 185], "soft", 13, "weight"], ["end", [62, 345], "soft", 13, "0"],
      ["start", [70, 365], "soft", 13, `tick ${first}`], ["end", [590, 365], "soft", 13, `tick ${last}`]];
    const read = edges.filter((edge) => edge[1].length), style = (edge) => (edge === edges[0] ? ["alive", 4, 14] : ["fixed", 1.2, 12]);
    for (const edge of read.toReversed()) {
      const [, at, weights] = edge, [colour, width] = style(edge);
      let points = [];
      weights.forEach((weight, index) => {
        points.push(x(at[index]), y(weight));
        if (weight && index < weights.length - 1) return;
        shapes.push(["line", points, colour, width], ["middle", points.slice(-2), weight ? colour : "removed", 12 + 3 * width, weight ? "•" : "×"]);
        points = [];
      });
    }
    // The names stand in the order of the last weights, each clear of the one below.
    let floor = 380;
    read.toSorted((a, b) => a[2].at(-1) - b[2].at(-1)).forEach((edge, rank) => {
      floor = Math.max(12 + 18 * (read.length - 1 - rank), Math.min(y(edge[2].at(-1)), floor - 18));
      shapes.push(["start", [602, floor], edge === edges[0] ? "alive" : "soft", style(edge)[2], clip(edge[0], 38)]);
    });
    refill(byId("trial-chart"), ticks.length ? shapes.map(filmShape) : []);
  }
}

addEventListener("keydown", (event) => {
  if (!answerShown() || event.altKey || event.ctrlKey || event.metaKey || event.target.matches("select")) return;
  const keys = byId("trial").hidden ? { " ": "film-play", ArrowLeft: "film-back", ArrowRight: "film-next" } : { Escape: "trial-close" };
  if (!keys[event.key] || (event.key === " " && event.target.matches("button:focus-visible"))) return;
  event.preventDefault();
  byId(keys[event.key]).click();
}, true);

addEventListener("DOMContentLoaded", async () => {
  new FilmPlayer(await unpacked(byId("film-data").textContent));
  byId("film").hidden = false;
  byId("film").dataset.ready = "true";
});
