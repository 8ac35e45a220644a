// The playground's edits. The server judges and runs each one; the page only keeps the file's text.

const SETTINGS = ["p", "q", "max_feedbacks", "target_delay"];

/** A labelled control whose name is the edit's key. A list of choices makes it a drop-down. */
function field(label, name, value, more = {}) {
  const common = { name, id: `field-${name}`, "data-key": name, ...more };
  const control = Array.isArray(value)
    ? make("select", common, ...value.map(([key, text]) => make("option", { value: key }, text)))
    : make("input", typeof value === "boolean" ? { type: "checkbox", checked: value, ...common } : { type: "number", value, ...common });
  return make("div", { class: "field" }, make("label", { for: common.id }, label), control);
}

const valueOf = (control) => (control.type === "checkbox" ? control.checked : control.value);

class Editor {
  constructor(player, { file, document }) {
    Object.assign(this, { player, file, document, history: [], queue: Promise.resolve(), pending: 0, tool: null, drawn: {} });
    byId("settings").append(...SETTINGS.map((key) => field(key, key, "", this.onChange({ op: "set" }))));
    for (const button of byId("tools").children) {
      button.onclick = () => {
        this.tool = this.tool === button.value ? null : button.value;
        player.choose(null, this.tool);
        byId("form").querySelector("input, select, button")?.focus();
      };
    }
    byId("undo").onclick = () => this.undo();
    byId("pin").onclick = () => this.enqueue(() => player.pin());
    byId("from-now").onchange = () => this.show(player.view);
    byId("save-graph").onclick = () => this.enqueue(() => this.download("graph.json", new Blob([this.file], { type: "application/json" })));
    byId("save-page").onclick = () => this.enqueue(async () => this.download("replay.html", new Blob([await request("/page", { file: this.file })], { type: "text/html" })));
    this.refresh();
  }

  /** Requests go one at a time, so that each edit builds on the one before. */
  enqueue(job, origin = null) {
    this.pending++;
    document.body.dataset.busy = "true";
    this.queue = this.queue.then(job).catch((error) => this.explain(error, origin)).then(() => {
      if (!--this.pending) delete document.body.dataset.busy;
    });
  }

  async run(file, edit, remember) {
    const reply = JSON.parse(await request("/run", { file, edit }));
    remember(reply);
    Object.assign(this, { file: reply.file, document: reply.document });
    this.refresh();
    this.player.load(reply.round);
  }

  edit(edit, origin = null) {
    this.enqueue(() => this.run(this.file, edit, ({ file }) => file !== this.file && this.history.push(this.file)), origin);
  }

  undo() {
    this.enqueue(() => this.history.length && this.run(this.history.at(-1), null, () => this.history.pop()));
  }

  /** Begin again from a lesson's step. */
  restart(file) {
    Object.assign(this, { document: null, tool: null });
    byId("form").replaceChildren();
    this.enqueue(() => this.run(file, null, () => (this.history = [])));
  }

  refresh() {
    this.forgive();
    this.stamp = null;
    byId("undo").disabled = !this.history.length;
    for (const key of SETTINGS) {
      // A reply must not overwrite what is being typed in the meantime.
      const control = byId(`field-${key}`), typing = control === document.activeElement && control.value !== control.dataset.sent;
      if (!typing) control.value = control.dataset.sent = this.document[key];
    }
  }

