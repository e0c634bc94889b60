#!/usr/bin/env python3
"""Measure how long a fleet's update is, and how often a unit takes it through each scene.

A fleet's keys cannot be seeded, so only the noise is the same in each run.
"""

import shutil
import tempfile
from pathlib import Path

import soundfile

import measuring
from measuring import RATE_HZ, code

PASSPHRASE = b"correct horse battery"
SCENES = "handheld repeater weak mobile flutter ssb opus linked morse ignition gsm saver".split()
TRIALS = 20


class Fleet:
    """A manager whose update holds three keys, and the keyring of its unit 2."""

    def __init__(self, folder: Path, units: int, name_bytes: int) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        self.manager, self.unit = self.folder / "manager", self.folder / "unit"
        self.about = f"{units} units, with names of {name_bytes} bytes"
        self.manage(f"new --name {1:0{name_bytes}}")
        for unit in range(2, units + 1):
            self.manage(f"add {unit}", self.folder / f"{unit}.fill", f"--name {unit:0{name_bytes}}")
        measuring.run("keys load", self.folder / "2.fill", "--keyring", self.unit, given=PASSPHRASE)
        for _ in range(3):
            self.manage("rekey", self.folder / "update.bin")

    def manage(self, *words: str | Path) -> None:
        measuring.run("fleet", *words, "--keyring", self.manager, given=PASSPHRASE)

    def update(self, flags: str = "") -> Path:
        self.manage("repeat", self.folder / "update.wav", flags)
        return self.folder / "update.wav"

    def is_taken(self, heard: bytes) -> bool:
        keyring = Path(shutil.copy(self.unit, self.folder / "trial"))
        applying = f"fleet apply - --raw f32le --rate {RATE_HZ} --keyring"
        return b"Took update" in measuring.attempt(applying, keyring, given=heard).stdout


def length_row(fleet: Fleet) -> list[str]:
    return [fleet.about, f"{soundfile.info(fleet.update()).duration:.1f} s"]


def scene_row(fleet: Fleet, scene: str, lead_in_ms: int) -> list[object]:
    air = measuring.read(fleet.update(f"--lead-in-ms {lead_in_ms}"))
    heard = (measuring.through(air, scene, seed) for seed in range(1, TRIALS + 1))
    taken = sum(fleet.is_taken(measuring.raw(each)) for each in heard)
    return [code(scene), f"{lead_in_ms} ms", f"{taken} of {TRIALS}"]


if __name__ == "__main__":
    measuring.build()
    with tempfile.TemporaryDirectory() as folder:
        fleets = [Fleet(Path(folder), *size) for size in ((12, 10), (12, 64), (250, 10))]
        measuring.print_table(["Update", "Takes"], map(length_row, fleets))
        trials = [*((scene, 500) for scene in SCENES), ("saver", 1000)]
        rows = (scene_row(fleets[0], *trial) for trial in trials)
        measuring.print_table(["Scene", "Lead-in", "Taken"], rows)
