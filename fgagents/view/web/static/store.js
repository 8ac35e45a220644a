// The browser's store of work: an IndexedDB database, with a record for each part of the work on each step.
// A key is [the playground's address, the step, its source's fingerprint, the part].

const PARTS = ["edits", "pin", "fromNow", "place", "painting"];
let database = null;

/** Call `act` with the records, in one transaction, and wait until that is stored. It fails if the store is full or blocked. */
async function transact(mode, act) {
  const opened = await (database ??= new Promise((resolve, reject) => {
    const opening = indexedDB.open("fgagents", 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore("work");
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  }));
  return new Promise((resolve, reject) => {
    const transaction = opened.transaction("work", mode), result = act(transaction.objectStore("work"));
    transaction.oncomplete = () => resolve(result);
    transaction.onabort = () => reject(transaction.error);
  });
}

/** A 64-bit FNV-1a hash of a graph file, as if it had this format version. Web Crypto is absent from pages served over plain HTTP. */
function fingerprint(file, version = 1) {
  const text = file.replace(/"version": \d+/, `"version": ${version}`);
  let hash = 0xcbf29ce484222325n;
  for (let at = 0; at < text.length; at++) hash = BigInt.asUintN(64, (hash ^ BigInt(text.charCodeAt(at))) * 0x100000001b3n);
  return hash.toString(36);
}

/** The parts that earlier releases kept in localStorage, by the step's number. With `anyStep`, the step may have moved since. */
function earlierWork(at, file, anyStep) {
  try {
    const keys = Object.keys(localStorage).filter((key) => /^fgagents work .* edits$/.test(key));
    const prints = keys.length ? [1, 2, 3].map((version) => fingerprint(file, version)) : [];
    const ours = keys.filter((key) => prints.includes(key.split(" ")[3]));
    const { pin, fromNow, ...edits } = JSON.parse(localStorage.getItem(ours.find((key) => key.split(" ")[2] === `${at}`) ?? (anyStep && ours[0])));
    return [edits.file ?? "", pin ?? "", ...edits.undo, ...edits.redo].every((text) => typeof text === "string") ? { edits, pin, fromNow } : {};
  } catch {
    return {}; // there is none, storage is blocked, or the entry is damaged
  }
}

/** The key of a step's work, and its stored parts. A source that has changed starts afresh. A step is numbered
    only among those with the same source, so that its work follows it when a lesson gains a step. */
async function storedWork(steps, at) {
  const { file } = steps[at], alike = steps.filter((step) => step.file === file);
  const key = [location.pathname.replace(/index\.html$/, ""), SETUP.lesson ? alike.indexOf(steps[at]) : "file", fingerprint(file)];
  const reads = await transact("readonly", (records) => PARTS.map((part) => [part, records.get([...key, part])])).catch(() => []);
  const parts = Object.fromEntries(reads.map(([part, { result }]) => [part, result]).filter(([, value]) => value !== undefined));
  return { key, kept: parts.edits?.file, ...earlierWork(at, file, SETUP.lesson && alike.length === 1), ...parts };
}
