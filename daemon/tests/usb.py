"""Stand-ins for USB devices, laid out under `sys` and `dev` as Linux lays real ones out."""

import os
import shutil
from pathlib import Path

from rig import Sandbox

HUB = "sys/devices/platform/soc/3f980000.usb/usb1/1-1"


class Usb:
    """A Raspberry Pi's hub. Its sound cards can be found, but not opened."""

    def __init__(self, sandbox: Sandbox) -> None:
        self.root = sandbox.folder / "root"
        self.device("", "1a40:0101")
        (self.root / "dev/input").mkdir(parents=True)

    def folder(self, socket: str) -> Path:
        """Socket `2.1` is the first of a hub that is in the second."""
        steps = socket.split(".") if socket else []
        names = (f"1-1.{'.'.join(steps[: n + 1])}" for n in range(len(steps)))
        return self.root.joinpath(HUB, *names)

    def device(self, socket: str, usb_id: str) -> None:
        self.folder(socket).mkdir(parents=True)
        for name, number in zip(("idVendor", "idProduct"), usb_id.split(":"), strict=True):
            (self.folder(socket) / name).write_text(f"{number}\n")

    def register(self, socket: str, kind: str, path: str, files: dict[str, str]) -> None:
        folder = self.folder(socket) / f"1-1.{socket}:1.0" / path
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(f"{text}\n")
        link = self.root / "sys/class" / kind / folder.name
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(os.path.relpath(folder, link.parent))

    def sound_card(self, socket: str, number: int, name: str) -> None:
        ways = {f"pcmC{number}D0{way}/dev": "116:1" for way in "pc"}
        self.register(socket, "sound", f"sound/card{number}", ways | {"id": name})

    def aioc(self, socket: str, port: Path) -> None:
        self.device(socket, "1209:7388")
        self.sound_card(socket, 1, "AllInOneCable")
        self.register(socket, "tty", "tty/ttyACM0", {})
        self.link("ttyACM0", port)

    def digirig_mobile(self, socket: str, card: tuple[int, str], port: Path) -> None:
        self.device(socket, "0424:2412")
        self.device(f"{socket}.1", "10c4:ea60")
        self.register(f"{socket}.1", "tty", "ttyUSB0/tty/ttyUSB0", {})
        self.link("ttyUSB0", port)
        self.device(f"{socket}.2", "0d8c:013c")
        self.sound_card(f"{socket}.2", *card)

    def headset(self, socket: str, card: tuple[int, str], events: Path) -> None:
        """It has the same chip as a Digirig Mobile; and volume keys, and a play key."""
        self.device(socket, "0d8c:013c")
        keys = {"../capabilities/key": "1000000000 e000000000000 0"}
        self.register(socket, "input", "0003:0D8C:013C.0001/input/input4/event0", keys)
        self.link("input/event0", events)
        self.sound_card(socket, *card)

    def link(self, name: str, target: Path) -> None:
        (self.root / "dev" / name).unlink(missing_ok=True)
        (self.root / "dev" / name).symlink_to(target)

    def unplug(self, socket: str) -> None:
        shutil.rmtree(self.folder(socket))
        for link in self.root.glob("sys/class/*/*"):
            if not link.exists():
                link.unlink()
