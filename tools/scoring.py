"""PESQ and STOI of speech that has crossed a radio."""

import importlib
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from pesq import NoUtterancesError, pesq
from scipy import signal

RATE_HZ = 8000

# Stock STOI would score what is left under 300 Hz as if it were speech. Keep 340 to 2700 Hz.
stoi_module: Any = importlib.import_module("pystoi.stoi")
stoi_module.OBM = stoi_module.OBM[4:13]


def narrowed(audio: Any, rate_hz: int) -> Any:
    taps = signal.firwin(401, [350, 3300], pass_zero=False, fs=RATE_HZ)
    return signal.oaconvolve(signal.resample_poly(audio, RATE_HZ, rate_hz), taps, "same")


def voice_band(path: Path) -> Any:
    return narrowed(*soundfile.read(path))


def lined_up(reference: Any, other: Any, lags_seconds: tuple[float, float] | None = None) -> Any:
    """The part of `other` whose loudness best matches the reference's, at a lag in that range."""
    loudness = [np.convolve(np.abs(x), np.hanning(81), "same") for x in (other, reference)]
    match = signal.correlate(*(x - x.mean() for x in loudness))
    lags = signal.correlation_lags(len(other), len(reference))
    if lags_seconds:
        match[(lags < lags_seconds[0] * RATE_HZ) | (lags > lags_seconds[1] * RATE_HZ)] = -np.inf
    return np.pad(other, len(reference))[len(reference) + lags[match.argmax()] :][: len(reference)]


def pesq_of(reference: Any, aligned: Any) -> float:
    """Silence, which PESQ cannot score, gets the bottom of the scale."""
    try:
        return float(pesq(RATE_HZ, reference, aligned, "nb")) if aligned.any() else 1.0
    except NoUtterancesError:
        return 1.0


def stoi_of(reference: Any, aligned: Any) -> float:
    return float(stoi_module.stoi(reference, aligned, RATE_HZ))


def score(original: Path, recovered: Path) -> tuple[float, float]:
    """Narrow-band PESQ and STOI, once the two are lined up by their loudness."""
    reference = voice_band(original)
    aligned = lined_up(reference, voice_band(recovered))
    return pesq_of(reference, aligned), stoi_of(reference, aligned)
