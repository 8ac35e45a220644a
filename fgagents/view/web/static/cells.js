// A grid of cells with a cursor, for the grid view and the painter. It is one tab stop, and a
// caption, which a screen reader announces, describes the cell under the cursor.

const SQUARE = "m.04,.04h.92v.92h-.92z";

class CellGrid {
  /** `describe(cell)` words a cell, and `activate(cell)` answers Enter. Cells are numbered row by row. */
  constructor([rows, columns], label, describe, activate) {
    Object.assign(this, { rows, columns, describe, activate, cursor: 0 });
    [this.layers, this.ring] = [make("svg:g"), make("svg:rect", { class: "cell-cursor", width: 1, height: 1 })];
    this.svg = make("svg:svg", { viewBox: `-.1 -.1 ${columns + 0.2} ${rows + 0.2}`, "aria-hidden": "true" }, this.layers, this.ring);
    this.board = make("div", { class: "board", tabindex: 0, role: "application", "aria-label": label, onkeydown: (event) => this.press(event), onfocus: () => this.moveTo(this.cursor) }, this.svg);
    this.caption = make("p", { class: "caption", role: "status" });
    this.element = make("div", { class: "cells" }, this.board, this.caption);
  }

  /** The cell under the pointer, or null. */
  cellAt({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    return x >= 0 && x < this.columns && y >= 0 && y < this.rows ? Math.floor(y) * this.columns + Math.floor(x) : null;
  }

  /** A cell's row and column. */
  placeOf(cell) {
    return [Math.floor(cell / this.columns), cell % this.columns];
  }

  moveTo(cell) {
    const [row, column] = this.placeOf((this.cursor = cell));
    this.ring.setAttribute("transform", `translate(${column},${row})`);
    this.caption.textContent = this.caption.title = `${this.describe(cell)} (row ${row}, column ${column})`;
  }

  /** The keys that are used here do not reach the page. Shift with an arrow does. */
  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.shiftKey) return;
    const [row, column] = this.placeOf(this.cursor), within = (at, count) => Math.max(0, Math.min(count - 1, at));
    const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (step) this.moveTo(within(row + step[0], this.rows) * this.columns + within(column + step[1], this.columns));
    else if (event.key === "Enter") this.activate(this.cursor);
    else return;
    event.preventDefault();
    event.stopPropagation();
  }

  /** One path for any number of cells, which keeps a large grid quick. `mark` is drawn from each one's corner. */
  path(cells, attributes, mark = SQUARE) {
    return make("svg:path", { ...attributes, d: cells.map((cell) => `M${cell % this.columns},${Math.floor(cell / this.columns)}${mark}`).join("") });
  }

  /** The border of a set of cells. */
  outline(cells, attributes) {
    const inside = new Set(cells), { columns } = this;
    const side = (step, mark, rim) => this.path(cells.filter((cell) => cell % columns === rim || !inside.has(cell + step)), attributes, mark);
    return [side(-columns, "h1"), side(columns, "m0,1h1"), side(-1, "v1", 0), side(1, "m1,0v1", columns - 1)];
  }
}
