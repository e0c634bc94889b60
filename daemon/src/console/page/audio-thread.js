// @ts-check
// The headset's part on the browser's audio thread. It is sent audio to play, and whether its user is talking.

import { FRAME_SAMPLES, Playout, RATE_HZ } from "./playout.js";
import { Resampler } from "./resampler.js";

class HeadsetProcessor extends AudioWorkletProcessor {
  #playout = new Playout();
  #toSpeaker = new Resampler(RATE_HZ, sampleRate);
  #fromMicrophone = new Resampler(sampleRate, RATE_HZ);
  #frame = new Int16Array(FRAME_SAMPLES);
  #filled = 0;
  #isTalking = false;

  constructor() {
    super();
    this.port.onmessage = ({ data }) => {
      if (data instanceof ArrayBuffer) this.#playout.add(new Int16Array(data));
      else [this.#isTalking, this.#filled] = [data, 0];
    };
  }

  /**
   * @param {Float32Array[][]} inputs
   * @param {Float32Array[][]} outputs
   */
  process([[microphone]], [[speaker]]) {
    for (const sample of microphone ?? []) {
      this.#fromMicrophone.push(sample);
      while (!this.#fromMicrophone.needsInput) this.#say(this.#fromMicrophone.pull());
    }
    for (let place = 0; place < speaker.length; place++) {
      while (this.#toSpeaker.needsInput) this.#toSpeaker.push(this.#playout.next());
      speaker[place] = this.#toSpeaker.pull();
    }
    return true;
  }

  /** @param {number} sample */
  #say(sample) {
    if (!this.#isTalking) return;
    this.#frame[this.#filled++] = Math.round(32_767 * Math.max(-1, Math.min(1, sample)));
    if (this.#filled < FRAME_SAMPLES) return;
    this.port.postMessage(this.#frame.buffer);
    this.#filled = 0;
  }
}

registerProcessor("headset", HeadsetProcessor);
