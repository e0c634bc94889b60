#!/usr/bin/env python3
"""Count the slips of up to 60 ms after which the speech is still harmed, or out of time."""

import numpy as np
from scipy import signal

import measuring
from measuring import IDLE_SECONDS, RATE_HZ, Audio, at, code

CALLS, SLIPS_A_CALL = 20, 10
CALL_SECONDS, MOST_SLIP_SECONDS = 4, 0.06
DEADLINES_SECONDS = (0.3, 0.6, 1.4)
BAND_EDGES_HZ = [300, 600, 1000, 1400, 1900, 2400, 3000]
FRAME = at(0.04)
# A frame is harmed if its bands are wrong by this share of the speech's mean power.
HARM = 0.1
# Codec2's phases are random, so two playings of a call differ by up to about a third.
CODEC2_HARM = 0.5


def band_sizes(audio: Audio) -> Audio:
    """Coarse, since a vocoder does not play the same waveform twice. A row for each frame."""
    hz, _, powers = signal.spectrogram(audio, RATE_HZ, "hann", FRAME, noverlap=0)
    return np.sqrt(np.add.reduceat(powers, np.searchsorted(hz, BAND_EDGES_HZ))[:-1].T)


def harm_seconds(unharmed: Audio, played: Audio, harm: float) -> float:
    """Until the end of the last frame that is harmed."""
    length = min(len(unharmed), len(played))
    right, heard = band_sizes(unharmed[:length]), band_sizes(played[:length])
    is_harmed = np.sum((heard - right) ** 2, axis=1) > harm * np.sum(right**2, axis=1).mean()
    return float((np.flatnonzero(is_harmed).max(initial=-1) + 1) * FRAME / RATE_HZ)


def row(preset: str, speech: Audio, about: str) -> list[object]:
    random, harms_seconds = np.random.default_rng(1), []
    harm = CODEC2_HARM if preset.startswith("digital") else HARM
    for seed in range(1, CALLS + 1):
        said = np.roll(speech, random.integers(len(speech)))[: at(CALL_SECONDS)]
        heard = measuring.through(measuring.send(said, preset, seed), "good", seed)
        unharmed = measuring.receive(heard, preset)[: at(IDLE_SECONDS + CALL_SECONDS)]
        for _ in range(SLIPS_A_CALL):
            start = at(IDLE_SECONDS + random.uniform(0.8, 1.8))
            added = at(random.uniform(-MOST_SLIP_SECONDS, MOST_SLIP_SECONDS))
            parts = heard[:start], np.zeros(max(added, 0)), heard[start + max(-added, 0) :]
            played = measuring.receive(np.concatenate(parts), preset)
            # A receiver may move its output with the slip, or keep it where it was.
            rests = (played[start + lag :] for lag in (0, added))
            harms_seconds.append(min(harm_seconds(unharmed[start:], rest, harm) for rest in rests))
    counts = (sum(each > deadline for each in harms_seconds) for deadline in DEADLINES_SECONDS)
    return [code(preset) + about, *counts]


if __name__ == "__main__":
    measuring.build()
    reading = np.concatenate(measuring.clips())
    with_pauses = reading * (np.arange(len(reading)) % at(1.2) < at(0.6))
    presets = "sealed radio digital digital-robust vsb vsb-random".split()
    trials = [*((preset, reading, "") for preset in presets), ("vsb", with_pauses, ", with pauses")]
    heads = [f"Of {CALLS * SLIPS_A_CALL} slips", *(f"After {s} s" for s in DEADLINES_SECONDS)]
    measuring.print_table(heads, (row(*trial) for trial in trials))
