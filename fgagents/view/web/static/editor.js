// The playground's editor. Python judges and runs each edit; the page keeps the texts, in a Work for each step or file.

const SLOW_MS = 2500; // after which the user is told that a reply is awaited
const SAVE_WAIT_MS = 1000; // for an edit on its way, such as the one that a click on Save itself sends
const KEPT = "Your work is kept, but cannot be shown: ";

class Editor {
  /** `stored` has each step's result of `storedWork`. */
  constructor(player, stored) {
    Object.assign(this, { player, stored, works: [], queue: Promise.resolve(), pending: 0, running: 0, unanswered: 0, tool: null, refused: false, released: watchPresses() });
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
      this.busyWith(this.work.note("fromNow", target.checked));
      player.show();
    };
    byId("open-graph").onclick = () => byId("graph-file").click();
    byId("graph-file").onchange = ({ target }) => {
      if (target.files.length) this.open(target.files[0]);
      target.value = ""; // or choosing the same file again would do nothing
    };
    byId("save-graph").onclick = () => this.save((work) => download("graph.json", "application/json", (work.downloaded = work.file)));
    byId("save-page").onclick = () => this.save((work) => {
      if (work.waiting) throw new Error("This graph has not been run yet, so it has no page. “Save graph file” works.");
      download("replay.html", "text/html", offlinePage(work.shown.round, work.pinned?.round));
    });
    addEventListener("focus", () => this.store(this.work));
    listenToDrags(byId("graph"), (from, to) => this.forms.connect(from, to));
    addEventListener("beforeunload", (event) => (this.unanswered || this.works.some((work) => work.atRisk)) && event.preventDefault());
  }

  get document() {
    return this.work.shown.document;
  }

  /** Turn to the work on a step or file, whose source has this round. */
  turnTo(at, step, round) {
    if (document.activeElement?.typed) document.activeElement.blur(); // which sends its text to the step that it was typed in
    this.forms.discard();
    this.clearFault();
    this.tell("");
    this.tool = null;
    this.work = this.works[at] ??= new Work(step, round, this.stored[at]);
    this.busyWith(this.store(this.work));
    this.catchUp(this.work);
  }

  /** The page is marked as busy until the promise is settled. `idle` waits for all such promises. */
  busyWith(promise) {
    this.pending++;
    document.body.dataset.busy = "true";
    const over = promise.finally(() => {
      if (!--this.pending) delete document.body.dataset.busy;
      this.showButtons();
    });
    this.idle = Promise.all([this.idle, over]).then(() => {});
    return over;
  }

  async store(work) {
    const trouble = await work.store();
    if (trouble && work === this.work) this.tell(trouble);
  }

  /** Run the current graph and the pin, if they have not been run. That is no edit, and it holds up no job. */
  catchUp(work, failed = (error) => this.showFault(KEPT + error.message)) {
    const { file, pin } = work, run = async () => {
      const shown = await this.run(work, file);
      if (work.file === file) Object.assign(work, { file: shown.file, shown });
      const pinned = pin === null ? null : await this.run(work, pin).catch(() => null);
      if (work.pin === pin) Object.assign(work, { pin: pinned?.file ?? pin, pinned });
      if (work === this.work) this.player.load();
    };
    if (work.waiting || (pin !== null && !work.pinned)) this.busyWith(run().catch((error) => work.file === file && failed(error)));
  }

  /** Jobs go one at a time, so that each edit builds on the one before. A job changes the work that it was asked of,
      whichever is shown by then. `origin` is the control that asked, and `done` is called before the result is drawn. */
  enqueue(job, { origin = null, done = null, failure = "" } = {}) {
    const { work } = this;
    this.running++; // jobs that may yet bring another run
    this.queue = this.busyWith(this.queue.then(async () => {
      const slow = setTimeout(() => this.tell("Still waiting for an answer. Both Save buttons work meanwhile."), SLOW_MS);
      try {
        await job(work);
      } finally {
        clearTimeout(slow);
        await this.released();
        this.tell("");
      }
      if (work !== this.work) return;
      if (this.refused) this.forms.discard("refused");
      this.clearFault();
      done?.();
      this.player.load();
    }).catch((error) => {
      if (work !== this.work) return this.showFault(`In the step that you left: ${error.message}`);
      if (this.player.version !== work.shown) this.player.load();
      this.showFault(failure + error.message, origin?.form?.elements.namedItem(error.field) ?? origin);
      this.refused = Boolean(origin);
      if (origin?.typed) origin.typed = "refused";
    }).then(() => {
      this.running--;
      return this.store(work);
    }));
  }

  known(work, file) {
    return [work.source, work.shown, work.pinned].find((version) => version?.file === file);
  }

  async run(work, file, edit = null) {
    const known = !edit && this.known(work, file);
    if (known) return known;
    const reply = JSON.parse(await request("/run", { file, edit }));
    await this.released();
    return new Version(reply.file, reply.round);
  }

  edit(edit, origin = null, done = null) {
    this.enqueue(async (work) => work.advance(await this.run(work, work.file, edit)), { origin, done: () => {
      const ofRows = "row" in edit || "rows" in edit;
      if ("tick" in edit) this.tell(ofRows ? `The rows before row ${edit.tick} stay as they were.` : `That is a change at tick ${edit.tick}. “Changes” lists them.`, true);
      done?.();
    } });
    this.unanswered++; // for some seconds, while an exported page loads Python
    this.queue.then(() => this.unanswered--);
  }

  /** Open a File, or a link that reads like one, as a step that can be undone. It is the current graph at once,
      although Python may still be loading, and it is taken back if Python refuses it. */
  open(given, done = null) {
    const failure = `${given.name} cannot be opened: `;
    this.enqueue(async (work) => {
      if (given.size > 2 ** 26) throw new Error("it is far too large for the playground");
      const text = await given.text(), { file: before, redo } = work;
      work.advance(this.known(work, text) ?? { file: text });
      this.catchUp(work, async (error) => {
        await this.queue;
        if (work.file !== text) return;
        if (error.refused && text !== before) {
          work.withdraw(redo);
          if (work === this.work) this.player.load();
          this.tell("");
          this.catchUp(work);
          await this.store(work);
        }
        this.showFault(`${error.refused ? failure : KEPT}${error.message}`);
      });
    }, { failure, done });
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

  /** Give out the current graph. `write` may return what to tell the user. */
  async save(write) {
    const { work } = this, late = new Promise((resolve) => setTimeout(resolve, SAVE_WAIT_MS));
    await Promise.race([this.queue, late]);
    const behind = this.running > 0;
    try {
      const told = await write(work);
      if (behind) this.tell(`${told ?? "Saved."} That is the graph without the edit that still waits for an answer.`);
      else if (told) this.tell(told, true);
    } catch ({ message }) {
      this.showFault(message);
    }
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

  /** Send a painting. It is kept until a graph has been made of it. */
  paint(shape) {
    const { work, player } = this;
    this.busyWith(work.note("painting", shape));
    this.edit(this.forms.timed({ op: "paint", ...shape }), null, () => {
      this.busyWith(work.note("painting", null));
      this.forms.drawn = {};
      queueMicrotask(() => player.playOnGrid());
    });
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
