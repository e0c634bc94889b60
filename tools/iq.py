#!/usr/bin/env python3
"""Play calls from I/Q as rtl_sdr writes it, with no offset given: the sound, and the CPU time."""

import re
import resource

import numpy as np
from scipy import signal

import measuring
from measuring import IDLE_SECONDS, RATE_HZ, Audio, at
from scoring import pesq_of

PAIRS_HZ = 2_400_000
OFFSET_HZ = -612_345
DEVIATION_HZ = 2500
# In a channel of 12.5 kHz.
CARRIER_TO_NOISE_DB = 35


def modulated(air: Audio, modulation: str) -> Audio:
    if modulation == "fm":
        return np.exp(2j * np.pi * np.cumsum(air / np.abs(air).max()) * DEVIATION_HZ / RATE_HZ)
    upper = signal.hilbert(air / np.abs(air).max())
    return upper if modulation == "usb" else upper.conj()


def captured(baseband: Audio) -> bytes:
    """Between idle spells, with noise, and with a spike in the middle that is stronger still."""
    padded = np.pad(baseband, at(IDLE_SECONDS)).astype(np.complex64)
    wide = signal.resample_poly(padded, PAIRS_HZ // RATE_HZ, 1, window=("kaiser", 9))
    wide *= np.exp(2j * np.pi * OFFSET_HZ / PAIRS_HZ * np.arange(len(wide)))
    parts = (wide + 1.5).astype(np.complex64).view(np.float32)
    noise = 10 ** (-CARRIER_TO_NOISE_DB / 20) * np.sqrt(PAIRS_HZ / 12_500 / 2)
    parts += noise * np.random.default_rng(1).standard_normal(len(parts), np.float32)
    return bytes(np.round(127.5 + 32 * parts).clip(0, 255).astype(np.uint8).tobytes())


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def row(speech: Audio, preset: str, modulation: str) -> list[str]:
    pairs = captured(modulated(measuring.send(speech, preset, 1), modulation))
    reading = f"--raw cu8 --rate {PAIRS_HZ} --iq {modulation} --output-encoding f32le"
    before = cpu_seconds()
    ran = measuring.attempt("descramble - -", reading, measuring.settings(preset), given=pairs)
    share = (cpu_seconds() - before) / (len(pairs) / 2 / PAIRS_HZ)
    played = np.frombuffer(measuring.output_of(ran), "<f4")
    found_hz = int(re.findall(rb"--iq-offset (-?\d+)", ran.stderr)[0])
    score = pesq_of(*measuring.side_by_side(speech, played))
    cells = [f"{score:.2f}", f"{abs(found_hz - OFFSET_HZ)} Hz", f"{share:.0%}"]
    return [measuring.code(preset), measuring.code(modulation), *cells]


if __name__ == "__main__":
    measuring.build()
    speech = measuring.clips()[0]
    trials = [("sealed", "fm"), ("radio", "fm"), ("nxdn48", "fm")]
    trials += [("sealed", "usb"), ("radio", "lsb")]
    measuring.print_table(
        ["Preset", "`--iq`", "PESQ", "Error in the offset", "Of a core"],
        (row(speech, preset, modulation) for preset, modulation in trials),
    )
