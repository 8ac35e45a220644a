// The playground's editor. Python judges and runs each edit; the page keeps the texts, in a Work for each step or file.

const SLOW_MS = 2500; // after which the user is told that a reply is awaited
const SAVE_WAIT_MS = 1000; // for an edit on its way, such as the one that a click on Save itself sends

class Editor {
  constructor(player) {
    Object.assign(this, { player, works: [], queue: Promise.resolve(), pending: 0, unanswered: 0, tool: null, refused: false, released: watchPresses() });
    this.forms = new Forms(this);
    for (const button of byId("tools").children) {
      button.onclick = () => {
        player.choose(null, this.tool === button.value ? null : button.value);
        byId("form").querySelector("input, select, button")?.focus();
      };
    }
    byId("undo").onclick = () => this.undo();
    byId("redo").onclick = () => this.travel("redo");
    byId("reset").onclick = () => this.reset();
    byId("pin").onclick = () => this.enqueue((work) => work.setPin(work.pinned ? null : work.shown));
    byId("from-now").onchange = ({ target }) => {
      this.work.fromNow = target.checked;
      this.work.store();
      player.show();
    };
    byId("open-graph").onclick = () => byId("graph-file").click();
    byId("graph-file").onchange = ({ target }) => {
      if (target.files.length) this.open(target.files[0]);
      target.value = ""; // or choosing the same file again would do nothing
    };
    byId("save-graph").onclick = () => this.save((work) => download("graph.json", "application/json", (work.downloaded = work.shown.file)));
    byId("save-page").onclick = () => this.save((work) => download("replay.html", "text/html", offlinePage(work.shown.round)));
    listenToDrags(byId("graph"), (from, to) => this.forms.connect(from, to));
    addEventListener("beforeunload", (event) => (this.unanswered || this.works.some((work) => work.atRisk)) && event.preventDefault());
  }

  /** The text of the graph file on the screen. */
  get file() {
    return this.work.shown.file;
  }

  get document() {
    return this.work.shown.document;
  }

  /** Turn to the work on a step or file, whose source is this text with this round. */
  turnTo(at, file, round) {
    if (document.activeElement?.typed) document.activeElement.blur(); // which sends its text to the step that it was typed in
    this.forms.discard();
    this.clearFault();
    this.tell("");
    this.tool = null;
    const work = (this.work = this.works[at] ??= new Work(at, file, round));
    if (work.file === work.shown.file && (work.pin === null || work.pinned)) return;
    this.enqueue(async () => {
      if (work.file !== work.shown.file) work.shown = await this.run(work, work.file);
      if (work.pin !== null) work.pinned ??= await this.run(work, work.pin);
    }, { failure: "Your earlier work is kept, but cannot be shown: " });
  }

  /** Jobs go one at a time, so that each edit builds on the one before. A job changes the work that it was asked of,
      whichever is shown by then. `origin` is the control that asked, and `done` is called before the result is drawn. */
  enqueue(job, { origin = null, done = null, failure = "" } = {}) {
    const { work } = this;
    this.pending++;
    document.body.dataset.busy = "true";
    this.queue = this.queue.then(async () => {
      const slow = setTimeout(() => this.tell("Still waiting for an answer. Both Save buttons work meanwhile."), SLOW_MS);
      try {
        await job(work);
      } finally {
        clearTimeout(slow);
        await this.released();
        this.tell("");
      }
      work.store();
      if (work !== this.work) return;
      if (this.refused) this.forms.discard("refused");
      this.clearFault();
      done?.();
      if (work.atRisk) this.tell("This browser's storage is full or blocked, so a reload would lose your work. Use “Save graph file”.");
      this.player.load();
    }).catch((error) => {
      if (work !== this.work) return this.showFault(`In the step that you left: ${error.message}`);
      if (this.player.version !== work.shown) this.player.load();
      this.showFault(failure + error.message, origin?.form?.elements.namedItem(error.field) ?? origin);
      this.refused = Boolean(origin);
      if (origin?.typed) origin.typed = "refused";
    }).then(() => {
      if (!--this.pending) delete document.body.dataset.busy;
      this.showButtons();
    });
  }

