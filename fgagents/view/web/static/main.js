// The player: which run the page shows and where it stands, and the controls that move that.

const SETUP = JSON.parse(byId("setup").textContent);
const PAGE_AS_SERVED = SETUP.live && document.documentElement.cloneNode(true);

class Player {
  constructor(rounds, stored) {
    Object.assign(this, { rounds, places: [], timer: null, pinned: null, phase: 2, wanted: 0 });
    this.still = matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.lesson = SETUP.lesson && new Lesson(SETUP.lesson);
    this.editor = SETUP.live && new Editor(this, stored);
    this.links = this.editor && new Links(this);
    this.tape = new Tape(this);
    for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !SETUP[part.dataset.needs];
    const title = (data, at) => (this.lesson ? `${at + 1}. ${this.lesson.steps[at].title}` : `Round ${data.number}${data.title ? ": " : ""}${data.title}`);
    byId("round").append(...rounds.map((data, at) => make("option", { value: at }, title(data, at))));
    byId("rounds").hidden = rounds.length < 2;
    if (this.lesson) document.title = byId("title").textContent = SETUP.lesson.title;
    this.listen();
    // The backend comes first, since stored work is sent to it at once. A failure is shown once the step is.
    if (this.editor) startBackend((message) => queueMicrotask(() => this.editor.showFault(message)));
    this.followAddress();
  }

  listen() {
    const actions = {
      back: () => this.seek(this.run.beside(this.tick, -1)),
      next: () => this.seek(this.phase < 2 ? this.tick : this.run.beside(this.tick, 1), 2, { time: 450, whole: true }),
      "back-phase": () => this.stepPhase(-1),
      "next-phase": () => this.stepPhase(1, 450),
      "next-removal": () => this.seek(this.run.removals.find((tick) => 3 * tick + 2 > 3 * this.tick + this.phase) ?? this.run.last),
      "round-back": () => this.open(this.round - 1),
      "round-next": () => this.open(this.round + 1),
    };
    for (const [id, action] of Object.entries(actions)) {
      byId(id).onclick = () => {
        this.pause();
        action();
      };
    }
    byId("play").onclick = () => this.toggle();
    byId("slider").oninput = ({ target }) => this.jump(Number(target.value));
    byId("round").onchange = ({ target }) => this.open(Number(target.value));
    byId("subject").onchange = ({ target }) => this.choose(target.value || null);
    byId("follow").onchange = ({ target }) => this.follow(target.value === "" ? null : Number(target.value));
    byId("unfollow").onclick = () => this.follow(null);
    byId("chart-kind").onchange = () => this.draw();
    byId("view-kind").onchange = ({ target }) => {
      this.viewKind = target.value;
      this.draw();
    };
    byId("grid-vertex").onchange = () => this.show();
    byId("chart").onclick = ({ clientX }) => this.jump(this.chart.tickAt(clientX - byId("chart").getBoundingClientRect().left));
    for (const id of ["search", "survivors", "future"]) byId(id).oninput = () => this.show();
    byId("open-help").onclick = () => byId("help").showModal();
    byId("close-help").onclick = () => byId("help").close();
    addEventListener("hashchange", () => this.followAddress());
    new ResizeObserver(() => this.size !== this.measure() && this.draw()).observe(byId("graph-panel"));
    listenToKeys(this);
  }

  followAddress() {
    if (routeAnswer()) this.pause();
    const given = new URLSearchParams(location.hash.slice(1));
    const number = (key, otherwise) => (/^\d+$/.test(given.get(key)) ? Number(given.get(key)) : otherwise);
    const wanted = number("round", 1), round = Math.max(0, this.rounds.findIndex((_, at) => this.numberOf(at) === wanted));
    const noted = history.state?.start, turning = round !== this.round;
    if (turning) this.enter(round);
    if (given.has("graph")) this.links?.open(given.get("graph"));
    if (turning) this.load();
    // After a reload, the address holds the old place of a step that the lesson now starts elsewhere.
    if (!given.has("tick") || (noted && noted !== this.editor?.work.start)) return;
    this.row = number("row", null);
    if (given.has("edge")) this.chosen = this.run.edges[number("edge", 0)]?.key ?? null;
    this.seek(number("tick", 0), Math.min(2, Math.max(0, number("phase", 3) - 1)));
  }

  /** Whether the run that is loaded is not the current graph's, and so must not be seen. */
  get waiting() {
    return Boolean(this.editor && (this.editor.work.waiting || this.links.opening));
  }

  placeInAddress() {
    const tick = this.waiting && Number.isFinite(this.wanted) ? this.wanted : this.tick, row = this.waiting ? this.row : this.view.row;
    const parts = [`tick=${tick}`, this.phase < 2 && `phase=${this.phase + 1}`, row !== null && `row=${row}`,
      this.rounds.length > 1 && `round=${this.numberOf(this.round)}`];
    return parts.filter(Boolean).join("&");
  }

