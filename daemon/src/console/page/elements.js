// @ts-check
// Small helpers for the page's elements. Text from the daemon is only ever set as text.

/** Longer than the gap in a double click. */
const SETTLING_MS = 500;

/** @type {(parent: ParentNode, selector: string) => any} */
export const find = (parent, selector) => parent.querySelector(selector);

/** @type {(templateId: string) => HTMLElement} */
export const copyOf = (templateId) => find(document, `#${templateId}`).content.firstElementChild.cloneNode(true);

/** @type {(ms: number) => Promise<void>} */
export const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));

/**
 * Leaves the same text alone, or a screen reader would say it again.
 * @param {Element} element
 * @param {string} text
 */
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {string} tag
 * @param {Record<string, any>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElement}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @type {WeakMap<Element, string>} */
const drawnFrom = new WeakMap();

/**
 * Draws an element's children again only if what they show has changed, so that they keep the focus.
 * @template T
 * @param {Element} element
 * @param {T} facts
 * @param {(facts: T) => (Node | string)[]} draw
 * @returns {boolean} Whether it has.
 */
export function redraw(element, facts, draw) {
  const key = JSON.stringify(facts);
  if (drawnFrom.get(element) === key) return false;
  drawnFrom.set(element, key);
  element.replaceChildren(...draw(facts));
  return true;
}

/**
 * Unlike `disabled`, it leaves a control in its place in the order of focus.
 * @param {Element} control
 * @param {boolean} isAllowed
 */
export function allow(control, isAllowed) {
  if (isForbidden(control) === isAllowed) control.setAttribute("aria-disabled", String(!isAllowed));
}

/** @type {(control: Element) => boolean} */
export const isForbidden = (control) => control.getAttribute("aria-disabled") === "true";

addEventListener(
  "click",
  (event) => {
    if (!(event.target instanceof Element && event.target.closest('[aria-disabled="true"]'))) return;
    event.preventDefault();
    event.stopPropagation();
  },
  { capture: true },
);

/** @type {WeakMap<Element, number>} */
const settlingTimers = new WeakMap();

/**
 * For when controls have appeared or moved: a click that was aimed at what was there must not reach them.
 * @param {Element} area
 */
export function settle(area = document.body) {
  area.classList.add("settling");
  clearTimeout(settlingTimers.get(area));
  settlingTimers.set(
    area,
    setTimeout(() => area.classList.remove("settling"), SETTLING_MS),
  );
}

/**
 * @param {string} name
 * @param {Uint8Array<ArrayBuffer>} bytes
 */
export function download(name, bytes) {
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
