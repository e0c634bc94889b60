// @ts-check
// Small helpers for the page's elements. Text from the daemon is only ever set as text.

/**
 * @param {ParentNode} parent
 * @param {string} selector
 * @returns {any}
 */
export const find = (parent, selector) => parent.querySelector(selector);

/**
 * @param {string} id A template's.
 * @returns {HTMLElement}
 */
export const copyOf = (id) => find(document, `#${id}`).content.firstElementChild.cloneNode(true);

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
 * @param {(Node | string)[]} children
 * @returns {HTMLElement}
 */
export function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/**
 * @param {[string, string][]} questions Each one's text, and the label of the button that agrees.
 * @returns {Promise<boolean>} Whether all were agreed to.
 */
export async function askInTurn(...questions) {
  const dialog = find(document, "#question");
  for (const [index, [text, label]] of questions.entries()) {
    say(find(dialog, "p"), text);
    say(find(dialog, ".yes"), label);
    dialog.classList.toggle("again", index > 0);
    // It stays open between questions, or a key or a second click would reach the page behind it.
    if (!dialog.open) dialog.showModal();
    find(dialog, ".no").focus();
    const isYes = await new Promise((answer) => {
      find(dialog, ".yes").onclick = () => answer(true);
      find(dialog, ".no").onclick = () => dialog.close();
      // The event may be a late one, from the time before.
      dialog.onclose = () => dialog.open || answer(false);
    });
    if (!isYes) return false;
  }
  dialog.close();
  return true;
}
