#!/usr/bin/env python3
"""Score paths that are harsher than the scenes, in the way that quality.py scores those."""

import functools
import subprocess
from collections.abc import Callable

import numpy as np
from scipy import signal

import measuring
from built import UNDER_TEST
from measuring import RATE_HZ, Audio, code, mean_pesq

PRESETS = ["sealed-best", "sealed-mobile", "sealed-weak", "radio-digital", "vsb"]


def harsh_path(name: str, air: Audio, seed: int) -> Audio:
    """See crates/lab/examples/harsh_path.rs."""
    command = [str(UNDER_TEST / "examples/harsh_path"), name, str(seed)]
    ran = subprocess.run(command, input=measuring.raw(air), capture_output=True)
    return np.frombuffer(measuring.output_of(ran), "<f4")


def narrow_filters(air: Audio, seed: int) -> Audio:
    sharp = signal.cheby1(6, 0.5, 2700, fs=RATE_HZ, output="sos")
    return measuring.through(signal.sosfilt(np.vstack([sharp, sharp]), air), "good", seed)


PATHS: dict[str, Callable[[Audio, int], Audio]] = {
    "`opus` at 14 kbit/s": functools.partial(harsh_path, "opus-14k"),
    "`denoiser` at 18 dB": functools.partial(harsh_path, "denoiser-18db"),
    "`mobile` with 3 dB less carrier": functools.partial(harsh_path, "mobile-22db"),
    "`mobile` at 20 km/h instead of 50": functools.partial(harsh_path, "mobile-20kmh"),
    "`limiter` 3 dB over the RMS": functools.partial(harsh_path, "limiter-3db"),
    "Two sharp filters that end at 2700 Hz": narrow_filters,
}

if __name__ == "__main__":
    measuring.build()
    rows = (
        [about, *(f"{mean_pesq(preset, path):.2f}" for preset in PRESETS)]
        for about, path in PATHS.items()
    )
    measuring.print_table(["Path", *map(code, PRESETS)], rows)
