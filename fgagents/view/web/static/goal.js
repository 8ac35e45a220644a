// A lesson step's goal, and whether the graph on the screen meets it. Python decides that, in play/goals.py.

/** `file` is the text of the graph file on the screen. A page with no editor has none, and shows no goal. */
async function showGoal(lesson, at, file) {
  const { goal, file: start } = lesson.steps[at], verdict = byId("verdict");
  if (lesson.judged?.at === at && lesson.judged.file === file) return;
  const judged = (lesson.judged = { at, file });
  byId("goal").hidden = !goal || !file;
  if (byId("goal").hidden) return;
  byId("goal-text").replaceChildren(...lesson.linked(goal.text));
  const tell = (className, textContent) => lesson.judged === judged && Object.assign(verdict, { className, textContent });
  // Under the step's own graph, the edges' endings would give away the answer to its question.
  if (file === start) return tell("soft", "Not met yet.");
  tell("soft", "Checking…");
  try {
    const { shortfalls } = JSON.parse(await request("/run", { file, goal, start }));
    if (shortfalls.length) tell("soft", `Not met: ${shortfalls.join("; ")}.`);
    else tell("met", "✓ Goal met.");
  } catch (error) {
    tell("soft", `Not checked: ${error.message}`);
  }
}
