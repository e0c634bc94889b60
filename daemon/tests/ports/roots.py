"""Clean Debian systems, each booted under systemd in a container. They need root."""

import os
import shutil
import signal
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from built import TARGET
from rig import Sandbox, wait_for
from systems import System

ROOTS = TARGET / "roots"
ENV = ["env", "--ignore-environment", "PATH=/usr/sbin:/usr/bin", "HOME=/root"]
MARK = "/clean-root"


def untouched(architecture: str) -> Path:
    """The least that Debian 12 can be, with systemd. It is made once, and only ever copied."""
    root, draft = ROOTS / architecture, ROOTS / f"{architecture}.draft"
    if not root.exists():
        shutil.rmtree(draft, ignore_errors=True)
        ROOTS.mkdir(exist_ok=True)
        flags = ["--variant=minbase", "--include=systemd", f"--arch={architecture}"]
        subprocess.run(["debootstrap", *flags, "bookworm", draft], check=True)
        draft.rename(root)
    return Path(root)


class Root:
    """It shares our network and the sandbox's folder."""

    def __init__(
        self, sandbox: Sandbox, architecture: str, folder: Path, more_flags: Iterable[str] = ()
    ) -> None:
        self.sandbox, self.folder = sandbox, folder / architecture
        subprocess.run(["cp", "--archive", untouched(architecture), self.folder], check=True)
        (self.folder / MARK[1:]).touch()
        flags = ["--boot", "--register=no", "--keep-unit", "--link-journal=no", "--console=passive"]
        flags += [f"--directory={self.folder}", f"--bind={sandbox.folder}", *more_flags]
        log = sandbox.folder / "boot.log"
        with log.open("w") as lines:
            self.container = sandbox.start("systemd-nspawn", *flags, stdout=lines, stderr=lines)

        def has_booted() -> bool:
            assert self.container.poll() is None, log.read_text()
            if not (init := self.init_pid()):
                return False
            self.enter = ["nsenter", f"--target={init}", "--all", f"--wdns={sandbox.folder}", *ENV]
            # Until the container has moved to its own root, entering it would lead to ours.
            probe = f"test -e {MARK} && systemctl is-system-running"
            state = sandbox.run(*self.enter, "sh", "-c", probe).stdout
            return state.strip() in ("running", "degraded")

        wait_for(has_booted, "the container to boot", 180)

    def init_pid(self) -> int | None:
        pid = self.container.pid
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return int(children[-1]) if children else None

    def close(self) -> None:
        """Cuts the power: under qemu, an orderly shutdown outlasts the sandbox's patience."""
        if init := self.init_pid():
            os.kill(init, signal.SIGKILL)
        self.container.wait()
        shutil.rmtree(self.folder)

    def run(self, line: str, typed: str = "") -> str:
        """Runs a line of shell that must succeed, and gives all that it printed."""
        words: list[Any] = [*self.enter, "sh", "-ec", line]
        done = subprocess.run(
            words, input=typed, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        assert done.returncode == 0, f"{line}\n{done.stdout[-4000:]}"
        return done.stdout

    def programs(self, folder: str = "/usr/bin") -> System:
        return System([*self.enter, f"{folder}/voxveil"], [*self.enter, f"{folder}/voxveild"])
