#!/usr/bin/env python3
"""The arm64 instructions that a field unit runs each second, counted under qemu.

usage: tools/pi_load.py ARM64_VOXVEILD

Needs qemu-user 7 or 8, gcc, and a computer that is otherwise idle. RTP at 48 kHz stands in for the
cable and the headset. Linux's own work, such as USB and Wi-Fi, is not counted.
"""

import re
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from built import PROJECT, VOXVEIL

sys.path.append(str(PROJECT / "daemon/tests"))

from peers import frames_of, rtp_packets, send_at, spare_port  # noqa: E402
from rig import RATE_HZ, SPEECH, Client, Sandbox, wait_for  # noqa: E402

# Four of these cores are a Pi Zero 2 W.
CORE_HZ = 1e9
PACKET_SECONDS = 0.01
LINEAR = f"codec=l16&rate={RATE_HZ}"


def start(sandbox: Sandbox, program: Path, ports: dict[str, int]) -> tuple[Client, int]:
    """Also gives its process ID."""
    source = Path(__file__).with_name("count_instructions.c")
    assert not sandbox.run("gcc", "-O2", "-shared", "-fPIC", "-o", "count.so", source).returncode
    (sandbox.folder / "count").write_bytes(bytes(8))
    devices = "\n".join(f'{job} = "rtp:127.0.0.1:{port}?{LINEAR}"' for job, port in ports.items())
    (sandbox.folder / "unit.toml").write_text(
        f"""realtime = false
        console = "127.0.0.1:0"
        [[channel]]
        name = "radio"
        preset = "sealed"
        settings = {{ test-key = true, grade = "best" }}
        half-duplex = true
        talk.packets = true
        {devices}"""
    )
    qemu = ["qemu-aarch64", "-cpu", "cortex-a53", "-plugin", "./count.so,into=count"]
    process = sandbox.start(*qemu, program, "run", "unit.toml", "--socket", "unit.sock")
    unit = Client(sandbox.folder / "unit.sock")
    unit.ask("events")
    wait_for(lambda: unit.ask("status")["channels"][0]["audio"] == "running", "its audio")
    return unit, process.pid


def report(state: str, sandbox: Sandbox, streams: dict[int, Any]) -> None:
    """While each port is sent its frames."""

    def count() -> int:
        return int.from_bytes((sandbox.folder / "count").read_bytes(), sys.byteorder)

    timed = [
        (PACKET_SECONDS * place, port, packet)
        for port, frames in streams.items()
        for place, packet in enumerate(rtp_packets(frames.reshape(-1, RATE_HZ // 100)))
    ]
    before, started = count(), time.monotonic()
    send_at(timed)
    each_second = (count() - before) / (time.monotonic() - started)
    shares = [round(100 * cycles * each_second / CORE_HZ) for cycles in (1, 2.5)]
    print(f"{state:<12} {each_second / 1e6:4.0f} million a second, {shares[0]} to {shares[1]}%")
    time.sleep(3)


def measure(sandbox: Sandbox, program: Path) -> None:
    ports = {job: spare_port() for job in ("microphone", "speaker", "radio-in", "radio-out")}
    sandbox.run(VOXVEIL, "scramble", SPEECH, "call.wav", "--preset=sealed-best", "--test-key")
    speech, call = (frames_of(path, RATE_HZ) for path in (SPEECH, sandbox.folder / "call.wav"))
    hiss = np.random.default_rng(1).normal(0, 300, call.shape).astype("i2")
    (unit, pid), mouth, air = start(sandbox, program, ports), ports["microphone"], ports["radio-in"]
    print("With the share of one core, at 1 to 2.5 cycles for each instruction:")
    report("Idle", sandbox, {air: hiss})
    report("Receiving", sandbox, {air: call + hiss // 4})
    report("Transmitting", sandbox, {mouth: speech})
    status = unit.ask("status")["channels"][0]
    events = {event["event"] for event in unit.events}
    if not {"sync", "transmit_start"} <= events or events & {"audio_lost", "ptt_refused"}:
        sys.exit("qemu did not keep up, so the counts are too low")
    (peak_kb,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    print(
        f"{status['xruns']} periods were late. Memory, with qemu's own: {int(peak_kb) // 1000} MB"
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        sandbox = Sandbox(Path(folder))
        try:
            measure(sandbox, Path(sys.argv[1]).resolve())
        finally:
            sandbox.close()
