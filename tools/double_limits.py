#!/usr/bin/env python3
"""Count the echoes that are taken for a double, and the doubles whose calls start too close."""

import numpy as np

import measuring
from measuring import Audio, at

PRESETS = ["radio", "radio-digital", "sealed"]
TRIALS = 20
# The range of the second signal's delay, how much quieter it is, and whether it is another call.
CASES = {
    "An echo after 3 to 40 ms, 3 dB down": ((0.003, 0.04), 3, False),
    "The same, 6 dB down": ((0.003, 0.04), 6, False),
    "The same, 10 dB down": ((0.003, 0.04), 10, False),
    "The same, 15 dB down": ((0.003, 0.04), 15, False),
    "An equal call that starts 0.2 to 0.4 ms later": ((0.0002, 0.0004), 0, True),
}


def reported(
    preset: str, speech: Audio, delays_seconds: tuple[float, float], under_db: int, is_call: bool
) -> int:
    count = 0
    for seed, late_seconds in enumerate(np.linspace(*delays_seconds, TRIALS), 1):
        first = measuring.send(speech[at(seed / 2) :][: at(2)], preset, seed)
        second = measuring.send(speech[-at(2) :], preset, TRIALS + seed) if is_call else first
        later = np.pad(second, (at(late_seconds), len(first)))[: len(first)]
        air = (first + later * 10 ** (-under_db / 20)) / 2
        events = measuring.receive_with_events(measuring.through(air, "good", seed), preset)[1]
        count += any(event["event"] == "double" for event in events)
    return count


if __name__ == "__main__":
    measuring.build()
    speech = np.concatenate(measuring.clips())
    rows = (
        [about, *(reported(preset, speech, *case) for preset in PRESETS)]
        for about, case in CASES.items()
    )
    measuring.print_table(
        [f"Reported as a double, of {TRIALS}", *map(measuring.code, PRESETS)], rows
    )
