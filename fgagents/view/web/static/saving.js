// The playground's two downloads. Both are made in the browser, from what is on the screen.

function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** This page as it was served, with one round in it, perhaps a pinned one, and no editor. */
function offlinePage(round, pinned) {
  const page = PAGE_AS_SERVED.cloneNode(true), json = (value) => JSON.stringify(value).replaceAll("<", "\\u003c");
  const policy = page.querySelector("[http-equiv=Content-Security-Policy]");
  policy.content = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
  page.querySelector("#setup").textContent = json({ templates: SETUP.templates, pinned });
  page.querySelector("#data").textContent = json([round]);
  for (const heading of page.querySelectorAll("title, #title")) heading.textContent = round.title || "Firing graph replay";
  return `<!doctype html>\n${page.outerHTML}`;
}
