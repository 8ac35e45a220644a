// What a user has done with one lesson step or file.

const UNDO_STEPS = 200;
const UNDO_CHARACTERS = 16_000_000; // four of the largest graph files
const TROUBLES = {
  stale: "Another tab has changed this graph. Reload to see its work.",
  replaced: "Another tab had changed this graph. This edit replaces its work, and Undo brings that back.",
  short: "This browser's storage is nearly full: the graph is kept, but a reload would empty Undo.",
  full: "This browser's storage is full or blocked, so a reload would lose your work. Use “Save graph file”.",
};

/** The last of these texts that the undo history has room for. */
function latest(texts) {
  let room = UNDO_CHARACTERS;
  return texts.slice(texts.findLastIndex((text) => (room -= text.length) < 0) + 1).slice(-UNDO_STEPS);
}

/** A graph file's text, and the round that running it gave. */
class Version {
  constructor(file, round) {
    const defaults = { title: "", changes: [], keep_reading: false, target_delay: round.targetDelay };
    Object.assign(this, { file, round, document: { ...defaults, ...JSON.parse(file) } });
    // What the painter made this file from. A file of the user's own may have any note under that key.
    const { _painted: note, inputs } = this.document, isCell = (cell) => Number.isInteger(cell) && cell >= 0 && cell < PAINTER_SIDE ** 2;
    this.painted = inputs.length >= PAINTER_SIDE ** 2 && Array.isArray(note?.cells) && note.cells.every(isCell) ? note : null;
    if (this.painted) this.round = { ...round, outline: note.cells, shape: [Math.ceil(inputs.length / PAINTER_SIDE), PAINTER_SIDE] };
  }
}

/** `file` is the text of the current graph, which is what is edited, saved, linked and stored. `pin`, `undo` and `redo`
    are such texts too. `shown` and `pinned` are the runs of `file` and `pin`, and lag behind until Python has answered. */
class Work {
  /** `step` has the source's text, and `stored` is from `storedWork`. `kept` is the graph that this tab last saw in the store. */
  constructor(step, round, stored) {
    const source = new Version(step.file, round), { key, kept, edits, pin = null, fromNow = false, place, painting = null } = stored;
    Object.assign(this, { source, shown: source, pinned: null, key, kept, pin, fromNow, painting, edits: 0, editsStored: 0, storing: Promise.resolve() });
    Object.assign(this, { file: edits?.file ?? source.file, undo: edits?.undo ?? [], redo: edits?.redo ?? [] });
    // A place is remembered for as long as the lesson starts the step where it did.
    this.start = `${step.tick} ${step.follow}`;
    this.place = place?.start === this.start ? place.at : null;
  }

  /** Whether the current graph has yet to be run. */
  get waiting() {
    return this.file !== this.shown.file;
  }

  /** Whether there is an edit that the store lacks. */
  get edited() {
    return this.edits > this.editsStored;
  }

  /** Whether closing the page would lose edits. */
  get atRisk() {
    return this.edited && this.file !== this.source.file && this.file !== this.downloaded;
  }

  /** Set and store a part other than the graph. If the store fails, the part lasts until the page is closed. */
  note(part, value, stored = value) {
    this[part] = value;
    return transact("readwrite", (records) => {
      records.put(stored, [...this.key, part]);
      records.transaction.commit(); // at once, in case the page is being left
    }).catch(() => {});
  }

  moveTo(at) {
    if (JSON.stringify(at) !== JSON.stringify(this.place)) this.note("place", at, { start: this.start, at });
  }

  /** Store the graph if it was edited here, and else only compare it with the store's. Gives one of TROUBLES, or nothing. */
  store() {
    const withoutUndo = () => this.write(false).then((trouble) => trouble ?? TROUBLES.short);
    return (this.storing = this.storing.then(() => this.write(true).catch(withoutUndo).catch(() => this.edited && TROUBLES.full)));
  }

  async write(withUndo) {
    const { edited, edits, file, redo } = this, key = [...this.key, "edits"], text = file === this.source.file ? null : file;
    let { undo } = this, stale = false;
    await transact(edited ? "readwrite" : "readonly", (records) => {
      records.get(key).onsuccess = ({ target: { result: theirs } }) => {
        stale = Boolean(theirs) && theirs.file !== this.kept && theirs.file !== text;
        if (!edited) return;
        if (stale) {
          const others = [...theirs.undo, theirs.file ?? this.source.file];
          undo = latest([...undo.filter((each) => !others.includes(each)), ...others]);
        }
        records.put(withUndo ? { file: text, undo, redo } : { file: text, undo: [], redo: [] }, key);
      };
    });
    if (edited) Object.assign(this, { kept: text, editsStored: edits });
    if (edited && this.edits === edits) this.undo = undo;
    return stale ? TROUBLES[edited ? "replaced" : "stale"] : null;
  }

  /** Make a version the current graph, as a step that can be undone. One that has no round yet is not shown. */
  advance(version) {
    const { file } = version, shown = version.round ? version : this.shown;
    if (file !== this.file) Object.assign(this, { undo: latest([...this.undo, this.file]), redo: [], edits: this.edits + 1 });
    Object.assign(this, { file, shown });
  }

  /** Go to the version on top of one stack, "undo" or "redo", and leave the present one on the other. */
  travel(stack, version) {
    this[stack].pop();
    this[stack === "undo" ? "redo" : "undo"].push(this.file);
    Object.assign(this, { file: version.file, shown: version, edits: this.edits + 1 });
  }

  /** Go back from a graph that turned out to be bad, as if it had never been opened. `redo` is as it was before. */
  withdraw(redo) {
    Object.assign(this, { file: this.undo.pop(), redo, edits: this.edits + 1 });
  }

  setPin(version) {
    this.pinned = version;
    return this.note("pin", version?.file ?? null);
  }

  /** The pin stays, so that the original can be compared with it. */
  reset() {
    this.advance(this.source);
    this.place = null;
    return this.note("fromNow", false);
  }
}
