"""Far ends on loopback, written from the protocols' documents."""

import contextlib
import socket
import struct
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from scipy import signal

from rig import WORKER

TELEPHONE_HZ = 8000
FRAME = 160
PERIOD_S = 0.02
PORTS_A_WORKER = 400
_taken_ports: set[int] = set()


def spare_port() -> int:
    """An even one, as ffmpeg also takes the next, and under those that the system hands out."""
    first = 20_000 + WORKER * PORTS_A_WORKER
    for port in range(first, first + PORTS_A_WORKER, 2):
        with contextlib.suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as trial:
            trial.bind(("127.0.0.1", port))
            if port not in _taken_ports:
                _taken_ports.add(port)
                return port
    raise OSError("no port is free")


def frames_of(path: Path, rate_hz: int = TELEPHONE_HZ) -> Any:
    audio, their_hz = soundfile.read(path)
    samples, frame = signal.resample_poly(audio, rate_hz, their_hz), rate_hz // 50
    return (32767 * np.pad(samples, (0, -len(samples) % frame))).astype("i2").reshape(-1, frame)


def tone_frames(seconds: float, hz: float = 700) -> Any:
    phases = 2 * np.pi * hz * np.arange(round(seconds * 50) * FRAME) / TELEPHONE_HZ
    return (6000 * np.sin(phases)).astype("i2").reshape(-1, FRAME)


def rtp_packets(frames: Any) -> list[bytes]:
    """Linear, with counters that wrap."""
    return [
        struct.pack(">BBHII", 0x80, 96, (n - 50) % 2**16, (len(frame) * (n - 99)) % 2**32, 7)
        + frame.astype(">i2").tobytes()
        for n, frame in enumerate(frames)
    ]


def usrp_packet(sequence: int, frame: Any = None) -> bytes:
    """With no frame, it unkeys."""
    header = struct.pack(">4s7I", b"USRP", sequence, 0, frame is not None, 0, 0, 0, 0)
    return header + (b"" if frame is None else frame.astype("<i2").tobytes())


def usrp_call(frames: Any) -> list[bytes]:
    return [usrp_packet(n, frame) for n, frame in enumerate([*frames, None])]


def send_at(timed: Iterable[tuple[float, int, bytes]], source: str = "127.0.0.1") -> None:
    """Each packet goes to its port at its time, in seconds from now."""
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.bind((source, 0))
        start = time.monotonic()
        for seconds, port, packet in sorted(timed):
            time.sleep(max(0, start + seconds - time.monotonic()))
            link.sendto(packet, ("127.0.0.1", port))


def paced(port: int, packets: list[bytes]) -> list[tuple[float, int, bytes]]:
    return [(PERIOD_S * n, port, packet) for n, packet in enumerate(packets)]


def in_background(timed: list[tuple[float, int, bytes]]) -> threading.Thread:
    thread = threading.Thread(target=send_at, args=[timed], daemon=True)
    thread.start()
    return thread


class Sink:
    """Keeps every packet that comes to its port."""

    def __init__(self, host: str = "127.0.0.1") -> None:
        self.link = socket.socket(type=socket.SOCK_DGRAM)
        self.link.bind((host, 0))
        self.port = self.link.getsockname()[1]
        self.packets: list[bytes] = []
        self.source_ports: set[int] = set()
        threading.Thread(target=self.listen, daemon=True).start()

    def listen(self) -> None:
        while True:
            packet, (_, port) = self.link.recvfrom(2000)
            self.source_ports.add(port)
            self.packets.append(packet)

    def is_unkeyed(self) -> bool:
        """Even if it had lost two packets."""
        return [packet[12:] for packet in self.packets[-3:]] == [bytes(20)] * 3

    def rtp_audio(self) -> Any:
        return np.frombuffer(b"".join(packet[12:] for packet in self.packets), ">i2") / 32768
