// Links that carry a graph file in the address's fragment, as graph=<zlib, in URL-safe base 64>.

const LINK_CHARACTERS = 1_000_000; // browsers refuse an address that is much longer
const LINK_SLICE = 1024; // bytes that are unpacked at a time: they cannot grow past about a megabyte

async function packLink(text) {
  const bytes = new Uint8Array(await new Response(new Blob([text]).stream().pipeThrough(new CompressionStream("deflate"))).arrayBuffer());
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** Anyone can write a link, so unpacking stops at the limit of a request. */
async function unpackLink(packed) {
  const most = SETUP.requestBytes, chunks = [];
  let size = 0, at = 0;
  try {
    const bytes = Uint8Array.from(atob(packed.replaceAll("-", "+").replaceAll("_", "/")), (letter) => letter.charCodeAt(0));
    const pull = (stream) => (at < bytes.length ? stream.enqueue(bytes.subarray(at, (at += LINK_SLICE))) : stream.close());
    const reader = new ReadableStream({ pull }).pipeThrough(new DecompressionStream("deflate")).getReader();
    for (let read = await reader.read(); !read.done && (size += read.value.length) <= most; read = await reader.read()) chunks.push(read.value);
  } catch {
    throw new Error("it is damaged, or was cut short. Ask for the whole link, or for the graph file");
  }
  if (size > most) throw new Error(`its graph is past the limit of ${counted(most, "byte")}`);
  return new Blob(chunks).text();
}

/** The clipboard's own interface is absent from pages served over plain HTTP, as in many classrooms. */
async function copyText(text) {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    const focused = document.activeElement, holder = make("textarea", { readonly: true, style: "position: fixed; opacity: 0" }, text);
    document.body.append(holder);
    holder.select();
    const copied = document.execCommand("copy");
    holder.remove();
    focused?.focus();
    if (!copied) throw new Error("This browser does not let the page copy the link. Use “Save graph file”.");
  }
}

class Links {
  /** `opening` counts the links that are not stored yet. Until then the address stays as it is, in case of a reload. */
  constructor(player) {
    Object.assign(this, { player, editor: player.editor, opening: 0 });
    byId("copy-link").onclick = () => this.editor.save((work) => this.copy(work));
    // So a link opens in any playground, whichever address it was copied from.
    addEventListener("paste", (event) => {
      const fragment = event.clipboardData.getData("text").match(/#(\S*&)?graph=\S*/)?.[0];
      if (!fragment) return;
      event.preventDefault(); // a field that has the focus keeps its text
      location.hash = fragment;
    });
  }

  async copy(work) {
    if (work !== this.editor.work) throw new Error("The step changed before the link was made, so nothing was copied.");
    // The query is left out: it holds the local server's token.
    const link = `${location.href.split(/[?#]/)[0]}#${this.player.placeInAddress()}&graph=${await packLink(work.file)}`;
    if (link.length > LINK_CHARACTERS) throw new Error("This graph is too large for a link. Use “Save graph file”.");
    await copyText(link);
    return byId("worker") ? "Link copied." : "Link copied. This playground is private, so the link opens only by pasting it onto a playground’s page (Ctrl+V).";
  }

  /** Show a link's graph, as a step that can be undone. */
  open(packed) {
    const { editor } = this, { work } = editor, before = work.file;
    const done = () => work.file !== before && before !== work.source.file && editor.tell("This is the link’s graph. Undo brings yours back.");
    this.opening++;
    editor.open({ name: "The link", size: packed.length, text: () => unpackLink(packed) }, done);
    editor.busyWith(editor.queue.then(() => {
      this.opening--;
      this.player.show();
    }));
  }
}
