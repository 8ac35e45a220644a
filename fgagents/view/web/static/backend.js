// Where the playground's requests go: to the server that gave out the page.

const REPLY_SECONDS = 20;

async function askServer(path, text) {
  try {
    const signal = AbortSignal.timeout(1000 * REPLY_SECONDS);
    const reply = await fetch(path + location.search, { method: "POST", headers: { "Content-Type": "application/json" }, body: text, signal });
    return [reply.status, await reply.text()];
  } catch {
    throw new Error("fgagents play does not answer. “Save graph file” still works");
  }
}

/** The text of the reply. A refusal is thrown as an Error, with the `field` at fault if there is one. */
async function request(path, body) {
  const [status, text] = await askServer(path, JSON.stringify(body));
  if (status === 200) return text;
  const { error, field } = JSON.parse(text);
  throw Object.assign(new Error(error), { field });
}
