"use strict";

// Pages work without this. It keeps them current, and adds the keys / j k n.

const ANSWER_WITHIN_MS = 10000;

// Changing only what differs keeps the focus, the selection, scroll positions and open sections.
function bringUpToDate(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  if (node.nodeName !== fresh.nodeName || node.nodeType !== Node.ELEMENT_NODE) {
    node.replaceWith(fresh);
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const old = [...node.childNodes];
  const wanted = [...fresh.childNodes];
  wanted.forEach((child, at) => (old[at] ? bringUpToDate(old[at], child) : node.append(child)));
  old.slice(wanted.length).forEach((child) => child.remove());
}

async function refresh() {
  const offline = document.getElementById("offline");
  try {
    const answer = await fetch(location.origin + location.pathname + location.search, {
      signal: AbortSignal.timeout(ANSWER_WITHIN_MS),
    });
    // An error page of the dashboard's own says why, so it is shown too. A proxy's has no #live, and throws.
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    bringUpToDate(document.getElementById("live"), page.getElementById("live"));
    document.title = page.title;
    document.body.dataset.refreshMs = page.body.dataset.refreshMs;
    offline.hidden = true;
  } catch {
    offline.hidden = false;
  }
}

function keepCurrent() {
  const pauseMs = Number(document.body.dataset.refreshMs);
  if (!pauseMs) return;
  setTimeout(async () => {
    if (!document.hidden) await refresh();
    keepCurrent();
  }, pauseMs);
}

function moveAmongRows(step) {
  const rows = [...document.querySelectorAll("[data-row]")];
  rows[Math.max(0, rows.indexOf(document.activeElement) + step)]?.focus();
}

const KEYS = new Map([
  ["/", () => document.getElementById("search").select()],
  ["j", () => moveAmongRows(1)],
  ["k", () => moveAmongRows(-1)],
  ["n", () => document.querySelector("[rel=next]")?.click()],
]);

document.addEventListener("keydown", (event) => {
  if (event.target.matches("input, select")) {
    if (event.key === "Escape") event.target.blur();
  } else if (KEYS.has(event.key) && !(event.ctrlKey || event.metaKey || event.altKey)) {
    event.preventDefault();
    KEYS.get(event.key)();
  }
});

keepCurrent();
