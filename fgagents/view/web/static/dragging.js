// The pointer in the playground: drawing an edge by dragging, and knowing when a press is over.

/** Calls `connect` with the indices of two vertices when one is dragged to the other. */
function listenToDrags(holder, connect) {
  const vertexAt = ({ clientX, clientY }) => document.elementFromPoint(clientX, clientY)?.closest("[data-vertex]")?.dataset.vertex;
  holder.classList.add("editable");
  holder.addEventListener("pointerdown", (start) => {
    const from = vertexAt(start), ended = new AbortController(), { signal } = ended;
    if (from === undefined || start.button) return;
    const line = make("svg:path"), overlay = make("svg:svg", { id: "dragged", "aria-hidden": "true" }, line);
    document.body.append(overlay);
    addEventListener("pointermove", ({ clientX, clientY }) => line.setAttribute("d", `M${start.clientX},${start.clientY}L${clientX},${clientY}`), { signal });
    const end = (event) => {
      ended.abort();
      overlay.remove();
      const to = event.type === "pointerup" ? vertexAt(event) : undefined;
      if (to !== undefined && to !== from) connect(Number(from), Number(to));
    };
    for (const type of ["pointerup", "pointercancel", "keydown"]) addEventListener(type, end, { signal });
  });
}

/** Returns a function that waits until nothing is being pressed. A click is lost if its element is redrawn before the release. */
function watchPresses() {
  let released = null, release = () => {};
  addEventListener("pointerdown", ({ button, target }) => {
    release();
    // An open drop-down takes the release for itself.
    if (!button && !target.closest("select")) released = new Promise((resolve) => (release = resolve));
  }, true);
  for (const type of ["pointerup", "pointercancel", "contextmenu", "dragend"]) addEventListener(type, () => setTimeout(release), true);
  addEventListener("blur", () => release());
  return () => released;
}