  async run(work, file, edit = null) {
    const known = !edit && [work.source, work.shown, work.pinned].find((version) => version?.file === file);
    if (known) return known;
    const reply = JSON.parse(await request("/run", { file, edit }));
    await this.released();
    return new Version(reply.file, reply.round);
  }

  edit(edit, origin = null, done = null) {
    this.enqueue(async (work) => work.advance(await this.run(work, work.shown.file, edit)), { origin, done: () => {
      if ("tick" in edit) this.tell(`That is a change at tick ${edit.tick}. “Changes” lists them.`, true);
      done?.();
    } });
    this.unanswered++; // for some seconds, while an exported page loads Python
    this.queue.then(() => this.unanswered--);
  }

  /** Show a graph file, given as its text or as a File, as a step that can be undone. */
  open(given) {
    const read = async () => {
      if (typeof given === "string") return given;
      if (given.size > 2 ** 26) throw new Error("it is far too large for the playground");
      return given.text();
    };
    this.enqueue(async (work) => work.advance(await this.run(work, await read())), { failure: `${given.name ?? "The graph"} cannot be opened: ` });
  }

  /** What a key does with Ctrl or Cmd, if anything. The text fields that are not applied at once have the browser's own undo. */
  shortcut({ key, shiftKey, target }) {
    if (target.matches(":is([type=text], [type=search]):not([data-live])")) return null;
    const redo = () => this.travel("redo");
    return { z: shiftKey ? redo : () => this.undo(), y: redo }[key.toLowerCase()];
  }

  /** Text that was not sent, or was refused, is the last thing done, so it is undone first and alone. */
  undo() {
    if (this.forms.discard("unsent")) this.player.show();
    else this.travel("undo");
  }

  travel(stack) {
    this.enqueue(async (work) => {
      if (work[stack].length && !(stack === "undo" && this.refused)) work.travel(stack, await this.run(work, work[stack].at(-1)));
    });
  }

  reset() {
    this.player.pause();
    this.enqueue((work) => work.reset(), { done: () => {
      this.player.enter(this.player.round);
      if (this.work.undo.length) this.tell("Back at the start. Undo brings your graph back.", true);
    } });
  }

  async save(write) {
    const { work } = this, late = new Promise((resolve) => setTimeout(resolve, SAVE_WAIT_MS, true));
    const behind = await Promise.race([this.queue, late]);
    write(work);
    if (behind) this.tell("Saved as it is on the screen, without the edit that still waits for an answer.");
  }

  tell(text, brief = false) {
    clearTimeout(this.fading);
    byId("status").textContent = text;
    if (brief) this.fading = setTimeout(() => this.tell(""), 5000);
  }

  clearFault() {
    this.refused = false;
    byId("fault")?.remove();
    for (const control of document.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
  }

  /** Say what was wrong beside the field at fault, which keeps what was typed. */
  showFault(message, control = null) {
    this.clearFault();
    const fault = make("p", { id: "fault", role: "alert", onclick: () => fault.remove() }, message);
    const holder = control?.isConnected && control.closest(".field, form");
    if (!holder) return byId("editor").append(fault);
    control.ariaInvalid = "true";
    control.setAttribute("aria-describedby", "fault");
    holder.append(fault);
    fault.scrollIntoView({ block: "nearest" });
  }

  /** What the painter last made this file from. A file of the user's own may have any note under that key. */
  painted() {
    const note = this.document._painted;
    return Array.isArray(note?.cells) && note.cells.every(Number.isInteger) ? note : {};
  }

  showButtons() {
    byId("undo").disabled = !this.work.undo.length && !this.refused;
    byId("redo").disabled = !this.work.redo.length;
  }

  show(view) {
    for (const button of byId("tools").children) button.ariaPressed = `${button.value === this.tool}`;
    byId("about").hidden = Boolean(this.tool);
    byId("from-now").checked = this.work.fromNow;
    this.showButtons();
    this.forms.show(view);
  }
}
