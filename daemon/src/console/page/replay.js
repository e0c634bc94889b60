// @ts-check
// Playing a call from the record. One plays at a time.

import { askAside, fromBase64 } from "./connection.js";
import { headset } from "./headset.js";
import { askToPlay } from "./output.js";

/** @type {{ id: number } | null} */
let current = null;

/** @type {(id: number | undefined) => boolean} */
export const isReplaying = (id) => current !== null && current.id === id;

export function stopReplay() {
  current = null;
  headset.stopReplay();
}

/**
 * Plays an entry's speech, or stops it.
 * @param {number} id
 */
export async function toggleReplay(id) {
  if (isReplaying(id)) return stopReplay();
  if (!(await askToPlay())) return;
  const ours = { id };
  current = ours;
  try {
    // Within the press, for a browser that allows sound no later.
    headset.start();
    const { wav } = await askAside({ cmd: "speech", id }, "bulk");
    if (current === ours) await headset.replay(fromBase64(wav));
  } finally {
    if (current === ours) current = null;
  }
}
