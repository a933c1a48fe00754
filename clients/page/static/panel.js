/** The helper's panel, and the warning that comes before any flash. */

import { all, byId, make, setText } from "./dom.js";
import { send } from "./link.js";

/** @typedef {import("./types.js").Setup} Setup */

const panel = /** @type {HTMLDialogElement} */ (byId("panel"));
const warning = /** @type {HTMLDialogElement} */ (byId("warning"));
const phrases = /** @type {HTMLTextAreaElement} */ (byId("phrases"));
const question = /** @type {HTMLInputElement} */ (byId("question"));

/** @type {Setup | null} */
let setup = null;
let [hasP300, hasWarned] = [false, false];
/** What waits for the helper's agreement. @type {(() => void) | null} */
let whenAgreed = null;

/** Whether a dialog covers the board. */
export function isCovered() {
  return panel.open || warning.open;
}

/** @param {Setup} newest */
export function setUpPanel(newest) {
  setup = newest;
  all("[data-talk]").forEach((element) => (element.hidden = !newest.has_talk));
  for (const button of /** @type {HTMLButtonElement[]} */ (all("[data-prefer]"))) {
    const name = /** @type {"theme" | "flash_style"} */ (button.dataset.prefer);
    button.setAttribute("aria-pressed", String(newest[name] === button.value));
  }
  setText(byId("toggle-flashes"), newest.words[newest.flashes === "on" ? "turn_off" : "turn_on"]);
  followFlashes();
}

function followFlashes() {
  if (!setup) return;
  byId("restart-flashes").hidden = setup.flashes === "on" || !(hasP300 || setup.wants_flashes);
  const isNeeded = (hasP300 && setup.flashes === "unasked") || (setup.wants_flashes && setup.flashes !== "on");
  if (isNeeded && !hasWarned && (setup.ways_in.includes("brain") || !setup.has_talk)) {
    hasWarned = true;
    warning.showModal();
  }
}

/** @param {import("./types.js").Panel} newest */
export function showPanel(newest) {
  hasP300 = newest.has_p300;
  followFlashes();
  /** @type {HTMLButtonElement} */ (byId("check")).disabled = !newest.can_check;
  const dots = newest.electrodes.flatMap(({ name, place, good }) => {
    if (!place) return [];
    const dot = make("span", good ? "good" : "bad", good ? name : `✗ ${name}`);
    Object.assign(dot.style, { left: `${50 + 54 * place[0]}%`, top: `${50 - 54 * place[1]}%` });
    return [dot];
  });
  byId("head").replaceChildren(...dots);
  const faults = newest.electrodes.filter(({ good }) => !good).map(({ name, words }) => `${name} ${words}`);
  const summary = setup?.words[newest.electrodes.length ? "all_good" : "no_signal"] ?? "";
  byId("contacts").replaceChildren(...(faults.length ? faults : [summary]).map((words) => make("li", "", words)));
}

/** @param {{text: string | null, words: string}} message */
export function showPhrases({ text, words }) {
  phrases.value = text ?? "";
  setText(byId("phrases-news"), words);
}

/**
 * Only a mouse or a finger presses these buttons. A key may be the user's own switch, or one that bcid types.
 * @param {string} id @param {() => void} action
 */
function onPointer(id, action) {
  byId(id).addEventListener("click", (event) => event.detail > 0 && action());
}

/** @param {() => void} onChange  is called when a dialog has opened or closed */
export function listenToPanel(onChange) {
  /** @param {object} message */
  const closeAndSend = (message) => {
    panel.close();
    onChange();
    send(message);
  };
  /** @param {(() => void) | null} then */
  const askFirst = (then) => {
    whenAgreed = then;
    warning.showModal();
    onChange();
  };
  /** @param {"on" | "off"} value */
  const decide = (value) => {
    send({ type: "prefer", name: "flashes", value });
    warning.close();
    if (value === "on") whenAgreed?.();
    whenAgreed = null;
  };
  onPointer("here", () => send({ type: "acknowledge" }));
  onPointer("agree", () => decide("on"));
  onPointer("refuse", () => decide("off"));
  onPointer("restart-flashes", () => askFirst(null));
  onPointer("toggle-flashes", () => (setup?.flashes === "on" ? decide("off") : askFirst(null)));
  onPointer("open-panel", () => {
    send({ type: "phrases" });
    panel.showModal();
    onChange();
  });
  onPointer("close-panel", () => panel.close());
  onPointer("calibrate-flashes", () => {
    const begin = () => closeAndSend({ type: "calibrate", kind: "flashes" });
    if (setup?.flashes === "on") begin();
    else askFirst(begin);
  });
  onPointer("calibrate-imagery", () => closeAndSend({ type: "calibrate", kind: "imagery" }));
  onPointer("stop-calibration", () => send({ type: "calibrate.stop" }));
  onPointer("go-on", () => send({ type: "calibrate.resume" }));
  onPointer("check", () => closeAndSend({ type: "check" }));
  onPointer("ask", () => closeAndSend({ type: "ask", question: question.value.trim() || question.labels?.[0].textContent }));
  onPointer("save-phrases", () => send({ type: "phrases", text: phrases.value }));
  for (const button of /** @type {HTMLButtonElement[]} */ (all("[data-prefer]"))) {
    button.addEventListener("click", () => send({ type: "prefer", name: button.dataset.prefer, value: button.value }));
  }
  [panel, warning].forEach((dialog) => dialog.addEventListener("close", onChange));
  closeWhenLeft(panel);
  closeWhenLeft(warning);
}

const LEFT_MS = 120_000;

/** A dialog that a helper has left open would keep the user from calling. @param {HTMLDialogElement} dialog */
function closeWhenLeft(dialog) {
  let usedAt = performance.now();
  for (const type of ["pointerdown", "input"]) addEventListener(type, () => (usedAt = performance.now()));
  setInterval(() => {
    if (!dialog.open) usedAt = performance.now();
    else if (performance.now() - usedAt > LEFT_MS) dialog.close();
  }, 5000);
}
