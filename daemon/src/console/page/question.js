// @ts-check
// Asking before something that transmits, weakens or cannot be undone.

import { find, say, settle } from "./elements.js";

/** @typedef {{ text: string, yes: string, option?: string }} Question The option is a box that starts unticked. */

/**
 * @param {Question[]} questions
 * @returns {Promise<{ isTicked: boolean } | null>} `null` unless all were agreed to.
 */
export async function askInTurn(...questions) {
  const [dialog, opener] = [find(document, "#question"), document.activeElement];
  if (dialog.open) return null;
  let isAgreed = true;
  for (const { text, yes, option = "" } of questions) {
    say(find(dialog, "p"), text);
    say(find(dialog, ".yes"), yes);
    say(find(dialog, ".option span"), option);
    find(dialog, "input").checked = false;
    // It stays open between questions, or a key would reach the page behind it.
    if (!dialog.open) dialog.showModal();
    settle();
    find(dialog, ".no").focus();
    isAgreed = await new Promise((answer) => {
      find(dialog, ".yes").onclick = () => answer(true);
      find(dialog, ".no").onclick = () => answer(false);
      // The event may be a late one, from the time before.
      dialog.onclose = () => dialog.open || answer(false);
    });
    if (!isAgreed) break;
  }
  dialog.close();
  settle();
  if (opener instanceof HTMLElement) opener.focus();
  return isAgreed ? { isTicked: find(dialog, "input").checked } : null;
}
