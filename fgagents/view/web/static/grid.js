// The grid view: each input at the place of its column, coloured by its edge to one vertex. The bias has no column, and so no cell.

const SHADES = 12;
const MARKS = { on: "m.28,.5a.22,.22 0 1 0 .44,0a.22,.22 0 1 0 -.44,0", frozen: "m.4,.4h.2v.2h-.2z" };

/** The colour of a weight, from 0 to SHADES, among the style's four stops. They are those of `plot_grid`. */
function weightColour(shade) {
  const along = (3 * shade) / SHADES, stop = Math.min(2, Math.floor(along));
  return `color-mix(in srgb, var(--weight${stop}), var(--weight${stop + 1}) ${100 * (along - stop)}%)`;
}

/** Whether a run opens on the grid: it was given a shape, or has many inputs that are not lost among far more columns. */
const opensOnGrid = ({ shapeGiven, inputs, shape }) => shapeGiven || (inputs.length >= 100 && 20 * inputs.length >= shape[0] * shape[1]);

class GridView {
  /** `hidden` lists the cells to outline. */
  constructor(run, choose, hidden = []) {
    Object.assign(this, { run, choose, hidden });
    this.bits = run.inputs.filter(({ bias }) => !bias);
    this.inputs = grouped(this.bits, ({ column }) => column);
    this.into = grouped(run.edges.filter((edge) => this.hasCell(edge.from)), (edge) => edge.to);
    this.grid = new CellGrid(run.shape, "The inputs as a grid. The arrows move, and Enter tells why.", (cell) => this.describe(cell), (cell) => this.ask(cell));
    this.grid.board.onclick = (event) => this.grid.cellAt(event) !== null && this.ask(this.grid.cellAt(event));
    const menu = byId("grid-vertex"), before = menu.value;
    const options = [...this.into.keys()].map((at) => make("option", { value: JSON.stringify([run.vertices[at].id]), "data-vertex": at }, `Edges to ${run.vertices[at].name}`));
    this.automatic = make("option", { value: "" });
    refill(menu, [this.automatic, ...(options.length > 1 ? options : [])]);
    menu.value = [...menu.options].some(({ value }) => value === before) ? before : "";
    for (const key of byId("grid-legend").querySelectorAll("[data-kind]")) {
      key.hidden = ![...this.into.values()].some((edges) => edges.some((edge) => (edge.inhibits ? "inhibits" : edge.fate) === key.dataset.kind));
    }
    byId("hidden-key").hidden = !hidden.length;
  }

  hasCell(index) {
    return index < this.run.inputs.length && !this.run.vertices[index].bias;
  }

  /** The chosen vertex's edges that exist by this tick. Until one is chosen, it is the one that has the most to drain. */
  edgesAt({ run, tick, states }) {
    const there = (at) => (this.into.get(at) ?? []).filter((edge) => states[edge.index].state !== "absent" && edge.replaced > tick && run.joins(edge, tick));
    const size = (at) => there(at).reduce((sum, edge) => sum + (edge.fate === "fixed" ? 1e-6 : edge.onScale ? 1 : 0.5), 0);
    const [busiest] = [...this.into.keys()].map((at) => [at, size(at)]).reduce((best, next) => (next[1] > best[1] ? next : best), [null, 0]);
    this.automatic.textContent = busiest === null ? "No edges now" : `Edges to ${run.vertices[busiest].name}${this.into.size > 1 ? " (the most)" : ""}`;
    return there(Number(byId("grid-vertex").selectedOptions[0].dataset.vertex ?? busiest ?? -1));
  }

  show(holder, view) {
    const { run, grid } = this, { tick, row, states, search, edge: chosen } = (this.view = view), columnOf = (edge) => run.vertices[edge.from].column;
    // A column that is read at several delays shows its heaviest surviving edge.
    const worth = ({ index }) => (isGone(states[index].state) ? -Infinity : Number(states[index].weight));
    this.edges = new Map();
    for (const edge of this.edgesAt(view)) if (!this.edges.has(columnOf(edge)) || worth(edge) > worth(this.edges.get(columnOf(edge)))) this.edges.set(columnOf(edge), edge);
    const heaviest = [...this.edges.values()].reduce((most, edge) => (edge.onScale ? Math.max(most, worth(edge)) : most), 0);
    const look = ([, edge]) => {
      const state = stateClass(states[edge.index].state), share = edge.onScale ? Math.max(0, worth(edge)) / Math.max(1, heaviest) : 1;
      return state === "removed" ? state : edge.inhibits ? "inhibits" : state === "fixed" ? state : `${state} ${Math.round(SHADES * share)}`;
    };
    const looks = [...grouped(this.edges, look)].map(([key, pairs]) => [pairs.map(([cell]) => cell), ...key.split(" ")]);
    this.row = row ?? tick;
    this.on = run.full && run.frame(this.row).targets && this.row <= tick ? new Set(members(run.frame(this.row).on).filter((at) => this.hasCell(at)).map((at) => run.vertices[at].column)) : null;
    const found = search ? this.bits.filter(({ name }) => name.toLowerCase().includes(search)).map(({ column }) => column) : [];
    const picked = chosen && this.hasCell(chosen.from) ? [columnOf(chosen)] : [];
    grid.layers.replaceChildren(
      make("svg:rect", { class: "frame", width: grid.columns, height: grid.rows }),
      ...looks.map(([cells, kind, shade]) => grid.path(cells, { class: `cell ${kind}`, style: shade ? `fill: ${weightColour(shade)}` : false })),
      grid.path([...(this.on ?? [])], { class: "bit-on" }, MARKS.on),
      grid.path(looks.flatMap(([cells, kind]) => (kind === "frozen" ? cells : [])), { class: "frozen-mark" }, MARKS.frozen),
      ...grid.outline(this.hidden, { class: "outline" }), grid.path([...found, ...picked], { class: "picked" }));
    if (grid.element.parentNode !== holder) holder.replaceChildren(grid.element);
    byId("row-key").hidden = !this.on;
    byId("row-key").lastChild.textContent = `on in row ${this.row}`;
    byId("weight-key").hidden = !heaviest;
    byId("weight-key").lastChild.textContent = `weight 0 to ${shortNumber(heaviest)}`;
    // While the run plays, a screen reader would never finish a sentence.
    grid.caption.ariaLive = view.playing ? "off" : "polite";
    grid.moveTo(search !== this.search && found.length ? found[0] : grid.cursor);
    this.search = search;
  }

  describe(cell) {
    const edge = this.edges.get(cell), [input] = this.inputs.get(cell) ?? [];
    if (!input) return "No input";
    const { state, weight } = edge ? this.view.states[edge.index] : {};
    const bit = this.on ? `, bit ${this.on.has(cell) ? "on" : "off"}` : "";
    return edge ? `${edge.name}: ${state}${state === "fixed" ? "" : `, weight ${weight}`}${bit}` : `${input.name}: no edge to this vertex${bit}`;
  }

  /** Show the cell's edge under "Details", or else its input. */
  ask(cell) {
    const [input] = this.inputs.get(cell) ?? [];
    this.grid.cursor = cell;
    this.choose(this.edges.get(cell)?.key ?? (input ? JSON.stringify([input.id]) : null));
    // The answer is elsewhere on the page, so a screen reader is given its first sentences here.
    const answer = [...byId("about").querySelectorAll("p")].map((part) => part.textContent);
    if (input) this.grid.caption.append(make("span", { class: "spoken" }, ` ${answer.join(" ")}`));
  }
}
