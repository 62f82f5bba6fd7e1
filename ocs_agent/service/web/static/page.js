// Keeps the page fresh. It edits the document in place, so focus, scrolling and open tables survive.
"use strict";

const REFRESH_MS = 2000;
const TIMEOUT_MS = 8000;

function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    shown.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of shown.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  // Children pair up by id where they have one, and otherwise in order.
  const wanted = [...fresh.childNodes];
  const ids = new Set(wanted.map((node) => node.id));
  for (const child of [...shown.children]) {
    if (child.id && !ids.has(child.id)) child.remove();
  }
  const left = [...shown.childNodes];
  for (const node of wanted) {
    const place = node.id ? left.findIndex((child) => child.id === node.id) : 0;
    for (const skipped of left.splice(0, place)) skipped.remove();
    if (left[0]?.nodeName === node.nodeName && left[0].id === node.id) update(left.shift(), node);
    else shown.insertBefore(node, left[0] ?? null);
  }
  for (const extra of left) extra.remove();
}

async function fetchPage() {
  // Spelled out, because fetch refuses a relative address on a page opened as user:password@host.
  const response = await fetch(location.origin + location.pathname, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  // A proxy in between may answer with a page of its own.
  if (!response.ok || !fresh.getElementById("unreachable")) throw new Error("not the status page");
  return fresh;
}

async function refresh() {
  if (!document.hidden) {
    const fresh = await fetchPage().catch(() => null);
    document.getElementById("unreachable").hidden = fresh !== null;
    document.title = fresh ? fresh.title : "Not reachable · ocs-agent";
    if (fresh) update(document.getElementById("page"), fresh.getElementById("page"));
  }
  setTimeout(refresh, REFRESH_MS);
}

setTimeout(refresh, REFRESH_MS);
