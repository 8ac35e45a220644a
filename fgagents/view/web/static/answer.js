// The answer sheet of `identify` and `grow`, which Python writes. It shows unless the address names a round or a tick.

const SHEET = byId("sheet");
const answerShown = () => Boolean(SHEET) && !SHEET.hidden;

/** Show the sheet or the replay, as the address asks. True for the sheet. */
function routeAnswer() {
  if (!SHEET) return false;
  const hidden = /\b(round|tick)=/.test(location.hash);
  if (hidden !== SHEET.hidden) {
    SHEET.hidden = hidden;
    if (!hidden) SHEET.querySelector("[data-followed]")?.focus();
  }
  return !hidden;
}

if (SHEET) {
  const back = make("a", { id: "to-answer", href: "#sheet" }, "‹ The answer");
  document.querySelector("body > header").prepend(back);
  document.title = SHEET.querySelector("h1").textContent;
  for (const link of [back, ...SHEET.querySelectorAll("a")]) {
    link.onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault(); // in a notebook's frame, a link would load the notebook itself
      if (link !== back) for (const other of SHEET.querySelectorAll("a")) other.toggleAttribute("data-followed", other === link);
      location.hash = link.getAttribute("href");
    };
  }
  // The player's keys would keep the sheet from scrolling.
  addEventListener("keydown", (event) => answerShown() && event.stopImmediatePropagation(), true);
}
