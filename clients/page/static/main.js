/** Joins the parts, and tells Python twice a second that the page is visible and draws. */

import { all, setText } from "./dom.js";
import { allowFlashes, queueFlash } from "./flashes.js";
import { listenForInput, setUpInput } from "./input.js";
import { compareClocks, connect, send } from "./link.js";
import { isCovered, listenToPanel, setUpPanel, showPanel, showPhrases } from "./panel.js";
import { showChoice, showNews, showView, views } from "./view.js";

/** @type {Record<string, string>} */
let words = {};
let areFlashesOn = false;

function sayAlive() {
  allowFlashes(areFlashesOn && !isCovered() && !document.hidden);
  send(document.hidden ? { type: "hidden" } : { type: "alive", covered: isCovered() });
}

/** @param {import("./types.js").Setup} setup */
function setUp(setup) {
  const root = document.documentElement;
  [words, areFlashesOn] = [setup.words, setup.flashes === "on"];
  Object.assign(root, { lang: setup.language, dir: setup.right_to_left ? "rtl" : "ltr" });
  Object.assign(root.dataset, { theme: setup.theme, flashStyle: setup.flash_style });
  all("[data-words]").forEach((element) => setText(element, words[element.dataset.words ?? ""]));
  setUpInput(setup);
  setUpPanel(setup);
  sayAlive();
}

/** @type {Record<string, (message: any) => void>} */
const handlers = {
  setup: setUp,
  view: (view) => showView(view, words),
  flash: queueFlash,
  answer: ({ ask, choice }) => ask === views.shown?.board?.flashes?.ask && showChoice(choice, words),
  news: (news) => showNews(news.words, words),
  panel: showPanel,
  phrases: showPhrases,
  lost: () => {
    const nothing = { headline: "", detail: "", banner: "", call: null, chosen: null, board: null };
    showView({ ...nothing, dim: false, recording: false, trouble: words.lost ?? "" }, words);
  },
};

listenForInput(() => {
  areFlashesOn = false;
  allowFlashes(false);
  send({ type: "prefer", name: "flashes", value: "off" });
});
listenToPanel(sayAlive);
document.addEventListener("visibilitychange", sayAlive);
let isFramePending = false;
setInterval(() => {
  compareClocks();
  if (isFramePending) {
    // Some desktops give no frames to a window that lies behind another. That is no reason to restart the browser.
    if (!document.hasFocus()) send({ type: "behind" });
    return;
  }
  isFramePending = true;
  // A page that gets no frames gives no sign of life, although its timers run on.
  requestAnimationFrame(() => {
    isFramePending = false;
    sayAlive();
  });
}, 500);
connect((message) => handlers[message.type]?.(message));
