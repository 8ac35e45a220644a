// What a user has done with one lesson step or file, and the browser's storage that keeps it through a reload.

const UNDO_STEPS = 200;
const STORED_UNDO_CHARACTERS = 100_000; // a browser gives all of a site's steps and files about 5 million

/** A 64-bit FNV-1a hash. Web Crypto is absent from pages served over plain HTTP. */
function fingerprint(text) {
  let hash = 0xcbf29ce484222325n;
  for (let at = 0; at < text.length; at++) hash = BigInt.asUintN(64, (hash ^ BigInt(text.charCodeAt(at))) * 0x100000001b3n);
  return hash.toString(36);
}

/** The last of these texts that fit the storage's share for undo. */
function latest(texts) {
  let room = STORED_UNDO_CHARACTERS;
  return texts.slice(texts.findLastIndex((text) => (room -= text.length) < 0) + 1);
}

/** A graph file's text, and the round that running it gave. */
class Version {
  constructor(file, round) {
    const defaults = { title: "", changes: [], keep_reading: false, target_delay: round.targetDelay };
    Object.assign(this, { file, round, document: { ...defaults, ...JSON.parse(file) } });
  }
}

/** `file`, `pin`, `undo` and `redo` are texts of graph files. `shown` and `pinned` are the versions on the screen,
    which after a reload lag behind the texts until those have been run again. */
class Work {
  /** The key depends on the source's text, so a source that has changed starts afresh. */
  constructor(name, file, round) {
    const source = new Version(file, round);
    Object.assign(this, { source, key: `fgagents work ${name} ${fingerprint(file)}`, shown: source, pinned: null, place: null });
    Object.assign(this, { file, undo: [], redo: [], pin: null, fromNow: false, stored: true });
    const isText = (value) => typeof value === "string", { file: edited, undo, redo, pin, fromNow } = this.read("edits");
    if ([undo, redo].every((texts) => Array.isArray(texts) && texts.every(isText))) {
      Object.assign(this, { file: isText(edited) ? edited : file, undo, redo, pin: isText(pin) ? pin : null, fromNow: fromNow === true });
    }
    const { wanted, phase, row, chosen } = this.read("place");
    if (Number.isInteger(wanted) && phase in PHASES) this.place = { wanted, phase, row: Number.isInteger(row) ? row : null, chosen: isText(chosen) ? chosen : null };
  }

  read(part) {
    try {
      return JSON.parse(localStorage.getItem(`${this.key} ${part}`)) ?? {};
    } catch {
      return {}; // storage is blocked, or the entry is damaged
    }
  }

  /** Whether the browser took it. */
  write(part, value) {
    try {
      localStorage.setItem(`${this.key} ${part}`, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  }

  /** Where storage is short, the undo goes first, and then the pin. */
  store() {
    const least = { file: this.file === this.source.file ? null : this.file, undo: [], redo: [], fromNow: this.fromNow }, { pin } = this;
    this.stored = [{ pin, undo: latest(this.undo), redo: latest(this.redo) }, { pin }, {}].some((more) => this.write("edits", { ...least, ...more }));
  }

  /** The place is stored apart, so that looking around in a second tab overwrites no edits. */
  moveTo(place) {
    this.write("place", (this.place = place));
  }

  /** Whether closing the page would lose edits. */
  get atRisk() {
    return !this.stored && this.file !== this.source.file && this.file !== this.downloaded;
  }

  /** Go on to a version, as a step that can be undone. */
  advance(version) {
    if (version.file !== this.file) Object.assign(this, { undo: [...this.undo, this.file].slice(-UNDO_STEPS), redo: [] });
    Object.assign(this, { file: version.file, shown: version });
  }

  /** Go to the version on top of one stack, "undo" or "redo", and leave the present one on the other. */
  travel(stack, version) {
    this[stack].pop();
    this[stack === "undo" ? "redo" : "undo"].push(this.file);
    Object.assign(this, { file: version.file, shown: version });
  }

  setPin(version) {
    Object.assign(this, { pin: version?.file ?? null, pinned: version });
  }

  reset() {
    this.advance(this.source);
    this.setPin(null);
    Object.assign(this, { fromNow: false, place: null });
  }
}
