"""PESQ of what stations have played in virtual time. `station/quality.rs` makes the recordings."""

import os
import subprocess
from pathlib import Path

from built import PROJECT
from rig import SPEECH
from scoring import score

# How far each may fall below the same call through files; or for the last, below clear speech.
MOST_LOSSES = {
    "vsb-Wire": 0.15,
    "digital-Wire": 0.15,
    "radio-Handheld": 0.15,
    "sealed-Handheld": 0.15,
    "radio-loss": 0.4,
}


def test_a_station_costs_speech_next_to_nothing(tmp_path: Path) -> None:
    command = "cargo test --workspace --locked --test station quality::".split()
    env = os.environ | {"VOXVEIL_RECORDINGS": str(tmp_path)}
    subprocess.run(command, cwd=PROJECT, env=env, check=True)
    for name, most_loss in MOST_LOSSES.items():
        heard, reference = (
            score(SPEECH, tmp_path / f"{name}.{kind}.wav")[0] for kind in ("heard", "reference")
        )
        print(f"{name}: PESQ {heard:.2f}, against {reference:.2f}")
        assert heard > reference - most_loss, name
