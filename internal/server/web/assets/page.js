"use strict";
// Keeps the view fresh. Everything else works without a script.

const LEAST_WAIT_MS = 2000;
const updates = document.getElementById("updates");
const stale = document.getElementById("stale");
// Forms that the reader has touched: an update must not change what they are about to send.
const touched = new WeakSet();
let freshAt = new Date();

// morph makes a node like its new version, and keeps the focus, the selection and what is open.
function morph(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.data !== fresh.data) node.data = fresh.data;
    return;
  }
  if (touched.has(node) || node.isEqualNode(fresh)) return;
  for (const name of new Set([...node.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === node.getAttribute(name)) continue;
    if (value === null) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
  const key = (child) => child.id || child.nodeName;
  const spare = Map.groupBy(node.childNodes, key);
  const children = [...fresh.childNodes].map((child) => {
    const old = spare.get(key(child))?.shift();
    if (old) morph(old, child);
    return old ?? child;
  });
  for (const unused of spare.values()) unused.forEach((child) => child.remove());
  children.forEach((child, i) => {
    if (node.childNodes[i] !== child) node.insertBefore(child, node.childNodes[i] ?? null);
  });
}

async function update() {
  const reply = await fetch(location.href, { signal: AbortSignal.timeout(30000) }).catch(() => {
    // A script cannot tell this from a certificate that the browser refuses.
    throw new Error("The controller does not answer.", { cause: " If it is running, reload: its certificate may be new." });
  });
  if (reply.status === 401) return location.replace(location.pathname + location.search);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  if (!reply.ok) throw new Error(page.getElementById("problem")?.textContent ?? `The controller answers ${reply.status}.`);
  const focused = document.activeElement;
  morph(document.getElementById("live"), page.getElementById("live"));
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true });
  freshAt = new Date();
  stale.hidden = true;
}

async function keepFresh() {
  const began = performance.now();
  if (updates.checked && !document.hidden) {
    await update().catch((error) => {
      stale.textContent = `${error.message} This is how things stood at ${freshAt.toLocaleTimeString()}.${error.cause ?? ""}`;
      stale.hidden = false;
    });
  }
  // A view that is slow to make asks less often.
  setTimeout(keepFresh, Math.min(30000, Math.max(LEAST_WAIT_MS, 10 * (performance.now() - began))));
}

document.addEventListener("focusin", (event) => event.target.form && touched.add(event.target.form));
updates.parentElement.hidden = false;
// A reload must neither repeat a command nor its notice.
const address = new URL(location.href);
address.searchParams.delete("done");
history.replaceState(null, "", address);
setTimeout(keepFresh, LEAST_WAIT_MS);
