"""A private PulseAudio with one stereo sink, so that one recording has both ends on one clock.

The sink's left side has what goes in, and its right side what comes out.
"""

from typing import Any

import numpy as np
from scipy import signal

from rig import RATE_HZ, Pulse, Sandbox

MODULES = [
    "module-null-sink sink_name=bench norewinds=1 rate=48000 channels=2",
    "module-remap-source source_name=left master=bench.monitor channels=1 remix=no"
    " master_channel_map=front-left channel_map=mono",
    "module-remap-sink sink_name=right master=bench channels=1 remix=no"
    " master_channel_map=front-right channel_map=mono",
]


def start_pulse(sandbox: Sandbox) -> Pulse:
    pulse = Pulse(sandbox)
    for module in MODULES:
        sandbox.run("pactl", "load-module", *module.split())
    return pulse


def delay_ms(said: Any, heard: Any) -> float:
    """By their loudness, which is all that a vocoder keeps. They start at the same moment."""
    loudness = [signal.oaconvolve(np.abs(x), np.hanning(480), "same") for x in (heard, said)]
    match = signal.correlate(*(x - x.mean() for x in loudness))
    return 1000 * (int(match.argmax()) + 1 - len(said)) / RATE_HZ
