// The page's own signal processing.

import assert from "node:assert/strict";
import test from "node:test";
import { FRAME_SAMPLES, Playout, RATE_HZ } from "../../daemon/src/console/page/playout.js";
import { Resampler } from "../../daemon/src/console/page/resampler.js";

/** The level of a tone that has been converted, and of all that is not that tone, in decibels. */
function convertTone(hz, fromHz, toHz) {
  const resampler = new Resampler(fromHz, toHz);
  let [taken, power, error] = [0, 0, 0];
  for (let made = -1000; made < toHz; made++) {
    while (resampler.needsInput) resampler.push(Math.SQRT2 * Math.sin((2 * Math.PI * hz * taken++) / fromHz));
    const [sample, ideal] = [resampler.pull(), Math.SQRT2 * Math.sin((2 * Math.PI * hz * (made + 1000)) / toHz)];
    if (made >= 0) [power, error] = [power + sample ** 2, error + (sample - ideal) ** 2];
  }
  return [power, error].map((sum) => 10 * Math.log10(sum / toHz));
}

test("speech crosses unchanged at every usual rate, and nothing folds into it", () => {
  for (const hz of [16_000, 44_100, 48_000, 96_000, 192_000]) {
    for (const tone of [300, 1000, 3400]) {
      assert(convertTone(tone, hz, RATE_HZ)[1] < -50 && convertTone(tone, RATE_HZ, hz)[1] < -50, `${tone} at ${hz}`);
    }
    if (hz > RATE_HZ) assert(convertTone(12_500, hz, RATE_HZ)[0] < -55);
  }
});

/** Frames are numbered from 1000, or are 1 in a pause. Gives what is played in each 10 ms. */
function play(count, arrivesAt, isPause = () => false) {
  const playout = new Playout();
  return Array.from({ length: count + 100 }, (_, now) => {
    for (let frame = 0; frame < count; frame++) {
      if (arrivesAt(frame) === now) playout.add(new Int16Array(FRAME_SAMPLES).fill(isPause(frame) ? 1 : 1000 + frame));
    }
    return 32_768 * Array.from({ length: FRAME_SAMPLES }, () => playout.next())[0];
  });
}

test("a jitter of 30 ms makes no gap, and the delay is at most 50 ms", () => {
  const played = play(300, (frame) => 4 * Math.ceil(frame / 4));
  const start = played.indexOf(1000);
  assert(start <= 5 && played.slice(start, start + 300).every((sample, frame) => sample === 1000 + frame));
});

test("a stall loses no word, and its delay is given back in the next pause", () => {
  const isPause = (frame) => frame >= 100 && frame < 160;
  const played = play(200, (frame) => (frame >= 20 && frame < 60 ? 60 : frame), isPause);
  assert.equal(played.filter((sample) => sample >= 1000).length, 140);
  assert(played.indexOf(1099) > 130 && played.indexOf(1199) < 199 + 10);
});

test("a network that keeps stalling is soon ridden out", () => {
  const played = play(1000, (frame) => 12 * Math.ceil(frame / 12));
  assert(played.slice(100, 1000).filter((sample) => sample === 0).length < 10);
});
