"""The packaged programs of each system, and how to run them here."""

import os
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from built import TARGET, VOXVEIL, VOXVEILD
from rig import Sandbox


@dataclass
class System:
    """The words that start each program."""

    command_line: list[Any]
    daemon: list[Any]
    env: dict[str, str] = field(default_factory=dict)

    def voxveil(self, sandbox: Sandbox, line: str, typed: str = "") -> str:
        return self.succeed(sandbox, [*self.command_line, *line.split()], typed)

    def voxveild(self, sandbox: Sandbox, line: str, typed: str = "") -> str:
        return self.succeed(sandbox, [*self.daemon, *line.split()], typed)

    def succeed(self, sandbox: Sandbox, words: list[Any], typed: str = "") -> str:
        sandbox.env |= self.env
        done = sandbox.run(*words, typed=typed)
        assert done.returncode == 0, done.stderr
        return str(done.stdout)


def newest(pattern: str) -> Path:
    found = list(TARGET.glob(pattern))
    assert found, f"there is no {pattern} in {TARGET}; tools/test-ports builds it"
    return Path(max(found, key=os.path.getmtime))


def linux() -> System:
    return System([VOXVEIL], [VOXVEILD])


def arm64(folder: Path) -> System:
    subprocess.run(["dpkg-deb", "-x", newest("voxveil_*_arm64.deb"), folder], check=True)
    programs = folder / "usr/bin"
    return System(["qemu-aarch64", programs / "voxveil"], ["qemu-aarch64", programs / "voxveild"])


def windows(folder: Path) -> System:
    subprocess.run(["unzip", "-q", newest("voxveil-*-windows.zip"), "-d", folder], check=True)
    (programs,) = folder.glob("voxveil-*")
    source, library = Path(__file__).with_name("process_prng.c"), programs / "bcryptprimitives.dll"
    subprocess.run(["x86_64-w64-mingw32-gcc", "-shared", "-o", library, source], check=True)
    env = {
        "WINEPREFIX": str(folder / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=",
    }
    subprocess.run(["wine", "wineboot", "--init"], env=os.environ | env, check=True)
    subprocess.run(["wineserver", "--wait"], env=os.environ | env, check=True)
    return System(["wine", programs / "voxveil.exe"], ["wine", programs / "voxveild.exe"], env)
