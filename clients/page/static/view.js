/** Draws the whole screen from a view. */

import { cells, drawBoard, fitBoard } from "./board.js";
import { byId, fitType, setText } from "./dom.js";
import { followQuestion } from "./flashes.js";

/** @typedef {import("./types.js").View} View */

const CHOICE_MS = 600; // for which a choice stays lit before the next view is drawn
const NEWS_MS = 45_000;

/** The view that is on the screen, and the newest one, which may still wait. */
export const views = /** @type {{shown: View | null, newest: View | null}} */ ({ shown: null, newest: null });
let [isHeld, news, newsTimer, lastChoice] = [false, "", 0, ""];

/** @param {View} view @param {Record<string, string>} words */
export function showView(view, words) {
  views.newest = view;
  const choice = JSON.stringify(view.chosen);
  if (view.chosen && choice !== lastChoice && view.chosen[0] === views.shown?.board?.number) {
    showChoice(view.chosen[1], words);
  }
  lastChoice = choice;
  if (!isHeld) draw(view, words);
}

/** Light the chosen option for a moment. @param {string} name @param {Record<string, string>} words */
export function showChoice(name, words) {
  if (isHeld) return;
  followQuestion(null);
  cells.get(name)?.classList.add("chosen");
  isHeld = true;
  setTimeout(() => {
    isHeld = false;
    if (views.newest) draw(views.newest, words);
  }, CHOICE_MS);
}

/** Whether the board that is shown still takes input. */
export function isBoardOpen() {
  return !isHeld && typeof views.shown?.board?.number === "number";
}

/** Put something for the helper into the banner. @param {string} text @param {Record<string, string>} words */
export function showNews(text, words) {
  news = text;
  clearTimeout(newsTimer);
  if (text) newsTimer = setTimeout(() => showNews("", words), NEWS_MS);
  if (views.shown && !isHeld) draw(views.shown, words);
}

/** @param {View} view @param {Record<string, string>} words */
function draw(view, words) {
  views.shown = view;
  const { board, cue } = view;
  const fillsScreen = board !== null && board.corner === null;
  const isTrouble = Boolean(view.trouble) && !fillsScreen && !cue;
  document.body.classList.toggle("dim", view.dim && view.call === null && !view.trouble);
  document.body.classList.toggle("standby", view.dim);
  document.body.classList.toggle("trouble", isTrouble);
  document.body.classList.toggle("announced", Boolean(cue?.announced));
  byId("call").hidden = view.call === null;
  setText(byId("call-state"), view.call ?? "");
  setText(byId("banner"), news || (isTrouble ? "" : view.trouble) || (view.call === null ? view.banner : ""));
  byId("recorded").hidden = !view.recording;
  byId("stop-calibration").hidden = !cue && !board?.flashes?.watch;
  byId("go-on").hidden = !cue?.held;
  byId("notice").hidden = fillsScreen;
  byId("board").hidden = !board;
  const isNew = setText(byId("headline"), isTrouble ? words.trouble : view.headline);
  if (setText(byId("detail"), isTrouble ? view.trouble : view.detail) || isNew || !fillsScreen) fitNotice();
  if (board) drawBoard(board);
  byId("progress").style.setProperty("--share", String(cue?.progress ?? (fillsScreen ? board.progress : 0)));
  followQuestion(board?.flashes ?? null);
}

let fitted = "";

function fitNotice() {
  const [headline, detail] = [byId("headline"), byId("detail")];
  const state = [headline.textContent, detail.textContent, document.body.className, innerWidth, innerHeight].join();
  if (state === fitted || byId("notice").hidden) return;
  fitted = state;
  const isQuiet = document.body.matches(".standby:not(.trouble)");
  fitType(headline, innerHeight / (isQuiet ? 12 : 4.5));
  fitType(detail, innerHeight / (isQuiet ? 26 : 18));
}

addEventListener("resize", () => {
  fitNotice();
  fitBoard();
});
