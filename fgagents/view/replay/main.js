// The controls: where in the run the page stands, and every way to move that.

class Player {
  constructor(rounds) {
    this.rounds = rounds;
    this.timer = null;
    this.still = matchMedia("(prefers-reduced-motion: reduce)").matches;
    rounds.forEach((data, at) => byId("round").append(
      make("option", { value: at }, `Round ${data.number}${data.title ? ": " : ""}${data.title}`)));
    byId("round").hidden = rounds.length < 2;
    this.listen();
    this.followAddress();
  }

  listen() {
    const actions = {
      back: () => this.seek(this.run.beside(this.tick, -1)),
      next: () => this.seek(this.phase < 2 ? this.tick : this.run.beside(this.tick, 1), 2, { time: 450, whole: true }),
      "back-phase": () => this.stepPhase(-1),
      "next-phase": () => this.stepPhase(1, 450),
      "next-removal": () => this.seek(this.nextRemoval() ?? this.tick),
    };
    const act = (action) => {
      this.pause();
      action();
    };
    for (const [id, action] of Object.entries(actions)) byId(id).onclick = () => act(action);
    byId("play").onclick = () => this.toggle();
    byId("slider").oninput = (event) => act(() => this.seek(Number(event.target.value)));
    byId("round").onchange = (event) => act(() => this.open(Number(event.target.value)));
    byId("edge-choice").onchange = ({ target }) => this.choose(target.value === "" ? null : Number(target.value));
    addEventListener("hashchange", () => this.followAddress());
    addEventListener("resize", () => byId("graph").clientWidth !== this.width && this.draw());
    addEventListener("keydown", (event) => {
      const { key, shiftKey, target } = event;
      if (event.ctrlKey || event.metaKey || event.altKey || target.tagName === "SELECT") return;
      const action = {
        ArrowRight: actions[shiftKey ? "next-phase" : "next"],
        ArrowLeft: actions[shiftKey ? "back-phase" : "back"],
        r: actions["next-removal"],
        R: actions["next-removal"],
        Home: () => this.seek(this.run.first),
        End: () => this.seek(this.run.last),
      }[key];
      if (action) act(action);
      else if (key === " " && target.tagName !== "BUTTON") this.toggle();
      else return;
      event.preventDefault();
    });
  }

  followAddress() {
    const given = new URLSearchParams(location.hash.slice(1));
    const number = (key, otherwise) => (/^\d+$/.test(given.get(key)) ? Number(given.get(key)) : otherwise);
    const [tick, phase] = [number("tick", 0), Math.min(2, Math.max(0, number("phase", 3) - 1))];
    const round = Math.max(0, this.rounds.findIndex((data) => data.number === number("round", 1)));
    if (round !== this.round) this.open(round);
    this.seek(tick, phase);
  }

  open(round) {
    const run = new Run(this.rounds[round]);
    Object.assign(this, { round, run, tick: run.first, phase: 2, chosen: null });
    byId("round").value = round;
    byId("about").textContent = run.about;
    const notices = [];
    if (run.last - run.first + 1 < run.ticks) {
      notices.push(`This page holds ticks ${run.first} to ${run.last} of ${run.ticks}; “Why?” covers the whole run. ` +
        `For others: fgagents replay TRACE --round ${run.number} --ticks FIRST:LAST.`);
    }
    if (!run.full) notices.push("This trace holds weights only, so no firings or messages are shown.");
    Object.assign(byId("notice"), { textContent: notices.join(" "), hidden: !notices.length });
    Object.assign(byId("slider"), { min: run.first, max: run.last });
    const share = (tick) => (100 * (tick - run.first)) / Math.max(1, run.last - run.first);
    byId("marks").replaceChildren(...run.removals.map((tick) => make("i", { style: `left:${share(tick)}%` })));
    byId("edge-choice").replaceChildren(make("option", { value: "" }, "Choose an edge"));
    for (const edge of run.drainable) {
      const added = edge.start === null ? "" : `added at ${edge.start}, `;
      byId("edge-choice").append(make("option", { value: edge.index }, `${edge.name} (${added}${edge.cut === null ? edge.fate : "cut"})`));
    }
    this.draw();
  }

  draw() {
    this.width = byId("graph").clientWidth;
    this.graph = new GraphView(this.run, byId("graph"), (index) => {
      this.choose(index);
      byId("edge-panel").scrollIntoView({ block: "nearest" });
    });
    this.raster = new RasterChart(this.run, byId("raster"), (tick) => this.seek(tick));
    this.choose(this.chosen);
  }

  choose(index) {
    this.chosen = index;
    const seek = (tick, phase) => {
      this.pause();
      this.seek(tick, phase);
    };
    this.weights = new WeightChart(this.run, byId("weights"), index, seek);
    showLife(this.run, index, seek);
    this.seek(this.tick, this.phase);
  }

  seek(wanted, phase = 2, travel = {}) {
    const { run } = this, tick = Math.min(run.last, Math.max(run.first, wanted));
    Object.assign(this, { tick, phase });
    this.graph.show(tick, phase, this.chosen, this.still || tick !== wanted ? {} : travel);
    this.weights.show(tick);
    this.raster.show(tick);
    showNarration(run, tick, phase);
    showRows(run, tick, phase);
    showEdgeNow(run, this.chosen, tick, phase);
    byId("slider").value = tick;
    byId("position").textContent = `Tick ${tick} of ${run.last} · ${PHASES[phase]}`;
    byId("next-removal").disabled = this.nextRemoval() === undefined;
    if (this.timer === null) this.writeAddress();
  }

  writeAddress() {
    const round = this.rounds.length > 1 ? `&round=${this.run.number}` : "";
    try {
      history.replaceState(null, "", `#tick=${this.tick}${this.phase < 2 ? `&phase=${this.phase + 1}` : ""}${round}`);
    } catch {
      // A notebook's frame has no address of its own.
    }
  }

  nextRemoval() {
    return this.run.removals.find((tick) => 3 * tick + 2 > 3 * this.tick + this.phase);
  }

  stepPhase(by, time = 0) {
    const phase = this.phase + by, tick = phase in PHASES ? this.tick : this.run.beside(this.tick, by);
    if (this.run.holds(tick)) this.seek(tick, (phase + 3) % 3, { time });
  }

  atEnd() {
    return this.tick === this.run.last && this.phase === 2;
  }

  toggle() {
    if (this.timer !== null) return this.pause();
    if (this.atEnd()) this.seek(this.run.first, 0);
    byId("play").textContent = "Pause";
    const advance = () => {
      const speed = Number(byId("speed").value), byPhase = speed < 1, wait = 1000 / speed / (byPhase ? 3 : 1);
      this.timer = setTimeout(advance, wait);
      if (byPhase) this.stepPhase(1, 0.9 * wait);
      else this.seek(this.run.beside(this.tick, 1), 2, { time: speed < 5 ? 0.9 * wait : 0, whole: true });
      if (this.atEnd()) this.pause();
    };
    advance();
  }

  pause() {
    if (this.timer === null) return;
    clearTimeout(this.timer);
    this.timer = null;
    byId("play").textContent = "Play";
    this.writeAddress();
  }
}

/** A small run is plain JSON, and a large one is gzipped and in base 64. */
async function start() {
  let text = byId("data").textContent;
  if (!text.startsWith("[")) {
    const binary = atob(text), bytes = new Uint8Array(binary.length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
    text = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  }
  new Player(JSON.parse(text));
  document.body.dataset.ready = "true";
}

start();
