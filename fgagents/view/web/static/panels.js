// The text beside the graph: the story, the table of edges, and the chosen edge or vertex.

function showStory({ run, tick, phase, journey }, seek) {
  const part = (classes, head, ...body) => make("li", { class: classes }, make("b", {}, head), ...body), parts = [];
  const over = tick === run.last && phase === 2 && run.last >= run.ticks - 1;
  if (over) parts.push(part("ending", "The ending", ...run.ending.map(paragraph)));
  if (journey) {
    const since = Math.max(journey.row, Math.min(tick, journey.last) - LONGEST_WAIT);
    const earlier = Array.from({ length: Math.max(0, Math.min(tick - 1, journey.last) - since + 1) }, (_, at) => since + at);
    for (const at of [...earlier, tick]) {
      const head = make("button", { class: "link", "data-key": at, onclick: () => seek(at) }, `Tick ${at}`);
      parts.push(part(at === tick ? "now" : "past", head, paragraph(journey.sentence(at))));
    }
  } else {
    const { says } = run.frame(tick);
    parts.push(...PHASES.map((name, at) => part(at === phase && phase < 2 ? "now" : at > phase ? "past" : "", name, ...(at > phase ? [] : says[at].map(paragraph)))));
  }
  refill(byId("narration"), parts);
  byId("story").scrollTop = journey && !over ? byId("story").scrollHeight : 0;
}

/** A row for each drainable edge. Cells are written only when they change: there may be thousands. */
class EdgeTable {
  constructor(run, pinned, choose) {
    this.pinned = pinned;
    const heads = ["from", "to", "weight", "state", ...(pinned ? ["pinned"] : [])];
    byId("edges").tHead.replaceChildren(make("tr", {}, ...heads.map((head) => make("th", { scope: "col" }, head))));
    this.rows = run.drainable.map((edge) => {
      const [from, to] = [edge.from, edge.to].map((at) => run.vertices[at].name);
      const cells = heads.slice(2).map(() => make("td"));
      const row = make("tr", { onclick: () => choose(edge.key), title: edge.name }, make("td", {}, from), make("td", {}, to), ...cells);
      return { edge, row, cells, words: edge.name.toLowerCase() };
    });
    refill(byId("edges").tBodies[0], this.rows.map(({ row }) => row));
  }

  show({ tick, phase, states, chosen, search }) {
    const survivors = byId("survivors").checked;
    for (const { edge, row, cells, words } of this.rows) {
      const { weight, state } = states[edge.index], old = this.pinned?.edgeOf(edge.key, tick);
      const before = old && this.pinned.edgeAt(old, tick, phase);
      const texts = [`${weight}`, state, before && before.state !== "absent" ? `${before.state === "removed" ? "✕ " : ""}${before.weight}` : "–"];
      cells.forEach((cell, at) => cell.textContent !== texts[at] && (cell.textContent = texts[at]));
      const hidden = state === "absent" || !words.includes(search) || (survivors && state === "removed");
      const classes = state + (edge.key === chosen ? " chosen" : "");
      if (row.className !== classes) row.className = classes;
      if (row.hidden !== hidden) row.hidden = hidden;
    }
  }
}

/** The choices of the details panel, each with its key. */
function listSubjects(run) {
  const option = (key, name) => make("option", { value: key }, name), [vertices, edges] = ["Vertices", "Edges"].map((label) => make("optgroup", { label }));
  refill(vertices, run.vertices.slice(run.inputs.length).map(({ id, name }) => option(JSON.stringify([id]), name)));
  refill(edges, [...run.lives].map(([key, [edge]]) => option(key, edge.name)));
  byId("subject").replaceChildren(option("", "This run"), vertices, edges);
}

/** An edge's life, as far as the horizon. */
function lifeOf(edge, { run, horizon, tick, states }, seek) {
  const { weight, feedbacks, state } = states[edge.index], told = horizon >= Math.min(run.last, Math.max(edge.end ?? Infinity, edge.cut));
  const now = { absent: "not yet added", fixed: "fixed, so its weight never moves" }[state] ?? `${state}, weight ${weight}, after ${counted(feedbacks, "feedback")}`;
  const steps = (told ? edge.chain : []).map(([at, phase, text], key) => make(
    "button", { class: "step", "data-key": `step ${key}`, onclick: () => seek(at, phase), disabled: !run.holds(at) }, make("b", {}, `tick ${at}`), text));
  const count = countThrough(edge.moves, horizon), since = Math.max(0, count - 200);
  const moves = edge.moves.slice(since, count).map(({ tick: at, value, rows }, key) => make(
    "button", { class: Number(value) > 0 ? "move" : "move loss", title: `tick ${at}`, "data-key": `move ${since + key}`, onclick: () => seek(at, 1) },
    `${rows.length ? `row ${rows.join(", ")}` : `tick ${at}`}: ${signed(value)} → ${edge.weights[since + key + 1]}`));
  return [make("p", {}, make("b", {}, `At tick ${tick}: ${now}.`)), ...(told ? edge.summary.map(paragraph) : []), ...steps, make("div", {}, since ? "…" : "", ...moves)];
}

function showDetails(view, seek) {
  const { run, tick, chosen, edge, vertex } = view;
  byId("subject").value = edge || vertex?.layer ? chosen : "";
  let parts = [paragraph(run.about), make("p", { class: "soft" }, `Click an edge or a vertex to ${SETUP.live ? "change it, or " : ""}look into it.`)];
  if (edge) parts = lifeOf(edge, view, seek);
  else if (vertex?.agent) parts = [paragraph(`${vertex.name} follows its own rule (${vertex.agent}).`)];
  else if (vertex?.layer) parts = [paragraph(`${vertex.name} fires on ${counted(run.levelAt(vertex.index, tick), "spike")} or more in one tick.`)];
  else if (vertex) parts = [paragraph(`${vertex.name} is an input: it fires when its bit is on in the row.`)];
  refill(byId("about"), parts);
}
