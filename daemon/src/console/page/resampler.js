// @ts-check
// Between a browser's sample rate and the station's. Not every browser can do that for a microphone.

/** Of the sinc on each side, at the lower rate. Speech ends at 4 kHz, so the edge can be wide. */
const ZEROS = 6;
const CUTOFF_HZ = 6500;
const STEPS_A_ZERO = 256;

/** One side of a sinc under a Blackman window. */
const KERNEL = Float32Array.from({ length: ZEROS * STEPS_A_ZERO + 2 }, (_, step) => {
  const [angle, edge] = [(Math.PI * step) / STEPS_A_ZERO, Math.PI * Math.min(1, step / STEPS_A_ZERO / ZEROS)];
  return (step ? Math.sin(angle) / angle : 1) * (0.42 + 0.5 * Math.cos(edge) + 0.08 * Math.cos(2 * edge));
});

export class Resampler {
  /** The latest input, as a ring. */
  #history = new Float32Array(512);
  #taken = 0;
  /** Of the next output, counted in input samples. */
  #position = 0;
  #step;
  #zerosASample;

  /**
   * @param {number} fromHz
   * @param {number} toHz
   */
  constructor(fromHz, toHz) {
    this.#step = fromHz / toHz;
    this.#zerosASample = Math.min(2 * CUTOFF_HZ, 0.8 * fromHz, 0.8 * toHz) / fromHz;
  }

  get needsInput() {
    return this.#taken <= this.#position + ZEROS / this.#zerosASample;
  }

  /** @param {number} sample */
  push(sample) {
    this.#history[this.#taken++ % this.#history.length] = sample;
  }

  /** Only while it needs no input. */
  pull() {
    const reach = ZEROS / this.#zerosASample;
    let sum = 0;
    for (let at = Math.max(0, Math.ceil(this.#position - reach)); at <= this.#position + reach; at++) {
      const distance = Math.abs(at - this.#position) * this.#zerosASample * STEPS_A_ZERO;
      sum += this.#history[at % this.#history.length] * KERNEL[Math.round(distance)];
    }
    this.#position += this.#step;
    return sum * this.#zerosASample;
  }
}
