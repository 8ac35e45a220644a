// The editor's controls. They are described afresh for each view, and `update` changes only what differs.
// A control's `typed` keeps `update` off what a user put in it: it is "unsent", then "sent", and perhaps "refused".

const SETTINGS = ["p", "q", "max_feedbacks", "target_delay"];

/** A labelled control whose name is the edit's key. A list of choices makes it a drop-down. */
function field(name, value, more = {}) {
  const common = { name, id: `field-${name}`, ...more };
  const control = Array.isArray(value)
    ? make("select", common, ...value.map(([key, text]) => make("option", { value: key, "data-key": key }, text)))
    : make("input", typeof value === "boolean" ? { type: "checkbox", checked: value, ...common } : { type: "number", ...common, value });
  return make("div", { class: "field", "data-key": name }, make("label", { for: common.id }, name), control);
}

const valueOf = (control) => (control.type === "checkbox" ? control.checked : control.value);
const hint = (text) => make("p", { class: "soft" }, text);

/** An entry of a graph file's changes, in words. */
function changeInWords({ tick, reason, add, cut, vertex, remove, ...rest }) {
  if (add) return `add ${add.from} → ${add.to}`;
  if (cut) return `cut ${cut.join(" → ")}`;
  if (remove !== undefined) return `remove ${remove}`;
  if (vertex !== undefined) return `level ${rest.level} for ${vertex}`;
  return Object.entries(rest).filter(([, value]) => value !== null).map(([key, value]) => `${key.replace("_", " ")} ${value}`).join(", ");
}

class Forms {
  constructor(editor) {
    Object.assign(this, { editor, player: editor.player, drawn: {}, kind: "core" });
    for (const holder of [byId("settings"), byId("form")]) holder.addEventListener("input", ({ target }) => (target.typed = "unsent"), true);
    // By the second click of a double click, another button may be under the pointer.
    byId("form").addEventListener("click", (event) => {
      if (event.detail < 2 || !event.target.matches("button")) return;
      event.preventDefault();
      event.stopPropagation();
    }, true);
  }

  /** Let go of what was typed, in this state or in any, in the fields that apply at once. Returns whether there was any. */
  discard(state = null) {
    const controls = [...document.querySelectorAll("[data-live]")].filter(({ typed }) => typed && (!state || typed === state));
    for (const control of controls) control.typed = null;
    this.listed = null;
    return controls.length > 0;
  }

  /** With "From this tick on", an edit is given the tick. Python refuses one that cannot be made during a run. */
  timed(edit) {
    return this.editor.work.fromNow ? { ...edit, tick: this.player.tick } : edit;
  }

  /** A field that is applied as soon as it changes. */
  live(name, value, edit, { timed = true, done = null, ...more } = {}) {
    const onchange = ({ target }) => {
      const sent = valueOf(target), whole = { ...edit, [name]: sent };
      target.typed = "sent";
      this.editor.edit(timed ? this.timed(whole) : whole, target, () => {
        if (valueOf(target) === sent) target.typed = null;
        done?.(sent);
      });
    };
    const onblur = ({ target }) => target.typed === "unsent" && document.hasFocus() && (target.typed = null); // typed, and typed back
    return field(name, value, { "data-live": true, onchange, onblur, ...more });
  }

  /** A button that makes one edit. */
  action(text, edit, { timed = true, done = null } = {}) {
    return make("button", { type: "button", "data-key": text, onclick: ({ target }) => this.editor.edit(timed ? this.timed(edit) : edit, target, done) }, text);
  }

  /** Controls that act each on its own. They are kept for as long as the key is the same. */
  group(key, ...controls) {
    return make("form", { "data-key": key, novalidate: true, onsubmit: (event) => event.preventDefault() }, ...controls);
  }

  /** Fields that are sent together. `send` gets their values and the button. */
  form(verb, fields, send) {
    const onsubmit = (event) => {
      event.preventDefault();
      const controls = [...event.target.elements];
      send(Object.fromEntries(controls.filter(({ name }) => name).map((control) => [control.name, valueOf(control)])), controls.at(-1));
    };
    return make("form", { "data-key": verb, onsubmit, novalidate: true }, ...fields, make("button", { class: "primary" }, verb));
  }

