"""A field unit, started as its service starts it."""

import subprocess
from pathlib import Path
from typing import Any

from built import VOXVEIL, VOXVEILD
from rig import Client, Daemon, Sandbox, wait_for

FILL_PHRASE = "for the fill file only"


def enrol(sandbox: Sandbox) -> None:
    """Makes `base.keyring`, and `ana.fill` for unit 2."""
    for words in (["new"], ["add", 2, "ana.fill", "--name=Ana"]):
        done = sandbox.run(VOXVEIL, "fleet", *words, "--keyring=base.keyring", typed=FILL_PHRASE)
        assert done.returncode == 0, done.stderr


class Unit(Daemon):
    def __init__(self, sandbox: Sandbox, settings: str = "", home: Path | None = None) -> None:
        self.sandbox, self.socket = sandbox, sandbox.folder / "unit.sock"
        self.card, self.state = (home or sandbox.folder) / "boot", (home or sandbox.folder) / "var"
        self.keyring = self.state / "keyring"
        self.card.mkdir(exist_ok=True)
        (self.card / "config.txt").touch()
        if settings:
            (self.card / "voxveil.toml").write_text(settings)
        self.wrapper: list[Any] = []

    def prepare(self, *flags: Any, typed: str = "") -> subprocess.CompletedProcess[str]:
        return self.sandbox.run(VOXVEILD, "unit", "prepare", self.card, *flags, typed=typed)

    def command(self, *words: Any) -> list[Any]:
        places = [f"STATE_DIRECTORY={self.state}", f"VOXVEIL_KEYRING={self.keyring}"]
        root = ["--root", self.sandbox.folder / "root"]
        return ["env", *places, *self.wrapper, VOXVEILD, "unit", *words, *root]

    def collect(self) -> subprocess.CompletedProcess[str]:
        return self.sandbox.run(*self.command("collect", "--card", self.card))

    def boot(self) -> None:
        self.collect()
        self.process = self.sandbox.start(*self.command("run", "--socket", self.socket))
        Client.__init__(self, self.socket)
        self.ask("events")

    def cut_power(self) -> None:
        self.process.kill()
        self.process.wait()

    def waiting(self) -> str:
        return str((self.status()["waiting"] or {}).get("reason", ""))

    def await_keys(self) -> None:
        wait_for(lambda: self.status()["source_name"] == "Ana", "the unit's keys")

    def on_card(self) -> list[str]:
        return sorted(path.name for path in self.card.iterdir() if path.name != "config.txt")

    def stored(self) -> bytes:
        """All that a thief would find in its files."""
        return b"".join(path.read_bytes() for path in [*self.card.iterdir(), *self.state.iterdir()])
