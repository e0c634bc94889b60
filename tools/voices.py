"""More talkers than test-audio has, from Debian's packages."""

import sys
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

import measuring
from measuring import RATE_HZ, Audio

CODEC2, SPHINX = Path("/usr/share/codec2/raw"), Path("/usr/share/pocketsphinx/test/data")
# The files of each, and the rate of those that have no header.
RECORDINGS = [
    *(
        ([CODEC2 / f"{name}.raw"], 8000)
        for name in "hts1 hts2 cq_ref kristoff ve9qrp vk5qi".split()
    ),
    ([CODEC2 / "speech_orig_16k.wav"], 16_000),
    ([SPHINX / f"cards/00{number}.wav" for number in range(1, 6)], 16_000),
    ([SPHINX / f"{name}.raw" for name in ("goforward", "numbers", "something")], 16_000),
]
MOST_SECONDS = 12


def read(path: Path, rate_hz: int) -> Audio:
    if not path.exists():
        sys.exit(f"there is no {path}; run: apt install codec2-examples pocketsphinx-testdata")
    audio = np.fromfile(path, "<i2") / 32_768 if path.suffix == ".raw" else soundfile.read(path)[0]
    return signal.resample_poly(audio, RATE_HZ, rate_hz)


def voices() -> list[Audio]:
    """Ten recordings of 5 to 12 s, each with its peak at half of full scale."""
    others = [[read(path, rate_hz) for path in paths] for paths, rate_hz in RECORDINGS]
    joined = [np.concatenate(parts) for parts in (measuring.clips(), *others)]
    cut = [voice[: measuring.at(MOST_SECONDS)] for voice in joined]
    return [0.5 * voice / np.abs(voice).max() for voice in cut]
