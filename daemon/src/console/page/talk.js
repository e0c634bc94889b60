// @ts-check
// Hold to talk. Anything that could hide the release from us counts as the release.

const KEYS = [" ", "Enter"];

/** @type {(() => void) | null} Only one button is held at a time. */
let letGo = null;

export function release() {
  const held = letGo;
  letGo = null;
  held?.();
}

for (const name of ["blur", "pagehide", "pointerup", "pointercancel"]) addEventListener(name, release);
document.addEventListener("visibilitychange", release);
// On a Mac, no key's release is reported while Command is down.
addEventListener("keyup", ({ key }) => [...KEYS, "Meta"].includes(key) && release());

/**
 * @param {HTMLButtonElement} button
 * @param {(isHeld: boolean) => void} onChange
 */
export function holdToTalk(button, onChange) {
  const press = () => {
    release();
    letGo = () => onChange(false);
    onChange(true);
  };
  button.onpointerdown = (event) => {
    if (event.button !== 0 || button.disabled) return;
    button.focus();
    button.setPointerCapture(event.pointerId);
    press();
  };
  button.onkeydown = (event) => {
    if (!KEYS.includes(event.key)) return;
    event.preventDefault();
    // A repeat must not key the radio again after a time-out.
    if (!event.repeat) press();
  };
  button.onblur = release;
  // A long touch would open a menu.
  button.oncontextmenu = (event) => event.preventDefault();
}