  numberOf(round) {
    return this.lesson ? round + 1 : this.rounds[round].number;
  }

  /** Note the place, in the address and for a return to this step. */
  writeAddress() {
    const here = { wanted: Number.isFinite(this.wanted) ? this.wanted : this.tick, phase: this.phase, row: this.row, chosen: this.chosen };
    if (this.editor) this.editor.work.moveTo(here);
    else if (this.lesson) this.places[this.round] = here;
    if (answerShown() || this.links?.opening) return;
    const place = `#${this.placeInAddress()}`, start = this.editor?.work.start;
    try {
      if (place !== location.hash || start !== history.state?.start) history.replaceState({ start }, "", place);
    } catch {
      // A notebook's frame has no address of its own.
    }
  }

  open(round) {
    const onward = round === this.round + 1;
    this.enter(round);
    this.load();
    this.justArrived = onward;
  }

  /** Whether a step back leads to the round before: at the first tick, or on having just come from there. */
  atStart() {
    return this.tick === this.run.first || this.justArrived;
  }

  /** Turn to a round or step, at the place where it was left. */
  enter(round) {
    const step = this.lesson?.steps[round];
    this.pause();
    this.editor?.turnTo(round, step ?? SETUP.live, this.rounds[round]);
    const left = this.editor ? this.editor.work.place : this.places[round];
    Object.assign(this, { round, wanted: step?.tick ?? 0, phase: 2, chosen: null, row: step?.follow ?? null }, left);
    byId("round").value = round;
    byId("round-back").disabled = round === 0;
    byId("round-next").disabled = round === this.rounds.length - 1;
    byId("search").value = "";
    this.lesson?.show(round);
  }

  /** Show the round's run, as edited, at the tick that was last asked for. */
  load() {
    const { shown, pinned } = this.editor?.work ?? {}, run = (this.run = new Run(shown?.round ?? this.rounds[this.round]));
    const compared = pinned?.round ?? SETUP.pinned;
    Object.assign(this, { version: shown, pinned: compared ? new Run(renamedAs(run, compared)) : null });
    Object.assign(byId("notice"), { textContent: run.notice, hidden: !run.notice });
    Object.assign(byId("slider"), { min: run.first, max: run.last });
    if (this.editor && !this.lesson) document.title = byId("title").textContent = run.title || "Firing graph replay";
    byId("follow").disabled = !run.full;
    byId("finder").hidden = run.drainable.length <= 12 && run.inputs.length <= 12;
    byId("inhibits-key").hidden = !run.edges.some((edge) => edge.inhibits);
    byId("window-key").hidden = !run.vertices.some((vertex) => vertex.window);
    byId("dropped-key").hidden = !run.drops.length;
    byId("agent-key").hidden = !run.vertices.some((vertex) => vertex.agent);
    this.grid = new GridView(run, (key) => this.choose(key), run.outline);
    listSubjects(run);
    if (this.lesson) showGoal(this.lesson, this.round, shown?.file);
    this.draw();
  }

  measure() {
    return `${byId("graph-panel").clientWidth} ${byId("graph-panel").clientHeight}`;
  }

  /** Make what does not change from tick to tick. */
  draw() {
    const { run, pinned } = this, Kind = byId("chart-kind").value === "weights" ? WeightChart : RasterChart;
    Object.assign(byId("pin"), { textContent: pinned ? "Unpin" : "Pin this run" });
    byId("pin-key").hidden = !pinned;
    // A handful of inputs is no picture, and the graph needs the room of the menu.
    const offered = run.inputs.length > 12 || run.shapeGiven;
    this.onGrid = offered && (this.viewKind ? this.viewKind === "grid" : opensOnGrid(run));
    byId("view-head").hidden = !offered;
    byId("view-kind").value = this.onGrid ? "grid" : "graph";
    byId("grid-vertex").hidden = byId("grid-legend").hidden = !this.onGrid;
    byId("graph-legend").hidden = this.onGrid;
    byId("graph-panel").classList.toggle("on-grid", this.onGrid);
    byId("graph").tabIndex = this.onGrid ? -1 : 0;
    this.size = this.measure();
    this.table = new EdgeTable(run, pinned, (key) => this.choose(key));
    this.chart = new Kind(byId("chart"), pinned ? [run, pinned] : [run]);
    this.show();
  }

  choose(key, tool = null) {
    this.chosen = key;
    if (this.editor) this.editor.tool = tool;
    this.show();
  }

  canFollow(row) {
    return this.run.full && Boolean(this.run.frame(row).targets);
  }

