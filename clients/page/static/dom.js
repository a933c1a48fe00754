/** Small helpers for the document. Text only ever goes in as text. */

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} selector */
export function all(selector) {
  return /** @type {HTMLElement[]} */ ([...document.querySelectorAll(selector)]);
}

/** @param {string} tag @param {string} className @param {string} text */
export function make(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

/** Set an element's text. Returns whether it has changed. @param {HTMLElement} element @param {string} text */
export function setText(element, text) {
  const hasChanged = element.textContent !== text;
  if (hasChanged) element.textContent = text;
  return hasChanged;
}

/**
 * Give an element the largest type with which nothing in it overflows, and return that size.
 * @param {HTMLElement} element
 * @param {number} most  in pixels
 */
export function fitType(element, most) {
  let [fits, tooLarge] = [10, Math.floor(most) + 1];
  while (tooLarge - fits > 1) {
    const size = Math.floor((fits + tooLarge) / 2);
    element.style.fontSize = `${size}px`;
    const overflows = element.scrollWidth > element.clientWidth || element.scrollHeight > element.clientHeight + 1;
    [fits, tooLarge] = overflows ? [fits, size] : [size, tooLarge];
  }
  element.style.fontSize = `${fits}px`;
  return fits;
}