  forgive() {
    byId("fault")?.remove();
    for (const control of document.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
  }

  /** Say what was wrong beside the field at fault, which keeps what was typed. */
  explain({ message, field }, origin) {
    this.forgive();
    const control = origin?.closest("form")?.elements.namedItem(field) ?? origin;
    const fault = make("p", { id: "fault", role: "alert", onclick: () => fault.remove() }, message);
    if (!control?.isConnected) return byId("editor").append(fault);
    control.ariaInvalid = "true";
    control.setAttribute("aria-describedby", "fault");
    control.closest(".field, form").append(fault);
    fault.scrollIntoView({ block: "nearest" });
  }

  download(name, blob) {
    const href = URL.createObjectURL(blob);
    make("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  when() {
    return byId("from-now").checked ? { tick: this.player.tick } : {};
  }

  /** The attributes of a field that is applied as soon as it changes. */
  onChange(edit, timed = false) {
    return {
      onchange: ({ target }) => {
        target.dataset.sent = target.value;
        this.edit({ ...edit, [target.name]: valueOf(target), ...(timed && this.when()) }, target);
      },
    };
  }

  /** Fields that are sent together. */
  form(verb, edit, fields, timed = false) {
    const button = make("button", { class: "primary", "data-key": "submit" }, verb);
    const onsubmit = (event) => {
      event.preventDefault();
      const values = Object.fromEntries([...event.target.elements].filter(({ name }) => name).map((control) => [control.name, valueOf(control)]));
      if (edit.op === "draw_rows") this.drawn = values;
      this.edit({ ...edit, ...values, ...(timed && this.when()) }, button);
    };
    return make("form", { onsubmit, novalidate: true }, ...fields, button);
  }

  /** The forms are made again only when their subject changes, so a step loses no typing. */
  show(view) {
    const stamp = JSON.stringify([this.tool, view.chosen, view.edge?.index, view.vertex && view.run.levelAt(view.vertex.index, view.tick)]);
    for (const button of byId("tools").children) button.ariaPressed = `${button.value === this.tool}`;
    byId("about").hidden = Boolean(this.tool);
    if (stamp === this.stamp || !this.document) return;
    // The slider keeps its element, or a reply would end a drag.
    if (this.tool === "drawRows" && byId("field-noise")) return;
    this.stamp = stamp;
    refill(byId("form"), this.tool ? this[this.tool](view) : view.edge ? this.edgeFields(view) : view.vertex?.layer ? this.vertexFields(view) : []);
  }

  edgeFields({ edge }) {
    const [from, to] = JSON.parse(edge.key), apply = this.onChange({ op: "set_edge", from, to }, true);
    return [make("form", { onsubmit: (event) => event.preventDefault() },
      field("weight", "weight", edge.weight, apply), field("delay", "delay", edge.delay, apply),
      field("feedback_delay", "feedback_delay", edge.feedbackDelay ?? "", { ...apply, placeholder: edge.delay }),
      field("drainable", "drainable", edge.fate !== "fixed", apply),
      make("button", { type: "button", "data-key": "cut", onclick: ({ target }) => this.edit({ op: "cut_edge", from, to, ...this.when() }, target) }, "Cut edge"))];
  }

  vertexFields({ vertex, run, tick }) {
    const output = run.outputs.indexOf(vertex.index);
    return [output < 0
      ? field("level", "level", run.levelAt(vertex.index, tick), this.onChange({ op: "set_level", vertex: vertex.id }, true))
      : field("latency", "latency", run.latencies[output], this.onChange({ op: "set_latency", output: vertex.id }))];
  }

  /** The vertices that an edge may leave, and those that it may reach. */
  ends({ run }) {
    const choices = (wanted) => run.vertices.filter(wanted).map(({ id, name }) => [id, name]);
    return [choices(({ index }) => !run.outputs.includes(index)), choices(({ layer }) => layer)];
  }

  addEdge(view) {
    const [sources, targets] = this.ends(view);
    return [this.form("Add the edge", { op: "add_edge" }, [field("from", "from", sources), field("to", "to", targets),
      field("weight", "weight", view.run.drainable[0]?.weight ?? 1), field("delay", "delay", 1), field("drainable", "drainable", true)], true)];
  }

  addVertex(view) {
    const [sources, targets] = this.ends(view), from = field("from", "from", sources);
    const kind = field("kind", "kind", [["core", "core"], ["input", "input"]], { onchange: ({ target }) => (from.hidden = target.value === "input") });
    return [this.form("Add the vertex", { op: "add_vertex" }, [field("name", "name", "", { type: "text" }), kind, from, field("to", "to", [["", "none"], ...targets])])];
  }

  drawRows() {
    const { rows = Math.max(30, this.document.rows.length), linked = Math.ceil(this.document.inputs.length / 3), noise = 0.3, seed = 0 } = this.drawn;
    const shown = make("span", {}, noise), range = { type: "range", min: 0, max: 1, step: 0.05 };
    const slider = field("noise", "noise", noise, { ...range, oninput: ({ target }) => (shown.textContent = target.value), onchange: ({ target }) => target.form.requestSubmit() });
    slider.querySelector("input").value = noise; // a range rounds its value to the step that it had then
    slider.append(shown);
    return [this.form("Draw", { op: "draw_rows" }, [field("rows", "rows", rows), field("linked", "linked", linked), field("seed", "seed", seed), slider]),
      make("p", { class: "soft" }, "The first “linked” inputs are on whenever the target is. Noise turns any bit on by chance."),
      make("button", { "data-key": "paint", onclick: () => openPainter(this.painted(), (shape) => this.paint(shape)) }, "Paint a shape…")];
  }

  /** What the painter last made this file from. A file of the user's own may have any note under that key. */
  painted() {
    const note = this.document?._painted;
    return Array.isArray(note?.cells) && note.cells.every(Number.isInteger) ? note : {};
  }

  paint(shape) {
    this.edit({ op: "paint", ...shape });
    this.enqueue(() => byId("fault") || this.player.playOnGrid());
  }

  changes() {
    const words = ({ tick, reason, add, cut, vertex, ...rest }) => (add ? `add ${add.from} → ${add.to}` : cut ? `cut ${cut.join(" → ")}`
      : vertex !== undefined ? `level ${rest.level} for ${vertex}` : Object.entries(rest).map(([key, value]) => `${key.replace("_", " ")} ${value}`).join(", "));
    const lines = this.document.changes.map((change, index) => make("form", { onsubmit: (event) => {
      event.preventDefault();
      this.edit({ op: "remove_change", index }, event.submitter);
    } }, make("span", {}, `Tick ${change.tick}: ${words(change)}`), make("button", { "data-key": "remove" }, "Remove")));
    return [field("keep_reading", "keep_reading", this.document.keep_reading, this.onChange({ op: "set" })), ...lines,
      make("p", { class: "soft" }, "Check “From this tick on”, then add, cut or change an edge, or set a level.")];
  }
}
