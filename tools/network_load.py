#!/usr/bin/env python3
"""CPU time, memory and threads of the release daemon, with 200 duplex RTP channels on loopback.

Each channel scrambles speech without pause, and descrambles its own signal.
tools/network_load.py [PRESET [SECONDS]]
"""

import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from built import TARGET
from scoring import voice_band

CHANNELS = 200
FIRST_PORT = 30_000
WARMING_SECONDS = 10
VOXVEILD = TARGET / "release/voxveild"


def config(preset: str) -> str:
    channel = """[[channel]]
        name = "{0}"
        preset = "{preset}"
        microphone = "rtp:127.0.0.1:{0}?codec=l16"
        radio-out = "rtp:127.0.0.1:{1}"
        radio-in = "rtp:127.0.0.1:{1}"
        speaker = "rtp:127.0.0.1:{2}"
        talk.packets = true
        ptt.timeout-s = 3600
        """
    ports = range(FIRST_PORT, FIRST_PORT + 3 * CHANNELS, 3)
    return "".join(channel.format(port, port + 1, port + 2, preset=preset) for port in ports)


def usage(pid: int) -> tuple[float, float, int]:
    """CPU seconds so far, resident megabytes, and threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    ticks, pages = int(fields[13]) + int(fields[14]), int(fields[23])
    megabytes = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
    return ticks / os.sysconf("SC_CLK_TCK"), megabytes, int(fields[19])


def measure(preset: str, seconds: int) -> None:
    speech = 32767 * voice_band(Path(__file__).resolve().parents[1] / "test-audio/speech-1.wav")
    frames = speech[: len(speech) // 160 * 160].reshape(-1, 160).astype(">i2")
    os.environ["VOXVEIL_KEYRING"] = "keyring"
    for cipher in ("vsb", "aes"):
        making = [str(TARGET / "release/voxveil"), "keys", "new", "--cipher", cipher]
        subprocess.run(making, stdin=subprocess.DEVNULL, capture_output=True, check=True)
    Path("load.toml").write_text(config(preset))
    running = [str(VOXVEILD), "--socket", "control"]
    daemon = subprocess.Popen([*running, "run", "load.toml"], stderr=subprocess.DEVNULL)
    link, start, samples = socket.socket(type=socket.SOCK_DGRAM), time.monotonic(), []
    link.bind(("127.0.0.1", 0))
    # The speakers' packets must have somewhere to go, or each would also cost an ICMP error.
    speakers = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(CHANNELS)]
    for channel, speaker in enumerate(speakers):
        speaker.bind(("127.0.0.1", FIRST_PORT + 3 * channel + 2))
    try:
        for n in range(50 * (WARMING_SECONDS + seconds) + 1):
            time.sleep(max(0, start + n / 50 - time.monotonic()))
            for channel in range(CHANNELS):
                header = struct.pack(">BBHII", 0x80, 96, n % 2**16, 160 * n, 1)
                frame = frames[(n + 5 * channel) % len(frames)].tobytes()
                link.sendto(header + frame, ("127.0.0.1", FIRST_PORT + 3 * channel))
            if n >= 50 * WARMING_SECONDS and n % 50 == 0:
                samples.append(usage(daemon.pid))
        locked = subprocess.check_output([*running, "ctl", "status"]).count(b'"locked"')
    finally:
        daemon.terminate()
        daemon.wait()
    share = (samples[-1][0] - samples[0][0]) / seconds
    memory = " / ".join(f"{samples[second][1]:.1f}" for second in (0, seconds // 2, seconds))
    threads = max(sample[2] for sample in samples)
    print(f"{locked} of {CHANNELS} locked; {share:.1%} of a core; {memory} MB; {threads} threads")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        given = dict(enumerate(sys.argv))
        measure(given.get(1, "radio"), int(given.get(2, 60)))
