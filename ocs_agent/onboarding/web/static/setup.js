// Sends the page's forms, and keeps it fresh. While the step is the same, only its readings change.
"use strict";

const SOON_MS = 250;
const USUAL_MS = 1500;
const TIMEOUT_MS = 40000;
// Spelled out, because fetch refuses a relative address on a page opened as user:password@host.
const HERE = location.origin + location.pathname;

let timer;
let turn = 0;

function send(options = {}) {
  return fetch(HERE, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

function renew(shown, fresh) {
  // An open list would close, and a text that is being copied would lose its mark.
  const isInUse = shown.matches("select:focus") || (!getSelection().isCollapsed && shown.contains(getSelection().anchorNode));
  if (shown.isEqualNode(fresh) || isInUse) return;
  const chosen = shown.querySelector(":checked")?.value;
  const hadFocus = shown.contains(document.activeElement);
  const sameRows = [...shown.children].map((row) => row.id).join() === [...fresh.children].map((row) => row.id).join();
  if (shown.matches(".options") && sameRows) {
    // The rows themselves stay, so that no tap is lost.
    for (const row of fresh.children) document.getElementById(row.id).lastChild.textContent = row.lastChild.textContent;
    return;
  }
  shown.replaceChildren(...fresh.childNodes);
  const kept = shown.wasTouched && [...shown.querySelectorAll("input, option")].find((each) => each.value === chosen);
  if (kept) kept.checked = kept.selected = true;
  if (hadFocus) shown.querySelector("input:checked")?.focus();
}

function show(page) {
  const [shown, fresh] = [document, page].map((each) => each.getElementById("step"));
  if (shown.dataset.step === fresh.dataset.step) {
    for (const part of fresh.querySelectorAll("[data-live]")) renew(document.getElementById(part.id), part);
    return;
  }
  shown.replaceWith(fresh);
  document.title = page.title;
  scrollTo(0, 0);
  focusFirstField();
}

function focusFirstField() {
  document.querySelector("#question input:is(:checked, :not([type=radio])):enabled")?.focus();
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++turn;
  const text = document.hidden ? null : await send().then((answer) => answer.text(), () => "");
  if (mine !== turn) return;
  if (text !== null) {
    const page = new DOMParser().parseFromString(text, "text/html");
    // A proxy answers with a page of its own while the agent restarts.
    const isOurs = page.getElementById("step") !== null;
    if (isOurs) show(page);
    const { leaving } = document.getElementById("step").dataset;
    document.getElementById("unreachable").hidden = isOurs || Boolean(leaving);
    if (leaving === "command") return;
  }
  timer = setTimeout(refresh, document.querySelector(".busy") ? SOON_MS : USUAL_MS);
}

document.addEventListener("change", (event) => {
  const list = event.target.closest("[data-live]");
  if (list) list.wasTouched = true;
});

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const [form, button] = [event.target, event.submitter];
  if (form.matches(".sending") || (button.dataset.confirm && !confirm(button.dataset.confirm))) return;
  form.classList.add("sending");
  const body = JSON.stringify({ ...Object.fromEntries(new FormData(form)), action: button.value });
  let [isGood, answer] = [false, { message: "The agent did not answer. Try again." }];
  try {
    const response = await send({ method: "POST", headers: { "Content-Type": "application/json", "X-Ocs-Setup": "1" }, body });
    [isGood, answer] = [response.ok, await response.json()];
  } catch {
    // The message above stands.
  }
  for (const place of form.querySelectorAll(".refusal")) {
    place.textContent = (place.dataset.for ? answer.reasons?.[place.dataset.for] : answer.message) ?? "";
    place.classList.toggle("good", isGood);
  }
  await refresh();
  form.classList.remove("sending");
});

focusFirstField();
refresh();
