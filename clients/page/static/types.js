/**
 * The messages from Python. `view.py`, `panel.py` and `screen.py` make them.
 *
 * @typedef {object} Cell
 * @property {string} name  the option on the socket; empty for a place that stays free
 * @property {string} label
 * @property {string} emoji
 * @property {string} picture  its path, if it has one
 * @property {string} colour
 * @property {boolean} control  it is one of those that every board has
 *
 * @typedef {object} Board
 * @property {number | null} number  null for another client's question, which cannot be chosen directly
 * @property {string} title
 * @property {number | null} corner
 * @property {Cell[][]} rows
 * @property {string[]} scanned
 * @property {string | null} writing
 * @property {number} tentative  so many characters at the end of `writing`
 * @property {{ask: number, notice: number, watch: string | null} | null} flashes
 * @property {{phase: string, words: string, marks: Record<string, string>, legend: string[][]} | null} round
 * @property {number} progress  from 0 to 1
 *
 * @typedef {object} View
 * @property {boolean} dim
 * @property {string} headline
 * @property {string} detail
 * @property {string} banner
 * @property {string | null} call
 * @property {string} trouble
 * @property {boolean} recording
 * @property {[number, string] | null} chosen  the latest choice, with the number of its board
 * @property {Board | null} board
 * @property {{progress: number, announced: boolean, held: boolean}} [cue]
 *
 * @typedef {object} Setup
 * @property {boolean} has_talk
 * @property {boolean} wants_flashes
 * @property {"unasked" | "on" | "off"} flashes
 * @property {string} flash_style
 * @property {string} theme
 * @property {string[]} ways_in
 * @property {number} dwell  seconds
 * @property {number} hold  seconds
 * @property {string} language
 * @property {boolean} right_to_left
 * @property {Record<string, string>} words
 *
 * @typedef {object} Panel
 * @property {{name: string, place: [number, number] | null, good: boolean, words: string}[]} electrodes
 * @property {boolean} has_p300
 * @property {boolean} can_check
 *
 * @typedef {{ask: number, number: number, lit: string[], interval: number}} Flash
 */

export {};
