// @ts-check
// What this browser remembers: its pass, and its user's choices. If it may store nothing, they last for the page.

/** @type {Map<string, any>} */
const unstored = new Map();

/**
 * @param {string} name
 * @returns {any} `null` if there is none.
 */
export function recall(name) {
  try {
    return unstored.get(name) ?? JSON.parse(localStorage.getItem(`voxveil ${name}`) ?? "null");
  } catch {
    return null;
  }
}

/**
 * @param {string} name
 * @param {any} value
 */
export function remember(name, value) {
  try {
    localStorage.setItem(`voxveil ${name}`, JSON.stringify(value));
  } catch {
    unstored.set(name, value);
  }
}
