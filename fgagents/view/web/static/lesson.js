// A lesson: a step's text, its question with the answer hidden, and a thing to try.

class Lesson {
  constructor({ steps, glossary }) {
    Object.assign(this, { steps, glossary });
    const entries = Object.entries(glossary).map(([term, meaning]) => make("div", { "data-term": term }, make("dt", {}, term), make("dd", {}, meaning)));
    if (entries.length) byId("glossary").append(make("h2", {}, "Glossary"), make("dl", {}, ...entries));
    byId("reveal").onclick = () => this.reveal(byId("answer").hidden);
    byId("cinema").onclose = () => byId("cinema").querySelector("iframe")?.remove();
    byId("cinema").onkeydown = (event) => event.stopPropagation(); // the player's keys rest meanwhile
  }

  /** Open a step's film, which is a whole page of its own. */
  watch(film) {
    const frame = make("iframe", { title: "The film", srcdoc: film, onload: () => frame.focus() });
    byId("cinema").append(frame);
    byId("cinema").showModal();
  }

  /** Text in which [term] and [shown words|term] link to the glossary, if the term is in it. */
  linked(text) {
    return text.split(/\[([^[\]]+)\]/).map((piece, at) => {
      const [words, term = words] = piece.split("|"), onclick = (event) => {
        event.preventDefault();
        this.define(term);
      };
      if (at % 2 === 0) return piece;
      return Object.hasOwn(this.glossary, term) ? make("a", { href: "#glossary", title: this.glossary[term], onclick }, words) : `[${piece}]`;
    });
  }

  define(term) {
    byId("help").showModal();
    for (const entry of byId("glossary").querySelectorAll("[data-term]")) {
      if (entry.classList.toggle("chosen", entry.dataset.term === term)) entry.scrollIntoView({ block: "center" });
    }
  }

  reveal(shown) {
    byId("answer").hidden = !shown;
    Object.assign(byId("reveal"), { textContent: shown ? "Hide answer" : "Show answer", ariaExpanded: `${shown}` });
  }

  show(at) {
    const step = this.steps[at];
    byId("text").replaceChildren(...step.text.map((text) => make("p", {}, ...this.linked(text))));
    if (step.film) byId("text").append(make("button", { class: "primary", onclick: () => this.watch(step.film) }, "Watch the film"));
    for (const key of ["question", "answer", "try"]) byId(key).replaceChildren(...this.linked(step[key]));
    for (const key of ["question", "try"]) byId(key).closest("div").hidden = !step[key];
    byId("reveal").hidden = !step.answer;
    this.reveal(false);
  }
}
