// @ts-check
// Giving a field unit the passphrase that it is waiting for.

import { announce } from "./alarms.js";
import { askAside } from "./connection.js";
import { allow, find, say } from "./elements.js";
import { sentence } from "./words.js";

/** @typedef {import("./connection.js").Line} Line */

/** @type {Record<string, {label: string, button: string}>} */
const QUESTIONS = {
  passphrase: { label: "The unit’s passphrase", button: "Unlock" },
  new_passphrase: { label: "A new passphrase, of several words", button: "Lock the unit with it" },
  fill_passphrase: { label: "The fill file’s passphrase", button: "Load the keys" },
};

const form = find(document, "#unlock");
const [button, problem] = [find(form, "button"), find(form, ".problem")];
/** @type {string | null} */
let wanted = null;

form.onsubmit = async (/** @type {Event} */ event) => {
  event.preventDefault();
  const passphrase = form.passphrase.value;
  if (wanted === "new_passphrase" && passphrase !== form.again.value) {
    return say(problem, "The two passphrases differ.");
  }
  say(problem, "");
  form.reset();
  allow(button, false);
  try {
    const { warnings = [] } = await askAside({ cmd: "unlock", passphrase, answers: wanted });
    if (warnings.length) announce(warnings.join("; "));
  } catch (error) {
    say(problem, sentence(/** @type {Error} */ (error).message));
  }
  allow(button, true);
};

/** @param {Line | null | undefined} waiting What keeps the station from its keys, if anything does. */
export function showUnlock(waiting) {
  const wants = waiting?.wants ?? null;
  form.hidden = !wants;
  if (wants) say(find(form, ".reason"), sentence(waiting?.reason));
  if (wants === wanted) return;
  wanted = wants;
  form.reset();
  say(problem, "");
  if (!wants) return;
  say(find(form, ".what"), QUESTIONS[wants].label);
  say(button, QUESTIONS[wants].button);
  form.again.parentElement.hidden = wants !== "new_passphrase";
}
