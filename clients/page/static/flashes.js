/**
 * Shows flashes in animation frames, and reports when each really began.
 *
 * What one frame draws is on the screen when the next frame begins. So that is a flash's onset, however late it is.
 */

import { cells } from "./board.js";
import { monotonic, send } from "./link.js";

/** @typedef {import("./types.js").Flash} Flash */

const READING_MS = 2000; // at least, before a question's first flash
const LIT_MS = 100;
const RECOVERY_MS = 400; // no option lights again sooner, whatever is asked of the page (WCAG 2.3.1)

/** @type {Flash[]} */
let waiting = [];
/** @type {Map<string, number>} */
const litAt = new Map();
/** @type {HTMLElement[]} */
let lit = [];
/** @type {Flash | null} */
let unreported = null;
/** @type {number | null} */
let ask = null;
let [dueAt, darkAt, lastFrame, frameMs, isAllowed, isRunning] = [0, 0, 0, 1000 / 60, false, false];

/** Whether anything flashes, or is about to. */
export function isFlashing() {
  return isAllowed && ask !== null;
}

/** @param {boolean} allowed */
export function allowFlashes(allowed) {
  isAllowed = allowed;
  if (!allowed) darken();
  run();
}

/** The question that is on the screen now. @param {{ask: number, notice: number} | null} question */
export function followQuestion(question) {
  if ((question?.ask ?? null) === ask) return;
  ask = question?.ask ?? null;
  dueAt = performance.now() + Math.max(READING_MS, 1000 * (question?.notice ?? 0));
  litAt.clear();
  darken();
  run();
}

/** @param {Flash} flash */
export function queueFlash(flash) {
  waiting = [...waiting.filter((each) => each.ask === flash.ask && each.number < flash.number), flash];
  run();
}

function darken() {
  lit.forEach((cell) => cell.classList.remove("lit"));
  lit = [];
}

function run() {
  if (isRunning || !isFlashing()) return;
  isRunning = true;
  requestAnimationFrame(onFrame);
}

/** @param {number} time  when this frame began, in milliseconds */
function onFrame(time) {
  frameMs += 0.05 * (Math.min(time - lastFrame, 1.5 * frameMs) - frameMs);
  lastFrame = time;
  const clock = monotonic(time);
  if (unreported && clock) send({ type: "shown", ask: unreported.ask, number: unreported.number, clock });
  unreported = null;
  if (!isFlashing()) {
    isRunning = false;
    return;
  }
  requestAnimationFrame(onFrame);
  if (time >= darkAt - frameMs / 2) darken();
  const [next] = waiting;
  if (next?.ask !== ask || time < dueAt - frameMs / 2) return;
  if (next.lit.some((name) => time - (litAt.get(name) ?? -Infinity) < RECOVERY_MS)) return;
  waiting.shift();
  darken();
  next.lit.forEach((name) => litAt.set(name, time));
  lit = next.lit.flatMap((name) => cells.get(name) ?? []);
  lit.forEach((cell) => cell.classList.add("lit"));
  unreported = next;
  const interval = 1000 * next.interval;
  darkAt = time + Math.min(LIT_MS, interval - frameMs);
  dueAt = (time - dueAt < frameMs ? dueAt : time) + interval; // the pace holds on average, but nothing is caught up
}
