// @ts-check
// Hold to talk. Anything that could hide the release from us counts as the release.

import { isForbidden } from "./elements.js";

const KEYS = [" ", "Enter"];
/** A finger has to rest for this long, and within so many pixels, to be no swipe. */
const [RESTING_MS, RESTING_PIXELS] = [180, 8];

/**
 * Only one button is held at a time, and only by the pointer or the key that pressed it.
 * @type {{ by: number | string, x: number, y: number, timer?: number, letGo?: () => void } | null}
 */
let hold = null;

export function release() {
  const ended = hold;
  hold = null;
  clearTimeout(ended?.timer);
  ended?.letGo?.();
}

for (const name of ["blur", "pagehide"]) addEventListener(name, release);
document.addEventListener("visibilitychange", release);
addEventListener("pointerup", ({ pointerId }) => hold?.by === pointerId && release());
addEventListener("pointercancel", ({ pointerId }) => hold?.by === pointerId && release());
addEventListener("pointermove", ({ pointerId, screenX, screenY, buttons }) => {
  if (hold?.by !== pointerId) return;
  const isSwipe = !hold.letGo && Math.hypot(screenX - hold.x, screenY - hold.y) > RESTING_PIXELS;
  // With another of a mouse's buttons down, the first one's release comes as a move.
  if (isSwipe || !(buttons & 1)) release();
});
// On a Mac, no key's release is reported while Command is down.
addEventListener("keyup", ({ key }) => typeof hold?.by === "string" && [hold.by, "Meta"].includes(key) && release());

/**
 * @param {HTMLButtonElement} button
 * @param {() => (() => void) | undefined} onPress Gives what is to be done at the release, unless nothing was started.
 */
export function holdToTalk(button, onPress) {
  const press = () => {
    if (hold) hold.letGo = onPress() ?? (() => {});
  };
  button.onpointerdown = (event) => {
    if (event.button !== 0 || hold || isForbidden(button)) return;
    hold = { by: event.pointerId, x: event.screenX, y: event.screenY };
    if (event.pointerType !== "mouse") {
      hold.timer = setTimeout(press, RESTING_MS);
      return;
    }
    button.setPointerCapture(event.pointerId);
    press();
  };
  button.onkeydown = (event) => {
    if (!KEYS.includes(event.key)) return;
    event.preventDefault();
    // A repeat must not key the radio again after a time-out.
    if (event.repeat || hold || isForbidden(button)) return;
    hold = { by: event.key, x: 0, y: 0 };
    press();
  };
  button.onblur = () => typeof hold?.by === "string" && release();
  // Once it is talking, a finger that slips must not start a scroll, which would end the call.
  button.addEventListener("touchmove", (event) => hold?.letGo && event.preventDefault(), { passive: false });
  // A long touch would open a menu.
  button.oncontextmenu = (event) => event.preventDefault();
}
