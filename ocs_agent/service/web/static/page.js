// Keeps the page fresh, and sends its commands.
// It edits the document in place, so focus, scrolling, open folds and what is being typed survive.
"use strict";

const REFRESH_MS = 2000;
const TIMEOUT_MS = 12000;

function update(shown, fresh) {
  if (shown.isEqualNode(fresh) || shown.matches?.(".refusal, .sending")) return;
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
  // A field keeps what was typed by itself, but a list would jump to a new default.
  const chosen = [...(shown.selectedOptions ?? [])].find((option) => !option.defaultSelected);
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
  if (chosen) chosen.selected = true;
}

function request(path, options = {}) {
  // Spelled out, because fetch refuses a relative address on a page opened as user:password@host.
  const address = new URL(path, location.origin + location.pathname);
  return fetch(address, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

async function fetchPage() {
  const response = await request(location.search);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  // A proxy in between may answer with a page of its own.
  if (!response.ok || !fresh.getElementById("unreachable")) throw new Error("not the status page");
  return fresh;
}

let refreshes = 0;
let timer;

async function refresh() {
  clearTimeout(timer);
  if (document.hidden) return;
  const number = ++refreshes;
  const fresh = await fetchPage().catch(() => null);
  // An answer from before a command must not replace one from after it.
  if (number !== refreshes) return;
  document.getElementById("unreachable").hidden = fresh !== null;
  document.title = fresh ? fresh.title : "Not reachable · ocs-agent";
  if (fresh) update(document.getElementById("page"), fresh.getElementById("page"));
  timer = setTimeout(refresh, REFRESH_MS);
}

// How each kind of form spells its fields as a command's value.
const SPELLINGS = {
  amount: (fields) => fields.get("amount"),
  departure: (fields) => `${fields.get("day")} ${fields.get("time")}`,
  week: (fields) => fields.getAll("day").map((day) => `${day} ${fields.get(day)}`).join("; "),
};

// What a form still lacks, in its own words, which the agent cannot know.
const LACKS = {
  amount: (fields) => (fields.get("amount").trim() ? "" : "Enter a number first."),
  week: (fields) => {
    const days = fields.getAll("day");
    const untimed = days.find((day) => !fields.get(day));
    if (untimed) return `Give ${untimed} a time, or untick it.`;
    return days.length ? "" : "Tick at least one day. To stop charging, choose Off.";
  },
};

// Returns the new `state`, or the `error` that says why it was refused.
async function send(charger, command, value) {
  try {
    const response = await request(`api/chargers/${encodeURIComponent(charger)}/${command}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ value }),
      // Without this, some browsers hide the page's origin, and the agent takes it for another site.
      referrerPolicy: "same-origin",
    });
    const answer = await response.json();
    return response.ok ? answer : { error: answer.error || `Refused with status ${response.status}.` };
  } catch {
    return { error: "The agent did not answer, so this may not have been set." };
  }
}

// Returns why it was refused, or nothing.
async function carryOut(form, button) {
  const fields = new FormData(form);
  const lack = button.value ? "" : LACKS[form.dataset.spells]?.(fields);
  if (lack) return lack;
  const { charger } = form.closest("[data-charger]").dataset;
  const value = button.value || SPELLINGS[form.dataset.spells](fields);
  let answer = await send(charger, button.name, value);
  // A boost overrules every mode, but whoever taps Off wants the car to stop.
  if (button.name === "mode" && value === "off" && answer.state?.boost) {
    answer = await send(charger, "boost", "off");
  }
  return answer.error ?? "";
}

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const { target: form, submitter: button } = event;
  const note = form.querySelector(".refusal");
  note.textContent = "";
  form.classList.add("sending");
  const refusal = await carryOut(form, button);
  form.classList.remove("sending");
  note.textContent = refusal;
  if (refusal) return note.scrollIntoView({ block: "nearest" });
  await refresh();
  const fold = form.closest("details:not([data-stays-open])");
  if (fold) {
    fold.open = false;
    fold.querySelector("summary").focus();
  }
});

// A closed fold forgets what was typed in it, and opens with what is in force.
document.addEventListener("toggle", ({ target: fold }) => {
  if (fold.open) return;
  for (const form of fold.querySelectorAll("form")) {
    form.reset();
    form.querySelector(".refusal").textContent = "";
  }
}, true);

document.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-copies-monday]")) return;
  const fields = target.form.elements;
  const [monday, ...others] = [...fields.day].slice(0, 5);
  for (const day of others) {
    day.checked = monday.checked;
    fields[day.value].value = fields[monday.value].value;
  }
});

document.addEventListener("visibilitychange", refresh);
timer = setTimeout(refresh, REFRESH_MS);
