/** Draws a board: its options, the user's text, and a round's marks. */

import { byId, fitType, make, setText } from "./dom.js";

/** @typedef {import("./types.js").Board} Board */

const WRITING_CHARS = 46; // of the text's end are shown

/** Each option's button. @type {Map<string, HTMLElement>} */
export const cells = new Map();
let drawnRows = "";

/** @param {Board} board */
export function drawBoard(board) {
  const element = byId("board");
  element.dataset.corner = String(board.corner ?? "");
  element.dataset.phase = board.round?.phase ?? "";
  element.classList.toggle("writing", board.writing !== null);
  drawTitle(board);
  drawLegend(board);
  const rows = JSON.stringify([board.rows, board.corner === null, board.round === null]);
  if (rows !== drawnRows) {
    drawnRows = rows;
    cells.clear();
    byId("rows").replaceChildren(...board.rows.map(makeRow));
    fitBoard();
  }
  for (const [name, cell] of cells) {
    cell.classList.toggle("scanned", board.scanned.includes(name));
    cell.classList.toggle("watched", board.flashes?.watch === name);
    cell.classList.remove("chosen");
    const mark = board.round && Object.hasOwn(board.round.marks, name) ? board.round.marks[name] : "";
    cell.dataset.mark = mark;
    setText(/** @type {HTMLElement} */ (cell.firstElementChild), mark);
  }
}

/** @param {Board} board */
function drawTitle(board) {
  const title = byId("title");
  if (board.writing === null) {
    if (setText(title, board.title)) fitType(title, innerHeight / 14);
    return;
  }
  const characters = [...board.writing].slice(-WRITING_CHARS);
  const vouched = Math.max(0, characters.length - board.tentative);
  const parts = [characters.slice(0, vouched).join(""), characters.slice(vouched).join("")];
  if (title.childElementCount === 3 && parts.every((part, index) => title.children[index].textContent === part)) return;
  title.replaceChildren(make("span", "", parts[0]), make("span", "tentative", parts[1]), make("span", "cursor", "|"));
  fitType(title, innerHeight / 14);
}

/** @param {Board} board */
function drawLegend({ round }) {
  const legend = byId("legend");
  legend.hidden = !round;
  if (!round || legend.dataset.drawn === JSON.stringify([round.words, round.legend])) return;
  legend.dataset.drawn = JSON.stringify([round.words, round.legend]);
  const entries = round.legend.map(([mark, words]) => {
    const entry = make("span", "", `${mark} ${words}`);
    entry.dataset.mark = mark;
    return entry;
  });
  legend.replaceChildren(make("strong", "", round.words), ...entries);
}

/** @param {import("./types.js").Cell[]} row */
function makeRow(row) {
  const element = make("div", row.every((cell) => cell.control) ? "row controls" : "row");
  element.append(...row.map((cell) => (cell.name ? makeCell(cell) : make("div", "free"))));
  return element;
}

/** @param {import("./types.js").Cell} cell */
function makeCell(cell) {
  const [button, label] = [make("button", "cell"), make("span", "label")];
  button.dataset.name = cell.name;
  button.style.setProperty("--own", cell.colour || "transparent");
  button.append(make("span", "mark"));
  if (cell.picture) button.append(Object.assign(document.createElement("img"), { src: cell.picture, alt: "" }));
  label.dir = "auto";
  label.append(make("span", "", [cell.emoji, cell.label].filter(Boolean).join(" ")));
  button.append(label);
  cells.set(cell.name, button);
  return button;
}

/** Type fills the cells. Rows of one kind share a size, but for an option that is too long for it. */
export function fitBoard() {
  fitType(byId("title"), innerHeight / 14);
  /** @type {Map<string, {label: HTMLElement, size: number}[]>} */
  const kinds = new Map();
  for (const cell of cells.values()) {
    const [label, row] = /** @type {HTMLElement[]} */ ([cell.lastElementChild, cell.parentElement]);
    const kind = `${row.className} ${row.childElementCount}`;
    label.classList.remove("broken");
    let size = fitType(label, Math.min(0.62 * cell.clientHeight, innerHeight / 6));
    if (size < innerHeight / 30) {
      label.classList.add("broken");
      size = fitType(label, innerHeight / 30);
    }
    kinds.set(kind, [...(kinds.get(kind) ?? []), { label, size }]);
  }
  for (const labels of kinds.values()) {
    const sizes = labels.map(({ size }) => size).sort((first, second) => first - second);
    const shared = Math.max(sizes[0], Math.min(sizes[Math.floor(sizes.length / 2)], innerHeight / 15));
    for (const { label, size } of labels) label.style.fontSize = `${Math.min(size, shared)}px`;
  }
}
