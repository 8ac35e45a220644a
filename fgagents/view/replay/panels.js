// The text beside the graph: the narration, the rows, and one edge's life.

function showNarration(run, tick, phase) {
  const { says } = run.frame(tick);
  byId("narration").replaceChildren(...PHASES.map((name, at) => make(
    "li", { class: at === phase ? "now" : at > phase ? "later" : "" },
    make("b", {}, `${at + 1}. ${name}`), ...says[at].map((text) => make("p", {}, text)))));
}

function rowBits(run, row) {
  if (!run.holds(row) || !run.full) return "";
  const on = new Set(members(run.frame(row).on));
  const chip = (at) => make("span", { class: on.has(at) ? "bit on" : "bit" }, run.vertices[at].name);
  const there = [...run.inputs.keys()].filter((at) => !(run.inputs[at].start > row));
  if (there.length <= 16) return make("div", { class: "bits" }, ...there.map(chip));
  const count = make("span", { class: "soft" }, `${on.size} of ${there.length} bits on:`);
  return make("div", { class: "bits" }, count, ...[...on].slice(0, 6).map(chip), on.size > 6 ? "…" : "");
}

function postText(batches) {
  const count = (isSpike) => batches.reduce((sum, { value, links }) => sum + ((value === null) === isSpike ? members(links).length : 0), 0);
  const kinds = [[count(true), "spike"], [count(false), "feedback"]].filter(([number]) => number);
  const next = batches.reduce((soonest, { lands }) => Math.min(soonest, lands), Infinity);
  return `${kinds.map(([number, kind]) => `${number} ${kind}${number > 1 ? "s" : ""}`).join(" and ")}; the next lands at tick ${next}`;
}

function showRows(run, tick, phase) {
  const { targets, judged } = run.frame(tick), line = (head, text) => make("p", {}, make("b", {}, head), text);
  const states = run.targetDelay ? `comes at tick ${tick + run.targetDelay}` : targets?.map((on) => (on ? "on" : "off")).join(", ");
  const parts = targets
    ? [line("Read now: ", `${run.rowName(tick)}, target ${states}`), rowBits(run, tick)]
    : [line("Read now: ", "no row")];
  for (const [output, row, on, value] of judged.slice(0, 4)) {
    const outcome = phase ? `: ${run.vertices[output].name} gets ${signed(value)}` : "";
    const text = `${run.rowName(row)}, read ${tick - row} ticks ago, target ${on ? "on" : "off"}${outcome}`;
    parts.push(line("Judged now: ", text), rowBits(run, row));
  }
  if (!judged.length && run.full) parts.push(line("Judged now: ", "no row"));
  const slow = run.inPost(tick, phase).filter(({ sent, lands }) => lands - sent > 1);
  if (slow.length) parts.push(line("In the post: ", postText(run.inPost(tick, phase))));
  byId("rows").replaceChildren(...parts);
}

function showLife(run, chosen, seek) {
  byId("edge-choice").value = chosen ?? "";
  if (chosen === null) {
    byId("edge").replaceChildren(make("p", { class: "soft" }, "Click an edge to see which rows helped it and which hurt."));
    return;
  }
  const edge = run.edges[chosen];
  const steps = edge.chain.map(([tick, phase, text]) => make(
    "button", { class: "step", onclick: () => seek(tick, phase), ...(run.holds(tick) ? {} : { disabled: "" }) },
    make("b", {}, `tick ${tick}`), text));
  const moves = edge.moves.map(({ tick, value, rows }, at) => make(
    "button", { class: Number(value) > 0 ? "move" : "move loss", title: `tick ${tick}`, onclick: () => seek(tick, 1) },
    `${rows.length ? `row ${rows.join(", ")}` : `tick ${tick}`}: ${signed(value)} → ${edge.weights[at + 1]}`));
  const history = make("div", { class: "history" });
  for (const move of moves) history.append(move);
  byId("edge").replaceChildren(
    make("p", {}, make("b", { id: "edge-now" })), ...edge.summary.map((text) => make("p", {}, text)),
    ...steps, moves.length ? make("p", {}, "Its history:") : "", history);
}

function showEdgeNow(run, chosen, tick, phase) {
  if (chosen === null) return;
  const { weight, feedbacks, state } = run.edgeAt(run.edges[chosen], tick, phase);
  byId("edge-now").textContent = `At tick ${tick}: ` +
    (state === "absent" ? "not yet added." : `${state}, weight ${weight}, feedbacks ${feedbacks}.`);
}
