#!/usr/bin/env python3
"""Count how often `--carrier auto` is right about 5 s of inverted speech over narrow FM."""

import re
from collections import Counter

import measuring
from measuring import PIPES, Audio, at
from voices import voices

CARRIERS_HZ = [2600, 2830, 3070, 3300, 3540, 3770]
RIGHT, UNSURE, WRONG = VERDICTS = "Within 10 Hz", "Not sure, and says so", "Sure and wrong"


def verdict(heard: Audio, carrier_hz: int) -> str:
    ran = measuring.attempt("descramble", PIPES, "--carrier auto", given=measuring.raw(heard))
    if b"cannot find a carrier" in ran.stderr:
        return UNSURE
    measuring.output_of(ran)
    found_hz = float(re.findall(rb"carrier: ([\d.]+) Hz", ran.stderr)[0])
    return RIGHT if abs(found_hz - carrier_hz) <= 10 else WRONG


def row(noise_db: int, calls: list[tuple[int, Audio]]) -> list[object]:
    counts: Counter[str] = Counter()
    for seed, (carrier_hz, air) in enumerate(calls, 1):
        heard = measuring.piped("channel", air, f"--path fm --snr {noise_db} --seed {seed}")
        counts[verdict(heard, carrier_hz)] += 1
    return [f"{noise_db} dB", f"{counts[RIGHT]} of {len(calls)}", counts[UNSURE], counts[WRONG]]


if __name__ == "__main__":
    measuring.build()
    calls = [
        (hz, measuring.piped("scramble", voice[: at(5)], f"--carrier {hz}"))
        for voice in voices()
        for hz in CARRIERS_HZ
    ]
    measuring.print_table(["Carrier to noise", *VERDICTS], (row(db, calls) for db in (20, 12)))
