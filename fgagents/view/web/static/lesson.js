// The guided lesson: a step's text, its question with the answer hidden, and a thing to try.

class Lesson {
  constructor({ steps, glossary }) {
    Object.assign(this, { steps, glossary });
    const entries = Object.entries(glossary).map(([term, meaning]) => make("div", { "data-term": term }, make("dt", {}, term), make("dd", {}, meaning)));
    byId("glossary").append(make("h2", {}, "Glossary"), make("dl", {}, ...entries));
    byId("reveal").onclick = () => this.reveal(byId("answer").hidden);
  }

  /** Text in which [term] and [shown words|term] link to the glossary. */
  linked(text) {
    return text.split(/\[([^\]]+)\]/).map((piece, at) => {
      const [words, term = words] = piece.split("|"), onclick = (event) => {
        event.preventDefault();
        this.define(term);
      };
      return at % 2 ? make("a", { href: "#glossary", title: this.glossary[term] ?? "", onclick }, words) : piece;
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
    for (const key of ["question", "answer", "try"]) byId(key).replaceChildren(...this.linked(step[key]));
    this.reveal(false);
  }
}
