// Where the playground's requests go: to the server that gave out the page or, in an exported
// page, to Python in a worker.

const SERVER_SECONDS = 20; // to wait for a reply
const WORKER_SECONDS = 120; // to wait for any sign of life, on a slow device too
const STILL_SAVES = "“Save graph file” still works";

async function askServer(path, text) {
  try {
    const signal = AbortSignal.timeout(1000 * SERVER_SECONDS);
    const reply = await fetch(path + location.search, { method: "POST", headers: { "Content-Type": "application/json" }, body: text, signal });
    return [reply.status, await reply.text()];
  } catch {
    throw new Error(`fgagents play does not answer. ${STILL_SAVES}`);
  }
}

/** The page's end of worker.js. Requests wait while Python loads. After a failure, the next one loads it again. */
class PythonWorker {
  constructor(script, report) {
    Object.assign(this, { script, report, waiting: [], worker: null });
    this.bar = make("label", { id: "loading" }, "Loading Python: edits and links wait for it", make("progress"));
    this.start();
  }

  start() {
    if (location.protocol === "file:") {
      return this.fail("Editing needs a web server: a browser does not load Python for a page that is opened as a file. "
        + "Put this folder on a web site, or run “python -m http.server” in it and open the address that it prints");
    }
    const { bundle, size } = this.script.dataset;
    // Made from a blob, the worker is bound by the page's Content-Security-Policy.
    this.worker = new Worker(URL.createObjectURL(new Blob([this.script.textContent], { type: "text/javascript" })), { type: "module" });
    this.worker.onmessage = ({ data }) => this.receive(data);
    this.worker.onerror = ({ message }) => this.receive({ failure: message ?? "this browser does not start it" });
    this.worker.postMessage({ bundle: new URL(bundle, location.href).href, size });
    document.body.append(this.bar);
    this.receive({ progress: 0 });
  }

  ask(text) {
    return new Promise((resolve, reject) => {
      this.waiting.push({ resolve, reject });
      if (!this.worker) this.start();
      this.worker?.postMessage({ text });
      this.watch();
    });
  }

  receive({ progress, reply, failure }) {
    if (failure !== undefined) return this.fail(`Python could not run (${failure}). An edit or a reload tries again. ${STILL_SAVES}`);
    if (reply) this.waiting.shift().resolve(reply);
    else if (progress < 1) this.bar.control.value = progress;
    else this.bar.remove();
    this.watch();
  }

  watch() {
    clearTimeout(this.timer);
    if (this.waiting.length || this.bar.isConnected) this.timer = setTimeout(() => this.receive({ failure: "it does not answer" }), 1000 * WORKER_SECONDS);
  }

  fail(message) {
    this.worker?.terminate();
    this.worker = null;
    this.bar.remove();
    if (!this.waiting.length) this.report(message);
    for (const { reject } of this.waiting.splice(0)) reject(new Error(message));
    this.watch();
  }
}

let python = null;

/** In an exported page, begin to load Python. `report` is told of a failure that no request waits for. */
function startBackend(report) {
  if (byId("worker")) python = new PythonWorker(byId("worker"), report);
}

/** The text of the reply. A refusal is thrown as an Error, with the `field` at fault if there is one. */
async function request(path, body) {
  const sent = JSON.stringify(body), [status, text] = await (python ? python.ask(sent) : askServer(path, sent));
  if (status === 200) return text;
  const { error, field } = JSON.parse(text);
  throw Object.assign(new Error(error), { field, refused: status === 400 || status === 413 });
}
