// @ts-check
// Whether this browser may play speech. On the station's own computer, its output may be a radio's sound card.

import { askInTurn } from "./question.js";
import { recall, remember } from "./stored.js";

const QUESTION = {
  text:
    "This is the station’s own computer. If this browser plays into a radio’s sound card, or near a microphone " +
    "with VOX, speech could go out IN THE CLEAR. Make sure that it plays into headphones.",
  yes: "It plays into headphones",
};

let isBesideRadio = true;

/** @param {import("./connection.js").Line} station */
export function followStation(station) {
  isBesideRadio = station.is_beside_radio;
}

export const mayPlay = () => !isBesideRadio || recall("output checked") === true;

/** @returns {Promise<boolean>} */
export async function askToPlay() {
  if (!mayPlay() && (await askInTurn(QUESTION))) remember("output checked", true);
  return mayPlay();
}
