// The rows around the shown tick, as a tape: a column for each row, and a line for each bit.

class Tape {
  constructor(player) {
    Object.assign(this, { player, shift: 0, tick: null });
    for (const [id, way] of [["rows-back", -1], ["rows-next", 1]]) {
      byId(id).onclick = () => {
        this.shift += way * this.across;
        this.show(player.view);
      };
    }
  }

  /** What is known of a row. Those not yet read show in the editor, to change, and in the lesson, to predict from. */
  reader({ run, horizon: reached }) {
    const file = this.player.editor?.document, horizon = this.player.lesson ? Infinity : reached;
    if (file) {
      const columns = new Map(file.inputs.map((name, at) => [name, at]));
      return (row) => ({
        bit: ({ id, bias, start }) => (columns.has(id) ? file.rows[row][columns.get(id)] === "1" : (bias && start <= row) || null),
        target: ({ column }) => ({ 0: false, 1: true })[file.targets[row][column]] ?? "?",
      });
    }
    return (row) => {
      const { on, targets } = run.frame(row), bits = new Set(members(on));
      return {
        bit: ({ index, start }) => (targets && run.full && row <= horizon && start <= row ? bits.has(index) : null),
        target: ({ column }) => (targets && row + run.targetDelay <= horizon && column in targets ? targets[column] ?? "?" : null),
      };
    };
  }

  show(view) {
    const { run, tick, row: followed } = view, { editor } = this.player, file = editor?.document;
    if (tick !== this.tick) Object.assign(this, { tick, shift: 0 });
    const [least, count] = file ? [0, file.rows.length] : [run.first, (run.frames.findLast(({ targets }) => targets)?.tick ?? -1) + 1];
    const letters = Math.min(15, run.inputs.reduce((most, { name }) => Math.max(most, name.length), run.targetCount > 1 ? 12 : 6));
    this.across = Math.max(3, Math.floor((byId("rows").clientWidth / rem() - 0.58 * letters - 1.3) / Math.max(1.85, 0.5 * `${count}`.length + 0.6)));
    const within = (row) => Math.max(least, Math.min(count - this.across, row));
    const home = within(tick - Math.ceil(this.across * 0.6)), first = within(home + this.shift);
    this.shift = first - home;
    const rows = Array.from({ length: Math.max(0, Math.min(this.across, count - first)) }, (_, at) => first + at), read = rows.map(this.reader(view));
    const kind = (row) => (row === followed ? "followed" : row === tick ? "now" : row > tick ? "ahead" : "");
    const line = (vertex, isTarget) => {
      const name = !isTarget ? vertex.name : run.targetCount > 1 ? `target ${vertex.name}` : "target";
      return make("tr", { class: isTarget ? "target" : "", "data-key": isTarget ? vertex.column : `input ${vertex.id}` }, make("th", { scope: "row", title: name }, clip(name, letters, run.names)), ...rows.map((row, at) => {
        const on = read[at][isTarget ? "target" : "bit"](vertex), unknown = on === "?", classes = on === true ? "bit on" : "bit", text = unknown ? on : +on;
        const edit = isTarget ? { op: "flip_target", row, column: vertex.column } : { op: "flip_bit", row, input: vertex.id };
        const button = { class: classes, "aria-label": `Row ${row}, ${name}`, "aria-pressed": unknown ? "mixed" : `${on}`, ...(isTarget && { title: "Shift-click for an unknown target" }) };
        const onclick = ({ target, shiftKey }) => editor.edit(editor.forms.timed(isTarget && shiftKey ? { ...edit, unknown: true } : edit), target);
        const cell = on === null ? "·" : file && !vertex.bias ? make("button", { ...button, onclick }, text) : make("span", { class: classes }, text);
        return make("td", { class: kind(row), "data-key": row }, cell);
      }));
    };
    const heads = rows.map((row) => make("th", { scope: "col", class: kind(row), "data-key": row }, make("button", {
      "aria-label": `Follow row ${row}`, title: `Follow ${run.rowName(row)}`, "aria-pressed": `${row === followed}`,
      disabled: !this.player.canFollow(row), onclick: () => this.player.follow(row === followed ? null : row),
    }, row)));
    // A target goes by the name of its output as built, or else by its number.
    const targets = Array.from({ length: Math.min(12, file?.targets[0]?.length ?? run.targetCount) }, (_, column) => {
      const output = run.vertices[run.outputs[run.columns.indexOf(column)]];
      return { ...output, column, name: output?.levels[0][0] < 0 ? output.name : `${column}` };
    });
    const few = run.inputs.length <= 12, ranked = rankedInputs(view).slice(0, 12).map(({ vertex }) => vertex);
    const inputs = few || !view.search ? ranked.sort((a, b) => a.index - b.index) : ranked;
    update(byId("rows"), [make("table", { "aria-label": "Rows" }, make("thead", {}, make("tr", {}, make("th", { scope: "col" }, "row"), ...heads)),
      make("tbody", {}, ...targets.map((target) => line(target, true)), ...inputs.map((vertex) => line(vertex, false)))),
    ...(few ? [] : [make("p", { class: "soft" }, `The 12 heaviest of ${counted(run.inputs.length, "input")}. Search for the others.`)])]);
    byId("rows-back").disabled = first <= least;
    byId("rows-next").disabled = first + this.across >= count;
  }
}
