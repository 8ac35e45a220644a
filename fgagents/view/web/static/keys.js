// The keyboard, and a presenter's clicker, which sends Page Down, Page Up, B or a full stop, and F5.

/** Whether the focused control needs this key itself. A drop-down keeps only Up, Down and letters. */
function needs(control, key) {
  if (key.startsWith("Page") || key === "F5") return false;
  if (control.tagName === "SELECT") return key.length === 1;
  if (key === " ") return control.matches("button, input:not(#slider)");
  if (control.type === "number") return key !== "End" && key !== "Home";
  return control.matches("[type=text], [type=search]") || (control.id === "field-noise" && key.startsWith("Arrow"));
}

function listenToKeys(player) {
  const blank = () => document.body.classList.toggle("blank"), press = (id) => () => byId(id).click();
  addEventListener("click", () => document.body.classList.remove("blank"));
  addEventListener("keydown", (event) => {
    const { key, shiftKey, target } = event, command = event.ctrlKey || event.metaKey;
    if (document.querySelector("dialog[open]") || event.altKey) return;
    const action = command ? player.editor?.shortcut(event) : !needs(target, key) && {
      ArrowRight: press(shiftKey ? "next-phase" : "next"),
      ArrowLeft: press(shiftKey ? "back-phase" : "back"),
      PageDown: press(player.atEnd() ? "round-next" : "next"),
      PageUp: press(player.atStart() ? "round-back" : "back"),
      Home: () => player.jump(0),
      End: () => player.jump(Infinity),
      " ": press("play"),
      r: press("next-removal"),
      a: press("reveal"),
      b: blank,
      ".": blank,
      F5: () => document.documentElement.requestFullscreen?.().catch(() => {}), // a frame may not
    }[key.length === 1 ? key.toLowerCase() : key];
    if (!action) return;
    event.preventDefault();
    action();
  });
}
