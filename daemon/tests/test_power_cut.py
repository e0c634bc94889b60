"""A unit that is stopped dead at each step of taking its keys from its memory card.

With VOXVEIL_POWER_CUT=1, as root, its files are on an ext4 image. At each stop, only what has
reached that image is kept, as in a real power cut.
"""

import itertools
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

from rig import Sandbox, wait_for
from units import FILL_PHRASE, Unit, enrol

IS_ON_AN_IMAGE = bool(os.environ.get("VOXVEIL_POWER_CUT"))
# With the names that they have on other processors.
STEPS = ["fsync", "?rename,?renameat,renameat2", "?unlink,unlinkat"]


@contextmanager
def mounted(image: Path, home: Path) -> Iterator[None]:
    home.mkdir(exist_ok=True)
    if not IS_ON_AN_IMAGE:
        yield
        return
    if not image.exists():
        subprocess.run(["mkfs.ext4", "-q", image, "8M"], check=True, capture_output=True)
    subprocess.run(["mount", "-o", "loop", image, home], check=True)
    try:
        yield
    finally:
        shutil.copy(image, image.with_suffix(".cut"))
        subprocess.run(["umount", "--lazy", home], check=True)
        image.with_suffix(".cut").replace(image)


def is_stopped_early(unit: Unit, program: str, step: str, count: int) -> bool:
    if program == "run":
        unit.collect()
    killing = [f"--trace={step}", f"--inject={step}:signal=KILL:when={count}"]
    unit.wrapper = ["strace", "--daemonize", "--output=/dev/null", *killing]
    if program == "collect":
        return unit.collect().returncode != 0
    log = unit.sandbox.folder / "log"
    with log.open("w") as file:
        process = unit.sandbox.start(*unit.command("run", "--socket", unit.socket), stderr=file)
    wait_for(lambda: process.poll() is not None or '"event"' in log.read_text(), "its start", 60)
    has_died = process.poll() is not None
    process.kill()
    process.wait()
    return has_died


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("program", ["collect", "run"])
def test_the_next_start_has_the_keys_and_has_erased_the_fill_file(
    sandbox: Sandbox, program: str, step: str
) -> None:
    enrol(sandbox)
    fill = (sandbox.folder / "ana.fill").read_bytes()
    for count in itertools.count(1):
        image, home = sandbox.folder / f"{count}.ext4", sandbox.folder / str(count)
        with mounted(image, home):
            unit = Unit(sandbox, 'console = "127.0.0.1:0"', home)
            (unit.card / "ana.fill").write_bytes(fill)
            (unit.card / "voxveil-passphrase.txt").write_text(FILL_PHRASE)
            if IS_ON_AN_IMAGE:
                subprocess.run(["sync", "--file-system", home], check=True)
            was_stopped = is_stopped_early(unit, program, step, count)
        with mounted(image, home):
            unit.wrapper = []
            unit.boot()
            assert unit.status()["source_name"] == "Ana", (count, unit.waiting())
            assert unit.ask("fleet_list")["fleet"]["renewing"]
            unit.cut_power()
            assert fill not in unit.stored() and FILL_PHRASE.encode() not in unit.stored(), count
        if not was_stopped:
            break
    print(f"{program} was stopped at {count - 1} of {step}")
    assert count > 2
