// A dialog in which to paint a hidden shape. It knows nothing of the editor or the run.

const PAINTER_SIDE = 12;

/** `start` may give the `cells` that are painted, the `noise` and the `seed`. `done` gets the same three. */
function openPainter(start, done) {
  const painted = new Set(start.cells), ordered = () => [...painted].sort((a, b) => a - b);
  const grid = new CellGrid([PAINTER_SIDE, PAINTER_SIDE], "The hidden shape. The arrows move, and Enter or Space paints or erases.",
    (cell) => (painted.has(cell) ? "Painted" : "Blank"), (cell) => paint([cell], !painted.has(cell)));
  const submit = make("button", { class: "primary" }, "Hide it in noise, and drain");
  function paint(cells, on) {
    for (const cell of cells) painted[on ? "add" : "delete"](cell);
    grid.layers.replaceChildren(grid.path([...Array(PAINTER_SIDE ** 2).keys()], { class: "cell unused" }), grid.path(ordered(), { class: "cell alive" }));
    grid.moveTo(cells.at(-1) ?? grid.cursor);
    submit.disabled = !painted.size;
  }

  // A stroke paints if it starts on a blank cell, and else erases. A quick one skips cells, which are filled in.
  let stroke = null;
  grid.board.onpointerdown = (event) => {
    const cell = grid.cellAt(event);
    if (cell === null || event.button) return;
    grid.board.setPointerCapture(event.pointerId);
    stroke = { on: !painted.has(cell), last: event };
    paint([cell], stroke.on);
  };
  grid.board.onpointermove = (event) => {
    if (!stroke) return;
    const between = (key, share) => stroke.last[key] + share * (event[key] - stroke.last[key]), steps = 3 * PAINTER_SIDE;
    const points = Array.from({ length: steps }, (_, at) => ({ clientX: between("clientX", (at + 1) / steps), clientY: between("clientY", (at + 1) / steps) }));
    paint(points.map((point) => grid.cellAt(point)).filter((cell) => cell !== null), stroke.on);
    stroke.last = event;
  };
  grid.board.onlostpointercapture = () => (stroke = null);
  grid.board.addEventListener("keydown", (event) => {
    if (event.key !== " ") return;
    event.preventDefault();
    grid.activate(grid.cursor);
  });

  const shown = make("span", {}, start.noise ?? 0.3), seed = make("input", { type: "number", min: 0, required: true, value: start.seed ?? 0 });
  const noise = make("input", { type: "range", min: 0.05, max: 0.6, step: 0.05, value: shown.textContent, oninput: () => (shown.textContent = noise.value) });
  const button = (text, onclick) => make("button", { type: "button", onclick }, text);
  const dialog = make("dialog", { id: "painter", "aria-label": "Paint the hidden shape", onclose: () => dialog.remove() },
    make("h2", {}, "Paint the hidden shape"),
    make("p", { class: "soft" }, "Drag, or use the arrows and Space. The shape is on whenever the target is, and noise turns any cell on by chance. A new graph, with an input for each cell, replaces the present one."),
    grid.element,
    make("form", { method: "dialog", onsubmit: () => done({ cells: ordered(), noise: noise.value, seed: seed.value }) },
      make("div", { class: "group" }, make("label", {}, "noise", noise), shown, make("label", { class: "end" }, "seed", seed)),
      make("div", { class: "group" }, submit, button("Clear", () => paint(ordered(), false)), button("Cancel", () => dialog.close()))));
  shown.textContent = noise.value; // which the slider has brought into its range
  document.body.append(dialog);
  paint([], true);
  dialog.showModal();
}