  /** Light one row alone, or all with null. The tick stays if the row is under way in it. */
  follow(row) {
    const known = row === null || this.canFollow(row);
    byId("follow").setCustomValidity(known ? "" : say("noRow", { row }));
    if (!byId("follow").reportValidity()) return;
    this.row = row;
    this.show();
    if (row !== null && (this.tick < row || this.tick > this.view.account.at(-1).tick)) this.jump(row);
  }

  jump(tick, phase = 2) {
    this.pause();
    this.seek(tick, phase);
  }

  /** A run that is on its way may be longer than this one. Infinity is its last tick. */
  seek(wanted, phase = 2, travel = {}) {
    const within = Math.min(this.run.last, Math.max(this.run.first, wanted));
    Object.assign(this, { wanted: this.editor?.running || this.waiting ? wanted : within, phase, justArrived: false });
    this.show(this.still || within !== wanted ? {} : travel);
  }

  show(travel = {}) {
    document.body.toggleAttribute("data-waiting", this.waiting);
    const { run, phase, chosen } = this, tick = (this.tick = Math.min(run.last, Math.max(run.first, this.wanted)));
    if (this.wanted === Infinity && this.editor.running <= 1 && run !== this.view.run) this.wanted = tick;
    const row = this.row !== null && this.canFollow(this.row) ? this.row : null;
    const account = this.view?.run === run && this.view.row === row ? this.view.account : row === null ? null : run.account(row);
    // The horizon is the last tick of which anything may be shown. A pinned run may be the longer.
    const horizon = byId("future").checked || this.atEnd() ? Math.max(run.last, this.pinned?.last ?? 0) : tick;
    const view = (this.view = {
      run, pinned: this.pinned, tick, phase, chosen, travel, horizon, row, account, playing: this.timer !== null,
      search: byId("finder").hidden ? "" : byId("search").value.trim().toLowerCase(),
      states: run.edges.map((edge) => run.edgeAt(edge, tick, phase)),
      edge: run.edgeOf(chosen, tick),
      vertex: chosen && run.vertices.find(({ id }) => JSON.stringify([id]) === chosen),
    });
    const jump = (...place) => this.jump(...place);
    // What measures its room comes first, so that the browser lays the page out only once more.
    if (!this.onGrid) new GraphDrawing(byId("graph"), view, (key) => this.choose(key));
    this.tape.show(view);
    showStory(view, jump);
    if (this.onGrid) this.grid.show(byId("graph"), view);
    this.chart.show(view);
    this.table.show(view);
    showDetails(view, jump);
    this.editor?.show(view);
    this.showPlace(view);
  }

  showPlace({ run, tick, phase, horizon, row }) {
    const share = (at) => Math.round((400 * (at - run.first)) / Math.max(1, run.last - run.first)) / 4;
    const marks = (tag, ticks) => [...new Set(ticks.filter((at) => at <= horizon).map(share))].map((left) => make(tag, { style: `left:${left}%` }));
    refill(byId("marks"), [...marks("b", run.drops), ...marks("i", run.removals)]);
    byId("slider").value = tick;
    byId("position").textContent = `Tick ${tick} of ${run.last}${phase < 2 ? ` · ${PHASES[phase]}` : ""}`;
    byId("follow").value = row ?? "";
    byId("unfollow").hidden = row === null;
    if (this.timer === null) this.writeAddress();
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
      const speed = Number(byId("speed").value), byPhase = speed < 1 && this.view.row === null, wait = 1000 / speed / (byPhase ? 3 : 1);
      this.timer = setTimeout(advance, wait);
      if (byPhase) this.stepPhase(1, 0.9 * wait);
      else this.seek(this.run.beside(this.tick, 1), 2, { time: speed < 5 ? 0.9 * wait : 0, whole: true });
      if (this.atEnd()) this.pause();
    };
    advance();
  }

  /** Play the run from its start, on the grid and at the highest speed. */
  playOnGrid() {
    Object.assign(this, { viewKind: "grid", row: null });
    this.jump(0);
    this.draw();
    byId("speed").selectedIndex = byId("speed").length - 1;
    if (!this.still) this.toggle();
  }

  pause() {
    if (this.timer === null) return;
    clearTimeout(this.timer);
    this.timer = null;
    byId("play").textContent = "Play";
    this.writeAddress();
  }
}

/** Small data is plain JSON, and large data is gzipped and in base 64. */
async function unpacked(text) {
  if (/^[[{]/.test(text)) return JSON.parse(text);
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

async function start() {
  const steps = !SETUP.live ? [] : SETUP.lesson?.steps ?? [SETUP.live], stored = Promise.all(steps.map((_, at) => storedWork(steps, at)));
  const { editor } = new Player(await unpacked(byId("data").textContent), await stored);
  while (editor?.pending) await editor.idle;
  document.body.dataset.ready = "true";
}

start();
