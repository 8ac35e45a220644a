// The keyboard, and a presenter's clicker, which sends Page Down, Page Up, B or a full stop, and F5.

/** Decides whether a key is for the focused control or for the player, by how the control was last used. */
class KeyOwner {
  constructor() {
    // In a field, the user has just "entered" it, has "typed", is "moving" the caret, or is "done" and has applied the value.
    Object.assign(this, { byPointer: false, stage: "entered" });
    const stages = { focusin: "entered", pointerdown: "entered", change: "done" };
    for (const [type, stage] of Object.entries(stages)) addEventListener(type, () => (this.stage = stage), true);
    addEventListener("input", () => this.stage === "moving" || (this.stage = "typed"), true);
    addEventListener("pointerdown", () => (this.byPointer = true), true);
    addEventListener("keydown", ({ key }) => {
      if (key === "Tab") this.byPointer = false;
      if (key === "Enter") this.stage = "done";
      if (key === "ArrowLeft" && this.stage !== "done") this.stage = "moving";
    }, true);
  }

  /** A control that was clicked does not keep Space, which would repeat the click. */
  controlNeeds(control, key) {
    const done = this.stage === "done" && !control.ariaInvalid;
    if (key.startsWith("Page") || key === "F5") return false;
    if (control.tagName === "SELECT") return key.length === 1 && (!this.byPointer || Boolean(control.form));
    if (control.matches("[type=text], [type=search], textarea")) return !(done && key.startsWith("Arrow"));
    if (control.type === "number") return !done && (key === "ArrowRight" ? this.stage !== "typed" : key === "ArrowLeft" || key === ".");
    if (key === " ") return !this.byPointer && control.matches("button, summary, input:not(#slider)");
    return control.id === "field-noise" && key.startsWith("Arrow");
  }
}

/** The theme button. The browser remembers its choice. */
function listenToTheme() {
  const { style } = document.documentElement, name = "fgagents-theme";
  try {
    style.colorScheme = localStorage.getItem(name) ?? "";
  } catch {
    // A sandboxed frame has no storage: its theme lasts until it is closed.
  }
  byId("theme").onclick = () => {
    const dark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    style.colorScheme = dark ? "light" : "dark";
    try {
      localStorage.setItem(name, style.colorScheme);
    } catch {
      // As above.
    }
  };
}

function listenToKeys(player) {
  const blank = () => document.body.classList.toggle("blank"), press = (id) => () => byId(id).click();
  const owner = new KeyOwner();
  listenToTheme();
  addEventListener("click", () => document.body.classList.remove("blank"));
  addEventListener("keydown", (event) => {
    const { key, shiftKey, target } = event, command = event.ctrlKey || event.metaKey;
    if (document.querySelector("dialog[open]") || event.altKey) return;
    const action = command ? player.editor?.shortcut(event) : !owner.controlNeeds(target, key) && {
      ArrowRight: press(shiftKey ? "next-phase" : "next"),
      ArrowLeft: press(shiftKey ? "back-phase" : "back"),
      PageDown: () => scrollToWeights() || byId(player.atEnd() ? "round-next" : "next").click(),
      PageUp: press(player.atStart() ? "round-back" : "back"),
      Home: () => player.jump(0),
      End: () => player.jump(Infinity),
      " ": press("play"),
      r: press("next-removal"),
      a: press("reveal"),
      t: press("theme"),
      b: blank,
      ".": blank,
      F5: () => document.documentElement.requestFullscreen?.().catch(() => {}), // a frame may not
    }[key.length === 1 ? key.toLowerCase() : key];
    if (!action) return;
    event.preventDefault();
    if (!command && target.type === "number" && owner.stage !== "done") target.blur(); // which applies the value
    action();
  });
}
