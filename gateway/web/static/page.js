// Keeps the page current and shows a chart's figures. Everything else works without a script.
"use strict";

const PATIENCE_MS = 10000;
const PASSING_MS = 20000;
const FOCUSABLE = "a, button, summary";
const main = document.getElementById("main");
const tip = document.getElementById("tip");
const shown = new Map();
let timer;
let pointer = null;

// A region with a form names its state, and is left alone while that lasts.
const version = (region) => region.dataset.live || region.innerHTML;

function renew(region, fresh) {
  if (shown.get(region.id) === version(fresh)) return;
  const selection = getSelection();
  if (!selection.isCollapsed && region.contains(selection.anchorNode)) return;
  shown.set(region.id, version(fresh));
  const opened = [...region.querySelectorAll("details[open]")].map((each) => each.id);
  const focused = [...region.querySelectorAll(FOCUSABLE)].indexOf(document.activeElement);
  region.replaceChildren(...fresh.childNodes);
  for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
  region.querySelectorAll(FOCUSABLE)[focused]?.focus({ preventScroll: true });
}

async function refresh() {
  const patience = new AbortController();
  setTimeout(() => patience.abort(), PATIENCE_MS);
  const answer = await fetch(document.body.dataset.source, { signal: patience.signal });
  if (answer.status >= 500) throw new Error(answer.statusText);
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  const ids = (root) => [...root.querySelectorAll("[data-live]")].map((each) => each.id).join();
  if (ids(page) !== ids(document)) {
    // The site has changed, or the session has ended.
    location.replace(document.body.dataset.source);
    return;
  }
  main.dataset.every = page.getElementById("main").dataset.every;
  for (const fresh of page.querySelectorAll("[data-live]")) {
    renew(document.getElementById(fresh.id), fresh);
  }
  showTip();
}

async function keepCurrent() {
  if (!document.hidden) {
    const failed = await refresh().then(() => false, () => true);
    document.getElementById("offline").hidden = !failed;
  }
  refreshLater();
}

function refreshLater() {
  clearTimeout(timer);
  timer = setTimeout(keepCurrent, main.dataset.every * 1000);
}

function showTip() {
  const mark = pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest("[data-tip]");
  tip.hidden = !mark;
  if (!mark) return;
  tip.textContent = mark.dataset.tip;
  const room = document.documentElement.clientWidth - tip.offsetWidth - 8;
  tip.style.left = `${Math.max(8, Math.min(pointer.x - tip.offsetWidth / 2, room))}px`;
  tip.style.top = `${Math.max(8, pointer.y - tip.offsetHeight - 18)}px`;
}

function follow(event) {
  pointer = event.type === "scroll" ? null : { x: event.clientX, y: event.clientY };
  showTip();
}

if (Number(main.dataset.every)) {
  for (const region of document.querySelectorAll("[data-live]")) shown.set(region.id, version(region));
  for (const kind of ["pointermove", "pointerdown", "scroll"]) addEventListener(kind, follow, { passive: true });
  document.addEventListener("visibilitychange", keepCurrent);
  document.addEventListener("click", (event) => event.target.closest("[data-print]") && print());
  setTimeout(() => document.querySelector("[data-passing]")?.remove(), PASSING_MS);
  refreshLater();
}
