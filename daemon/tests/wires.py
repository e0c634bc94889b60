"""Stand-ins for the wires to a radio."""

import itertools
import os
import socket
import struct
import termios
import threading
import time
from contextlib import suppress
from pathlib import Path

from rig import Radio, Sandbox, wait_for


class SerialPort:
    """A pseudo-terminal with modem lines, at `path`."""

    def __init__(self, sandbox: Sandbox) -> None:
        self.folder = sandbox.folder
        source = Path(__file__).with_name("modem_lines.c")
        assert sandbox.run("gcc", "-shared", "-fPIC", "-o", "lines.so", source).returncode == 0
        sandbox.env |= {
            "LD_PRELOAD": str(self.folder / "lines.so"),
            "MODEM_LINES": str(self.folder),
        }
        (self.folder / "outputs").touch()
        self.path = self.folder / "port"
        self.plug_in()

    def plug_in(self) -> None:
        self.master, self.slave = os.openpty()
        self.path.symlink_to(os.ttyname(self.slave))

    def unplug(self) -> None:
        self.path.unlink()
        os.close(self.master)
        os.close(self.slave)

    def history(self) -> list[str]:
        """Each state of RTS and DTR, as `RD`, `R-`, `-D` or `--`."""
        states = (self.folder / "outputs").read_text().split()
        return [state for state, _ in itertools.groupby(states)]

    def await_state(self, state: str) -> None:
        wait_for(lambda: self.history()[-1:] == [state], state)

    def open_elsewhere(self) -> None:
        """Raises both outputs, as another program does by opening the port."""
        with (self.folder / "outputs").open("a") as outputs:
            outputs.write("RD\n")

    def set_input(self, name: str, is_high: bool) -> None:
        if is_high:
            (self.folder / name).touch()
        else:
            (self.folder / name).unlink()

    def drops_its_lines_when_closed(self) -> bool:
        return bool(termios.tcgetattr(self.slave)[2] & termios.HUPCL)


class Cm108:
    """A named pipe, which carries reports one way."""

    def __init__(self, sandbox: Sandbox, name: str = "hidraw") -> None:
        self.path = sandbox.folder / name
        os.mkfifo(self.path)
        self.pipe = os.open(self.path, os.O_RDWR)

    def next_report(self) -> str:
        return os.read(self.pipe, 5).hex(" ")

    def press(self, buttons: int) -> None:
        os.write(self.pipe, bytes([buttons, 0, 0, 0]))


class Keyboard:
    """A named pipe, which carries the records that Linux's input devices give."""

    SYNC, KEY, SCAN = 0, 1, 4

    def __init__(self, sandbox: Sandbox) -> None:
        self.path = sandbox.folder / "event0"
        self.plug_in()

    def plug_in(self) -> None:
        os.mkfifo(self.path)
        self.pipe = os.open(self.path, os.O_RDWR)

    def unplug(self) -> None:
        self.path.unlink()
        os.close(self.pipe)

    def move(self, code: int, value: int) -> None:
        """The value is 1 for a press, 2 for a repeat and 0 for a release."""
        events = [(self.SCAN, 4, 0x70000 + code), (self.KEY, code, value), (self.SYNC, 0, 0)]
        os.write(self.pipe, b"".join(struct.pack("llHHi", 1, 2, *event) for event in events))


class SlowRig:
    """Stands before a `Radio`, notes each command, and obeys `T` only after a delay."""

    def __init__(self, radio: Radio, delay_seconds: float = 0) -> None:
        self.radio, self.delay_seconds = radio, delay_seconds
        self.commands: list[str] = []
        # In place of obeying. With an empty one, it hangs up.
        self.answer_to_keying: str | None = None
        # As rigctld can, when another client has just left.
        self.drops_next_client = False
        self.server = socket.create_server(("127.0.0.1", 0))
        self.port = self.server.getsockname()[1]
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        while True:
            client = self.server.accept()[0]
            if self.drops_next_client:
                self.drops_next_client = False
                client.close()
            else:
                threading.Thread(target=self.relay, args=[client], daemon=True).start()

    def relay(self, client: socket.socket) -> None:
        with (
            client,
            suppress(OSError),
            socket.create_connection(("127.0.0.1", self.radio.port)) as rig,
        ):
            answers = rig.makefile()
            for line in client.makefile():
                self.commands.append(line.strip())
                if line.startswith("T"):
                    time.sleep(self.delay_seconds)
                if self.answer_to_keying is not None and line.strip() in ("T 1", "T 3"):
                    if not self.answer_to_keying:
                        return
                    client.sendall(f"{self.answer_to_keying}\n".encode())
                else:
                    rig.sendall(line.encode())
                    for answer in answers:
                        client.sendall(answer.encode())
                        if "dump_state" not in line or answer == "done\n":
                            break
                    else:
                        # rigctld has hung up, and the client must know it.
                        return

    def keyings(self) -> list[str]:
        return [command for command in self.commands if command in ("T 1", "T 3")]
