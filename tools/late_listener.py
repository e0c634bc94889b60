#!/usr/bin/env python3
"""Measure what a listener loses by joining a call late, or by a squelch that opens late."""

import numpy as np

import measuring
from measuring import IDLE_SECONDS, RATE_HZ, Audio, at, code

JOINS = 30


def joined(heard: Audio, seconds: float) -> Audio:
    """Silent until so long after the call's start."""
    return np.where(np.arange(len(heard)) < at(IDLE_SECONDS + seconds), 0, heard)


def wait_seconds(heard: Audio, preset: str, join_seconds: float) -> float:
    """From the join until the receiver has both locked and played something."""
    played, events = measuring.receive_with_events(
        joined(heard, join_seconds), preset, "--mute-clear"
    )
    locks = [event["t"] for event in events if event["event"] == "sync"]
    if not locks or not played.any():
        return np.inf
    playing_seconds = max(locks[0], np.flatnonzero(played)[0] / RATE_HZ)
    return float(playing_seconds - IDLE_SECONDS - join_seconds)


def wait_row(preset: str, scene: str, speech: Audio, joins_seconds: Audio) -> list[str]:
    waits = []
    for seed, seconds in enumerate(joins_seconds, 1):
        heard = measuring.through(measuring.send(speech, preset, seed), scene, seed)
        waits.append(wait_seconds(heard, preset, seconds))
    join = "In mid-call" if joins_seconds.any() else "From the start"
    return [code(preset), code(scene), join, f"{np.median(waits):.1f} s", f"{max(waits):.1f} s"]


def level(played: Audio, start_seconds: float) -> float:
    """The RMS of the last second before a `radio` call's burst at 3 s."""
    return float(np.std(played[at(start_seconds + 2.0) : at(start_seconds + 2.9)]))


def level_row(scene: str, speech: Audio) -> list[str]:
    """How loud `radio` is played, against the same call over a wire."""
    errors_db: dict[float, list[float]] = {0: [], 0.7: []}
    for seed in range(1, JOINS + 1):
        air = measuring.send(np.roll(speech, -at(0.5 * seed))[: at(4)], "radio", seed)
        right = level(measuring.receive(air, "radio"), 0)
        heard = measuring.through(air, scene, seed)
        for join_seconds, errors in errors_db.items():
            played = measuring.receive(joined(heard, join_seconds), "radio", "--mute-clear")
            if rms := level(played, IDLE_SECONDS):
                errors.append(20 * np.log10(rms / right))
    return [code(scene), *map(spread, errors_db.values())]


def spread(errors_db: list[float]) -> str:
    least, median, most = (round(float(pick(errors_db))) for pick in (np.min, np.median, np.max))
    silent = f"; {JOINS - len(errors_db)} of {JOINS} silent" if len(errors_db) < JOINS else ""
    return f"{median:+} dB, from {least:+} to {most:+}{silent}"


if __name__ == "__main__":
    measuring.build()
    speech = np.concatenate(measuring.clips())
    at_random = np.random.default_rng(1).uniform(0.7, 2.5, JOINS)
    at_start = np.zeros(JOINS // 3)
    trials = [
        *(("sealed", scene, at_random) for scene in ("good", "slips", "ignition")),
        *((preset, "good", at_random) for preset in ("sealed-weak", "radio", "digital", "vsb")),
        ("sealed", "saver", at_start),
        *((preset, "squelch", at_start) for preset in ("digital", "vsb")),
    ]
    rows = (wait_row(preset, scene, speech[: at(6)], joins) for preset, scene, joins in trials)
    measuring.print_table(["Preset", "Scene", "Listening", "Median wait", "Longest"], rows)
    rows = (level_row(scene, speech) for scene in ("good", "handheld", "repeater"))
    measuring.print_table(["Scene", "Listening from the start", "Joining after the lead-in"], rows)