  show(view) {
    const { tool } = this.editor;
    update(byId("settings"), SETTINGS.map((key) => this.live(key, this.setting(key, view), { op: "set" })));
    // The list of changes may be long, and is the same at every tick.
    const listed = tool === "changes" && this.editor.document;
    if (listed && listed === this.listed) return;
    this.listed = listed;
    update(byId("form"), tool ? this[tool](view) : view.edge ? [this.edgeFields(view)] : view.vertex ? [this.vertexFields(view)] : []);
  }

  /** With "From this tick on", p and q are those that the outputs have at the tick, if they agree. */
  setting(key, { run, tick }) {
    const { document: file, work } = this.editor;
    if (!work.fromNow || !["p", "q"].includes(key)) return file[key];
    const values = new Set(run.outputs.filter((index) => run.has(index, tick)).map((index) => this.reward(run.vertices[index].id, key, tick) ?? file[key]));
    return values.size === 1 ? [...values][0] : file[key];
  }

  /** An output's own p or q at a tick, if it has one. */
  reward(output, key, tick) {
    const { changes, rewards } = this.editor.document;
    const set = changes.filter((change) => (change.add_output === output || (change.output === output && change.tick <= tick)) && change[key]);
    return set.sort((a, b) => a.tick - b.tick).at(-1)?.[key] ?? rewards?.[output]?.[key];
  }

  edgeFields({ edge }) {
    const [from, to] = JSON.parse(edge.key), edit = { op: "set_edge", from, to }, file = this.editor.document;
    const records = edge.start < 0 ? file.edges : file.changes.filter(({ tick, add }) => add && tick === edge.start).map(({ add }) => add);
    const record = records.findLast((each) => each.from === from && each.to === to);
    return this.group(edge.key, this.live("weight", edge.weight, edit), this.live("delay", edge.delay, edit),
      this.live("feedback_delay", edge.feedbackDelay ?? "", edit, { placeholder: edge.delay }), this.live("inhibits", Boolean(edge.inhibits), edit),
      this.live("max_feedbacks", record?.max_feedbacks ?? "", edit, { id: "edge-max_feedbacks", placeholder: file.max_feedbacks }),
      this.live("drainable", edge.fate !== "fixed", edit), this.live("recurrent", Boolean(edge.recurrent), edit),
      this.action("Cut edge", { op: "cut_edge", from, to }));
  }

  vertexFields({ vertex, run, tick, chosen }) {
    const { id, index } = vertex, output = run.outputs.indexOf(index), { player, editor } = this;
    const done = (name) => player.chosen === chosen && (player.chosen = JSON.stringify([name.trim()]));
    const fields = [this.live("name", id, { op: "rename_vertex", vertex: id }, { type: "text", timed: false, done })];
    if (output >= 0) {
      const own = Object.fromEntries(["p", "q"].map((key) => [key, this.reward(id, key, editor.work.fromNow ? tick : -1) ?? ""]));
      fields.push(this.live("latency", run.latencies[output], { op: "set_latency", output: id }),
        ...["p", "q"].map((key) => this.live(key, own[key], { op: "set_reward", output: id }, { id: `output-${key}`, placeholder: editor.document[key] })));
    } else if (vertex.layer) {
      fields.push(this.live("level", run.levelAt(index, tick), { op: "set_level", vertex: id }), this.live("window", vertex.window ?? 1, { op: "set_window", vertex: id }));
    }
    // The key is the index, which a renaming leaves as it is.
    return this.group(`vertex ${index}`, ...fields, this.action("Remove vertex", { op: "remove_vertex", vertex: id }));
  }

  /** The vertices that an edge may leave, and those that it may reach. */
  ends({ run }) {
    const choices = (wanted) => run.vertices.filter(wanted).map(({ id, name }) => [id, name]);
    return [choices(({ index }) => !run.outputs.includes(index)), choices(({ layer }) => layer)];
  }

