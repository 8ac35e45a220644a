// An exported playground's worker. It loads Python, then answers requests as the server would.
// It is sent { bundle, size } once, then { text } for each request. It posts { progress }
// from 0 to 1 while it loads, { reply } for each request, and { failure } if it cannot go on.

const DOWNLOAD_SHARE = 0.6; // of the progress bar

/** The files that play/export.py bundled, by name. */
async function download(address, size) {
  const response = await fetch(address);
  if (!response.ok) throw new Error(`the web server answers ${response.status} for ${new URL(address).pathname}`);
  let received = 0;
  const meter = new TransformStream({
    transform(chunk, stream) {
      postMessage({ progress: DOWNLOAD_SHARE * Math.min(1, (received += chunk.length) / size) });
      stream.enqueue(chunk);
    },
  });
  const unpacked = new Response(response.body.pipeThrough(meter).pipeThrough(new DecompressionStream("gzip")));
  const bytes = new Uint8Array(await unpacked.arrayBuffer().catch(() => {
    throw new Error(`${new URL(address).pathname} is damaged, or came only in part`);
  }));
  let at = bytes.indexOf(10) + 1;
  const sizes = JSON.parse(new TextDecoder().decode(bytes.subarray(0, at)));
  return Object.fromEntries(Object.entries(sizes).map(([name, length]) => [name, bytes.subarray(at, (at += length))]));
}

/** Start Python, and give its function from a request to a reply. */
async function load({ bundle, size }) {
  const files = await download(bundle, size);
  const module = (name) => import(URL.createObjectURL(new Blob([files[name]], { type: "text/javascript" })));
  // Pyodide fetches its other files. It gets them from the bundle, and nothing from the network.
  self.fetch = async (address) => new Response(files[`${address}`.split("/").at(-1)], { headers: { "Content-Type": "application/wasm" } });
  const { loadPyodide } = await module("pyodide.mjs"), createPyodideModule = (await module("pyodide.asm.mjs")).default;
  const python = await loadPyodide({ indexURL: new URL(".", bundle).href, createPyodideModule });
  python.unpackArchive(files["packages.zip"].slice(), "zip", { extractDir: python.runPython("import site; site.getsitepackages()[0]") });
  const modules = ["numpy", "networkx", "fgagents.play.replies"];
  for (const [done, name] of modules.entries()) {
    postMessage({ progress: DOWNLOAD_SHARE + ((1 - DOWNLOAD_SHARE) * (done + 1)) / (modules.length + 1) });
    python.runPython(`import ${name}`);
  }
  postMessage({ progress: 1 });
  return python.runPython(`
import warnings
from pyodide.ffi import to_js
warnings.simplefilter("ignore", fgagents.FgagentsWarning)
lambda text: to_js(list(fgagents.play.replies.reply_to(text.encode())))`);
}

let loading;
onmessage = async ({ data }) => {
  try {
    const replyTo = await (loading ??= load(data));
    if (data.text) postMessage({ reply: replyTo(data.text) });
  } catch (error) {
    postMessage({ failure: `${error.message ?? error}`.trim().split("\n").at(-1) });
  }
};
