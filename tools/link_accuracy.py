#!/usr/bin/env python3
"""Set what the link test reports of each scene against what the scene does."""

import json
import tempfile
from pathlib import Path

import numpy as np
from scipy import signal

import measuring
from measuring import RATE_HZ, SCENES, Audio, at, code

SEEDS = (1, 2, 3)
LOST_START_MS = {"squelch": 250, "saver": 800, "handheld": 180, "repeater": 400, "linked": 120}
OFFSET_HZ = {"ssb": 40}
# These do not keep a waveform.
INCOHERENT = {"ssb", "slips", "opus", "gsm", "handheld", "linked"}


def edges_hz(scene: str) -> Audio:
    """Where white noise comes out 6 dB under the middle of the band."""
    noise = 0.05 * np.random.default_rng(1).normal(size=at(20))
    hz, sent = signal.welch(noise, RATE_HZ, nperseg=8192)
    heard = measuring.through(noise, scene, 1)[at(measuring.IDLE_SECONDS) :][: len(noise)]
    if scene in INCOHERENT:
        gain = signal.welch(heard, RATE_HZ, nperseg=8192)[1] / sent
    else:
        # This leaves out the hum and the noise that a scene adds.
        gain = np.abs(signal.csd(noise, heard, RATE_HZ, nperseg=8192)[1] / sent) ** 2
    passed = hz[gain > np.median(gain[(hz > 600) & (hz < 2000)]) / 4]
    return passed[[0, -1]]


def row(scene: str, test: Audio) -> list[str]:
    reports = []
    for seed in SEEDS:
        heard = measuring.raw(measuring.through(test, scene, seed))
        reading = f"linktest read - --raw f32le --rate {RATE_HZ} --json"
        reports.append(json.loads(measuring.run(reading, given=heard)))

    def worst(field: str, true: float) -> float:
        return float(max(abs(report[field] - true) for report in reports))

    low_hz, high_hz = edges_hz(scene)
    named = [hazard for report in reports for hazard in report["hazards"]]
    hazards = [
        code(name) + ("" if named.count(name) == len(SEEDS) else f" ({named.count(name)})")
        for name in dict.fromkeys(named)
    ]
    return [
        code(scene),
        f"{worst('lost_start_ms', LOST_START_MS.get(scene, 0)):.0f} ms",
        f"{worst('offset_hz', OFFSET_HZ.get(scene, 0)):.1f} Hz",
        f"{max(worst('low_hz', low_hz), worst('high_hz', high_hz)):.0f} Hz",
        ", ".join(hazards),
    ]


if __name__ == "__main__":
    measuring.build()
    with tempfile.TemporaryDirectory() as folder:
        measuring.run("linktest make", Path(folder, "test.wav"))
        test = measuring.read(Path(folder, "test.wav"))
    heads = ["Scene", "Error in the lost start", "In the tuning", "In a band edge", "Hazards named"]
    measuring.print_table(heads, (row(scene, test) for scene in SCENES))
