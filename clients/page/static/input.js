/** Reports what the user does: a touch, the dwell of a pointer, and the keys of switches. */

import { isFlashing } from "./flashes.js";
import { send } from "./link.js";
import { isBoardOpen, views } from "./view.js";

/** The keys that switch interfaces send, as the first or the second switch. @type {Record<string, string>} */
const SWITCHES = { " ": "1", 1: "1", Enter: "2", 2: "2" };
const WINDOW_KEYS = ["Alt", "Meta"]; // by which a helper goes to another window
const LEAVE_PIXELS = 40; // that a pointer must move after a choice, before it can dwell again

/** @type {import("./types.js").Setup | null} */
let setup = null;
/** @type {{cell: HTMLElement, board: number | null | undefined, timer: number} | null} */
let dwelling = null;
/** @type {{x: number, y: number} | null} */
let chosenAt = null;
let [holdTimer, pointer] = [0, { x: 0, y: 0 }];

/** @param {import("./types.js").Setup} newest */
export function setUpInput(newest) {
  setup = newest;
  document.body.style.setProperty("--dwell", `${newest.dwell}s`);
}

/** @param {string} way */
function uses(way) {
  return Boolean(setup?.ways_in.includes(way)) && !document.querySelector("dialog[open]");
}

/** @param {EventTarget | null} target */
function cellAt(target) {
  return target instanceof Element ? /** @type {HTMLElement | null} */ (target.closest(".cell")) : null;
}

/** Report an input once it has lasted for the least hold time. @param {string} type @param {string | undefined} value */
function afterHold(type, value) {
  const board = views.shown?.board?.number;
  const report = () => send(isBoardOpen() ? { type, value, board } : { type: "stray" });
  clearTimeout(holdTimer);
  if (setup?.hold) holdTimer = setTimeout(report, 1000 * setup.hold);
  else report();
}

function followPointer() {
  if (chosenAt && Math.hypot(pointer.x - chosenAt.x, pointer.y - chosenAt.y) > LEAVE_PIXELS) chosenAt = null;
  const canDwell = uses("dwell") && isBoardOpen() && !chosenAt;
  const cell = canDwell ? cellAt(document.elementFromPoint(pointer.x, pointer.y)) : null;
  const board = views.shown?.board?.number;
  if (cell === (dwelling?.cell ?? null) && (!dwelling || dwelling.board === board)) return;
  dwelling?.cell.classList.remove("dwelling");
  clearTimeout(dwelling?.timer);
  dwelling = null;
  if (!cell || !setup) return;
  cell.classList.add("dwelling");
  const choose = () => {
    chosenAt = pointer;
    send({ type: "dwell", value: cell.dataset.name, board });
  };
  dwelling = { cell, board, timer: setTimeout(choose, 1000 * setup.dwell) };
}

/** @param {() => void} stopFlashes  is called for any key or touch that is no switch while anything flashes */
export function listenForInput(stopFlashes) {
  let hasStopped = false; // the touch that is under way has stopped the flashes, and so chooses nothing
  addEventListener("pointerdown", (event) => {
    const isHelpersButton = event.target instanceof Element && event.target.closest("header button, dialog");
    hasStopped = isFlashing() && !isHelpersButton;
    if (hasStopped) stopFlashes();
    else if (uses("touch") && cellAt(event.target)) afterHold("touch", cellAt(event.target)?.dataset.name);
  });
  for (const type of ["pointerup", "pointercancel", "keyup", "blur"]) {
    addEventListener(type, () => clearTimeout(holdTimer));
  }
  addEventListener("pointermove", (event) => {
    pointer = { x: event.clientX, y: event.clientY };
    followPointer();
  });
  setInterval(followPointer, 200); // a new board may come under a pointer that rests
  addEventListener("keydown", (event) => {
    if (document.querySelector("dialog[open]") || WINDOW_KEYS.includes(event.key)) return;
    if (uses("scan") && Object.hasOwn(SWITCHES, event.key)) {
      event.preventDefault(); // or it would also press whichever button has the focus
      if (!event.repeat) afterHold("switch", SWITCHES[event.key]);
    } else if (isFlashing()) {
      stopFlashes();
    } else if (uses("touch") && cellAt(event.target) && event.key === "Enter") {
      afterHold("touch", cellAt(event.target)?.dataset.name);
    } else {
      send({ type: "stray" });
    }
  });
  addEventListener("contextmenu", (event) => cellAt(event.target) && event.preventDefault());
}
