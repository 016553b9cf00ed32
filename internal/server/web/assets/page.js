"use strict";
// Keeps the view fresh, and remembers the reader's choices. Everything else works without a script.

const LEAST_WAIT_MS = 2000;
const MOST_WAIT_MS = 15000;
const LEAST_PATIENCE_MS = 3000;
const GIVE_UP_MS = 30000;
const RESEND_MS = 10000;
// These attributes hold what the reader has opened, typed or chosen.
const READERS = new Set(["open", "value", "selected"]);

const updates = document.getElementById("updates");
const stale = document.getElementById("stale");
// The address still names the command that led here, so that an update can tell whether its notice holds.
const source = location.href;
let freshAt = new Date();
let sentAt = -Infinity;
// The quickest answer so far is what this view takes to make. Slower ones tell of the controller or the link.
const [loaded] = performance.getEntriesByType("navigation");
let quickest = loaded ? loaded.responseStart - loaded.requestStart : 0;

// A browser may be set to refuse all storage.
function remember(key, value) {
  try {
    if (value !== undefined) sessionStorage.setItem(key, value);
    return sessionStorage.getItem(key);
  } catch {
    return null;
  }
}

const keyOf = (node) => node.id || node.nodeName + (node.matches?.("option, button") ? node.value : "");

// inUse keeps a chosen power or a begun note on the screen. If its command no longer applies, the answer says so.
const inUse = (node) => node.selected || (node.nodeName === "FORM" && node.elements.note?.value);

// morph makes a node like its new version, and keeps the focus, the selection and what is open.
function morph(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.data !== fresh.data) node.data = fresh.data;
    return;
  }
  if (node.isEqualNode(fresh)) return;
  for (const name of new Set([...node.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (READERS.has(name) || value === node.getAttribute(name)) continue;
    if (value === null) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
  const spare = Map.groupBy(node.childNodes, keyOf);
  const children = [...fresh.childNodes].map((child) => {
    const old = spare.get(keyOf(child))?.shift();
    if (old) morph(old, child);
    return old ?? child;
  });
  for (const unused of [...spare.values()].flat()) {
    if (!inUse(unused)) unused.remove();
  }
  const chosen = node.selectedOptions?.[0];
  children.forEach((child, i) => {
    if (node.childNodes[i] !== child) node.insertBefore(child, node.childNodes[i] ?? null);
  });
  if (chosen) chosen.selected = true;
}

function show(page) {
  const focused = document.activeElement;
  morph(document.getElementById("live"), page.getElementById("live"));
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true });
  const notice = document.getElementById("notice");
  if (notice?.textContent !== page.getElementById("notice")?.textContent) notice?.remove();
  freshAt = new Date();
  stale.hidden = true;
}

function markStale(why, advice = "") {
  const text = `${why} This is how things stood at ${freshAt.toLocaleTimeString()}. ${advice}`;
  if (stale.textContent !== text) stale.textContent = text; // A screen reader would say it again.
  stale.hidden = false;
}

async function update() {
  const began = performance.now();
  const reply = await fetch(source, { signal: AbortSignal.timeout(GIVE_UP_MS) });
  if (reply.status === 401) return location.replace(location.pathname + location.search);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  if (!reply.ok) {
    return markStale(page.getElementById("problem")?.textContent ?? `The controller answers ${reply.status}.`);
  }
  quickest = Math.min(quickest, performance.now() - began);
  show(page);
}

async function keepFresh() {
  if (updates.checked && !document.hidden) {
    const patience = Math.max(LEAST_PATIENCE_MS, 2 * quickest);
    const late = setTimeout(markStale, patience, "The controller is slow to answer.");
    // A script cannot tell a dead controller from a certificate that the browser refuses.
    await update().catch(() =>
      markStale("The controller does not answer.", "If it is running, reload: its certificate may be new."));
    clearTimeout(late);
  }
  // A view that is slow to make asks less often.
  setTimeout(keepFresh, Math.min(MOST_WAIT_MS, Math.max(LEAST_WAIT_MS, 5 * quickest)));
}

// A second click would drop the answer to the first.
document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  if (performance.now() - sentAt < RESEND_MS) return event.preventDefault();
  sentAt = performance.now();
  document.body.classList.add("sending");
  setTimeout(() => document.body.classList.remove("sending"), RESEND_MS);
});

updates.checked = remember("live") !== "false";
updates.addEventListener("change", () => remember("live", updates.checked));
updates.parentElement.hidden = false;

// The way back from a site leads to the list as it was left.
if (location.pathname === "/") remember("list", location.search);
document.getElementById("back")?.setAttribute("href", "/" + (remember("list") ?? ""));

// A reload must neither repeat a command nor its notice.
const address = new URL(source);
address.searchParams.delete("done");
address.searchParams.delete("cell");
history.replaceState(null, "", address);
setTimeout(keepFresh, LEAST_WAIT_MS);
