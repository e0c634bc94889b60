#!/usr/bin/env python3
"""Score speech that has crossed Voxveil's simulated radio.

With no arguments, it prints the tables of PESQ in docs/figures.md. It can also give a part of them,
or the mean PESQ and STOI of any settings and channel over some clips:

tools/quality.py --presets sealed radio --scenes handheld gsm
tools/quality.py "--code 1 --hop-rate 60" "--path fm" test-audio/speech-*.wav
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import measuring
from measuring import CLEAR, SCENES, code, mean_pesq, print_table
from scoring import score

TABLES = [
    [CLEAR, "sealed-best", "sealed", "sealed-mobile", "sealed-weak"],
    ["vsb", "radio", "digital", "radio-digital", "radio-robust"],
]


def cell(preset: str, scene: str, first_seed: int = 1) -> str:
    mean = mean_pesq(preset, lambda air, seed: measuring.through(air, scene, seed), first_seed)
    return f"{mean:.2f}"


def print_tables(tables: list[list[str]], scenes: list[str], first_seed: int) -> None:
    for presets in tables:
        rows = ([code(scene), *(cell(p, scene, first_seed) for p in presets)] for scene in scenes)
        print_table(["Scene", *map(code, presets)], rows)


def score_files(clip: Path, settings: str, channel: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        air, heard, out = (Path(folder, name) for name in ("air.wav", "heard.wav", "out.wav"))
        measuring.run("scramble", clip, air, settings, "--output-rate 48000 --output-encoding f32")
        measuring.run("channel", air, heard, channel)
        measuring.run("descramble", heard, out, settings)
        return score(clip, out)


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--presets", nargs="+", metavar="NAME", help=f"presets, or {CLEAR}")
    parser.add_argument("--scenes", nargs="+", metavar="NAME", choices=SCENES, default=SCENES)
    parser.add_argument("--seed", type=int, default=1, help="that of the first call")
    # Settings start with a dash too, so argparse would take them for its own.
    if len(words) >= 3 and words[0].split("=")[0] not in ("--presets", "--scenes", "--seed"):
        settings, channel, *clips = words
        measuring.build()
        means = np.mean([score_files(Path(clip), settings, channel) for clip in clips], axis=0)
        print(f"PESQ {means[0]:.2f}  STOI {means[1]:.3f}")
        return
    asked = parser.parse_args(words)
    measuring.build()
    print_tables([asked.presets] if asked.presets else TABLES, asked.scenes, asked.seed)


if __name__ == "__main__":
    main(sys.argv[1:])