  /** Add a dragged edge, and choose it. From an input it drains, and starts as heavy as the other drainable edges. */
  connect(source, target) {
    const { run } = this.player, [from, to] = [source, target].map((index) => run.vertices[index].id), drainable = !run.vertices[source].layer;
    const edit = { op: "add_edge", from, to, drainable, weight: drainable ? run.drainable[0]?.weight ?? 5 : 1 };
    this.editor.edit(this.timed(edit), byId("graph"), () => this.player.choose(JSON.stringify([from, to])));
  }

  addEdge(view) {
    const [sources, targets] = this.ends(view);
    const fields = [field("from", sources), field("to", targets), field("weight", view.run.drainable[0]?.weight ?? 1), field("delay", 1),
      field("drainable", true), field("inhibits", false), field("recurrent", false)];
    return [this.form("Add the edge", fields, (values, button) => this.editor.edit(this.timed({ op: "add_edge", ...values }), button)),
      hint("Or drag from one vertex to another. An edge that closes a cycle must be added here, as “recurrent”.")];
  }

  addVertex(view) {
    const [sources, targets] = this.ends(view), { kind } = this, none = ["", "none"];
    const onchange = ({ target }) => {
      this.kind = target.value;
      this.show(this.player.view);
    };
    const kinds = [["core", "core"], ["input", "input"], ["bias", "bias"], ["output", "output"]], chooser = field("kind", kinds, { onchange });
    chooser.lastChild.value = kind;
    const fields = [field("name", "", { type: "text" }), chooser, ["core", "output"].includes(kind) && field("from", kind === "core" ? [...sources, none] : [none, ...sources]),
      kind === "output" ? field("target", 0, { title: "The column of targets that it is judged by" }) : field("to", [none, ...targets])];
    return [this.form("Add the vertex", fields.filter(Boolean), (values, button) => this.editor.edit(this.timed({ op: "add_vertex", ...values }), button))];
  }

  drawRows() {
    const { editor } = this, file = editor.document, { painted } = editor.work.shown;
    const { rows = Math.max(30, file.rows.length), linked = Math.ceil(file.inputs.length / 3), noise = painted?.noise ?? 0.3, seed = painted?.seed ?? 0 } = this.drawn;
    const oninput = ({ target }) => {
      this.drawn.noise = target.value;
      this.show(this.player.view);
    };
    const slider = field("noise", noise, { type: "range", min: 0, max: 1, step: 0.05, oninput, onchange: ({ target }) => target.form.requestSubmit() });
    slider.append(make("span", {}, noise));
    const fields = [field("rows", rows), !painted && field("linked", linked), field("seed", seed), slider].filter(Boolean);
    return [this.form("Draw", fields, (values, button) => editor.edit(this.timed({ op: "draw_rows", ...(this.drawn = values) }), button)),
      hint(`The ${painted ? "painted cells" : "first “linked” inputs"} are on whenever the target is. Noise turns any bit on by chance. A grown graph grows again.`),
      make("button", { onclick: () => openPainter(editor.work.painting ?? painted ?? {}, (shape) => editor.paint(shape)) }, "Paint a shape…")];
  }

  changes() {
    const { changes, keep_reading: reading } = this.editor.document;
    const lines = changes.map((entry, index) => {
      // The entry goes with its index, so that a repeated request removes no other. JavaScript may have rounded a very large number.
      const text = JSON.stringify(entry), change = /:(\d{16}|[\d.]+e)/.test(text) ? null : text;
      return this.group(text, make("span", {}, `Tick ${entry.tick}: ${changeInWords(entry)}`), this.action("Remove", { op: "remove_change", index, change }, { timed: false }));
    });
    return [this.live("keep_reading", reading, { op: "set" }), ...lines, hint("Check “From this tick on”, then edit an edge, a vertex, p or q.")];
  }

  wholeGraph() {
    const restart = { timed: false, done: () => Object.assign(this.player, { wanted: 0, phase: 2, row: null }) };
    return [this.group("title", this.live("title", this.editor.document.title, { op: "set" }, { type: "text", timed: false })),
      this.group("start", this.action("Empty graph", { op: "clear" }, restart), this.action("Grow", { op: "grow" }, restart)),
      hint("Both keep the inputs, rows and targets. Build on the empty graph yourself, or let it grow from the rows and press Play.")];
  }
}
