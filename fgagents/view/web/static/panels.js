// The text beside the graph: the story, the table of edges, and the chosen edge or vertex.

function showStory({ run, pinned, tick, phase, row, account }, seek) {
  const part = (classes, head, ...body) => make("li", { class: classes }, make("b", {}, head), ...body), parts = [];
  const over = tick === run.last && phase === 2 && run.last >= run.ticks - 1;
  const ends = phase === 2 && run.edges.some(({ states }) => states.some(([at, when]) => at === tick && when === 2)); // an edge is removed or frozen
  if (over) parts.push(part("ending", "The ending", ...run.ending.map(paragraph)));
  if (over && pinned) parts.push(part("ending", `The pinned run's ending, at tick ${pinned.last}`, ...pinned.ending.map(paragraph)));
  if (account) {
    const count = countThrough(account, tick), entries = account.slice(Math.max(0, count - 50), count), next = account[count];
    if (entries.at(-1)?.tick !== tick) {
      const template = tick < row ? "unread" : next ? "waiting" : run.complete ? "over" : "unknown";
      entries.push({ tick, texts: [say(template, { row, tick: next?.tick })] });
    }
    for (const { tick: at, texts } of entries) {
      const head = make("button", { class: "link", "data-key": at, onclick: () => seek(at) }, `Tick ${at}`);
      parts.push(part(at === tick ? "now" : "past", head, ...texts.map(paragraph)));
    }
  } else {
    const told = (at) => run.frame(tick).says[at].filter(([, , general]) => general).map(([text]) => paragraph(text));
    parts.push(...PHASES.map((name, at) => part(at === phase && (phase < 2 || ends) ? "now" : at > phase ? "past" : "", name, ...(at > phase ? [] : told(at)))));
  }
  refill(byId("narration"), parts);
  const weights = phase > 0 && run.frame(tick).updates.length > 0 && parts.at(account ? -1 : -2);
  if (weights) weights.dataset.weights = "";
  fitStory(over ? null : account || ends ? parts.at(-1) : weights || (phase < 2 && parts[phase]), over || weights || (!account && ends));
}

/** Scroll on towards a change of weight that is still below the story's edge. Returns whether there was one. */
function scrollToWeights() {
  const story = byId("story"), part = story.querySelector("[data-weights]"), before = story.scrollTop;
  const below = part ? part.offsetTop + part.offsetHeight - before - story.clientHeight : 0;
  if (below > 2) story.scrollTop += Math.min(below + 2, 0.85 * story.clientHeight);
  return story.scrollTop > before;
}

/** Scroll the story to the part that matters now. A `whole` story that is too long is first set more tightly. */
function fitStory(part, whole) {
  const story = byId("story");
  const savings = ["small", "run-on"];
  story.classList.remove(...savings);
  for (const saving of whole ? savings : []) if (story.scrollHeight > story.clientHeight) story.classList.add(saving);
  story.scrollTop = part ? Math.min(part.offsetTop, part.offsetTop + part.offsetHeight + 2 - story.clientHeight) : 0;
}

/** A row for each drainable edge. Cells are written only when they change: there may be thousands. */
class EdgeTable {
  constructor(run, pinned, choose) {
    this.pinned = pinned;
    const heads = ["from", "to", "weight", "state", ...(pinned ? ["pinned"] : [])];
    byId("edges").tHead.replaceChildren(make("tr", {}, ...heads.map((head) => make("th", { scope: "col" }, head))));
    byId("edges").classList.toggle("long-targets", run.drainable.some((edge) => run.vertices[edge.to].name.length > 7));
    byId("edges").classList.toggle("long", run.drainable.length > 100);
    const ours = new Set(run.drainable.map(({ key }) => key)), onlyPinned = pinned?.drainable.filter(({ key }) => !ours.has(key)) ?? [];
    this.rows = [...run.drainable, ...onlyPinned].map((edge) => {
      const [from, to] = [edge.from, edge.to].map((at) => (ours.has(edge.key) ? run : pinned).vertices[at].name);
      const cells = heads.slice(2).map(() => make("td", {}, ""));
      const row = make("tr", { onclick: () => choose(edge.key), title: edge.name }, make("td", {}, from), make("td", {}, to), ...cells);
      return { edge, row, cells, own: ours.has(edge.key), words: edge.name.toLowerCase() };
    });
    refill(byId("edges").tBodies[0], this.rows.map(({ row }) => row));
  }

  /** An edge that is edited in mid-run has several lives. The present one is compared with the pinned run's
      present one, and any other with the pinned life that began at the same tick. */
  twinOf(run, edge, tick, pinnedTick) {
    const lives = run.lives.get(edge.key).filter(({ fate }) => fate !== "fixed"), present = this.pinned.edgeOf(edge.key, pinnedTick);
    if (edge === (lives.findLast(({ start }) => start <= tick) ?? lives[0])) return present;
    return this.pinned.lives.get(edge.key)?.find((life) => life.start === edge.start && life !== present);
  }

