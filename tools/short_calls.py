#!/usr/bin/env python3
"""Count the short calls that arrive through the scenes in which a squelch opens late."""

import measuring
from measuring import Audio, at, code
from scoring import stoi_of

PRESETS = "sealed-best sealed sealed-mobile sealed-weak radio radio-digital vsb digital".split()
SCENES = ["squelch", "handheld", "linked", "repeater", "saver"]
CALL_SECONDS = 2.2
LEAST_STOI = 0.8


def row(preset: str, calls: list[Audio]) -> list[object]:
    arrived = dict.fromkeys(SCENES, 0)
    for seed, speech in enumerate(calls, 1):
        air = measuring.send(speech, preset, seed)
        for scene in SCENES:
            played = measuring.receive(measuring.through(air, scene, seed), preset)
            arrived[scene] += stoi_of(*measuring.side_by_side(speech, played)) >= LEAST_STOI
    return [code(preset), *arrived.values()]


if __name__ == "__main__":
    measuring.build()
    length = at(CALL_SECONDS)
    calls = [
        clip[start : start + length]
        for clip in measuring.clips()
        for start in range(0, len(clip) - length, at(1))
    ]
    heads = [f"Of {len(calls)} calls", *map(code, SCENES)]
    measuring.print_table(heads, (row(preset, calls) for preset in PRESETS))