  show({ run, tick, phase, states, chosen, search }) {
    const survivors = byId("survivors").checked;
    // At this run's ending, the pinned run is shown at its own.
    const pinnedTick = this.pinned && tick === run.last && phase === 2 ? this.pinned.last : tick;
    for (const { edge, row, cells, own, words } of this.rows) {
      const { weight, state } = own ? states[edge.index] : { weight: "–", state: run.lives.has(edge.key) ? "fixed" : "cut" };
      const old = this.pinned && (own ? this.twinOf(run, edge, tick, pinnedTick) : edge), before = old && this.pinned.edgeAt(old, pinnedTick, phase);
      const there = own && state !== "absent" && run.joins(edge, tick);
      const pinnedThere = before && before.state !== "absent" && this.pinned.joins(old, pinnedTick) && old === this.pinned.edgeOf(edge.key, pinnedTick);
      const texts = [!own || (pinnedThere && state === "absent") ? "–" : shortNumber(weight), state, before && before.state !== "absent" ? `${isGone(before.state) ? "✕ " : ""}${shortNumber(before.weight)}` : "–"];
      cells.forEach(({ firstChild: node }, at) => node.data !== texts[at] && (node.data = texts[at]));
      if (texts[0] !== `${weight}` || cells[0].title) cells[0].title = weight;
      const hidden = !(there || pinnedThere) || !words.includes(search) || (survivors && isGone(state));
      const classes = stateClass(state) + (edge.key === chosen ? " chosen" : "");
      if (row.className !== classes) row.className = classes;
      if (row.hidden !== hidden) row.hidden = hidden;
    }
  }
}

/** The choices of the details panel, each with its key. */
function listSubjects(run) {
  const option = (key, name) => make("option", { value: key }, name), [vertices, edges] = ["Vertices", "Edges"].map((label) => make("optgroup", { label }));
  refill(vertices, run.vertices.slice(SETUP.live ? 0 : run.inputs.length).map(({ id, name }) => option(JSON.stringify([id]), name)));
  refill(edges, [...run.lives].map(([key, [edge]]) => option(key, edge.name)));
  update(byId("subject"), [option("", "This run"), vertices, edges]);
}

/** One life of an edge, as far as the horizon. */
function lifeOf(edge, { run, horizon, tick, phase: shownPhase, states }, seek) {
  const { weight, feedbacks, state } = states[edge.index];
  const told = horizon >= Math.min(run.last, Math.max(edge.end, edge.states.at(-1)[0]));
  const now = say(edge.inhibits && state === "fixed" ? "inhibits" : state in SETUP.templates ? state : "edge", { tick, state, weight, feedbacks: counted(feedbacks, "feedback") });
  const steps = (told ? edge.chain : []).map(([at, phase, text], key) => make(
    "button", { class: at === tick && phase === shownPhase ? "step now" : "step", "data-key": `step ${edge.index} ${key}`, onclick: () => seek(at, phase), disabled: !run.holds(at) }, make("b", {}, `tick ${at}`), typeset(text)));
  const count = countThrough(edge.moves, horizon), since = Math.max(0, count - 200);
  const moves = edge.moves.slice(since, count).map(({ tick: at, value, judged }, key) => make(
    "button", { class: Number(value) > 0 ? "move" : "move loss", title: `tick ${at}`, "data-key": `move ${edge.index} ${since + key}`, onclick: () => seek(at, 1) },
    `${judged.length ? `row ${judged.join(", ")}` : `tick ${at}`}: ${signed(value)} → ${edge.weights[since + key + 1]}`));
  return [make("p", {}, make("b", {}, now)), ...(told ? edge.summary.map(paragraph) : []), ...steps, make("div", {}, since ? "…" : "", ...moves)];
}

/** The view in which a line of an edge's history was clicked. What it told stays while that edge is chosen. */
let clickedIn = null;

function showDetails(shown, jump) {
  if (clickedIn?.run !== shown.run || clickedIn.chosen !== shown.chosen) clickedIn = null;
  const view = { ...shown, horizon: Math.max(shown.horizon, clickedIn?.horizon ?? 0) };
  const { run, tick, chosen, edge, vertex, horizon } = view;
  byId("subject").value = edge || vertex?.layer || (vertex && SETUP.live) ? chosen : "";
  const seek = (...place) => {
    clickedIn = view;
    jump(...place);
  };
  let parts = [paragraph(run.about), make("p", { class: "soft" }, `Click an edge or a vertex to ${SETUP.live ? "change it, or " : ""}look into it.`)];
  if (edge) {
    // The life that the edge has at this tick comes first, and then its others.
    const others = run.lives.get(edge.key).filter((life) => life !== edge && life.start <= horizon);
    parts = [...lifeOf(edge, view, seek), ...others.flatMap((life) => [make("hr"), ...lifeOf(life, view, seek)])];
  } else if (vertex) {
    const spikes = vertex.layer && counted(run.levelAt(vertex.index, tick), "spike");
    const kind = vertex.agent ? "agent" : vertex.window ? "window" : vertex.layer ? "threshold" : vertex.bias ? "bias" : "input";
    parts = [paragraph(say(tick < vertex.start ? "absent" : tick >= vertex.end ? "gone" : kind, { ...vertex, spikes, tick }))];
    if (vertex.story && horizon >= Math.min(run.last, vertex.end)) parts.push(...vertex.story.map(paragraph));
  }
  refill(byId("about"), parts);
}
