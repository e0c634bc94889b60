#!/usr/bin/env python3
"""CPU time and peak memory of the release build on files, as ratios to sox's resampling.

Needs sox. The rows for deinvert, and for Codec2's c2enc and c2dec, need those on the PATH.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path

from built import PROJECT, TARGET

VOXVEIL = TARGET / "release/voxveil"
YARDSTICK = "sox"

# Each gives a row that scrambles and one that descrambles: the speech, and the settings.
SIGNALS = {
    "sealed": ("speech.wav", "--preset sealed"),
    "sealed-best": ("speech.wav", "--preset sealed-best"),
    "sealed-weak": ("speech.wav", "--preset sealed-weak"),
    "radio": ("speech.wav", "--preset radio --code 1"),
    "radio-digital": ("speech.wav", "--preset radio-digital"),
    "vsb": ("speech.wav", "--code 1"),
    "vsb-44k": ("speech-44k.wav", "--code 1"),
    "invert": ("speech.wav", "--carrier 3729"),
    "split": ("speech.wav", "--split 15"),
    "digital": ("speech.wav", "--mode digital"),
    "nxdn": ("speech.wav", "--mode nxdn"),
    "guard": ("speech.wav", "--mode guard"),
}

ROWS = {
    YARDSTICK: "sox speech.wav out.wav rate 8k rate 48k",
    "copy": "sox speech.wav out.wav",
    **{
        f"{verb}:{name}": f"voxveil {verb} {source} out.wav {settings}"
        for name, (speech, settings) in SIGNALS.items()
        for verb, source in (("scramble", speech), ("descramble", f"{name}.wav"))
    },
    **{
        f"auto:{name}": f"voxveil descramble {name}.wav out.wav --mode auto --code 1"
        for name in ("sealed", "radio", "vsb", "invert")
    },
    "inspect:speech": "voxveil inspect speech.wav",
    "inspect:vsb": "voxveil inspect vsb.wav",
    "plot:vsb": "voxveil inspect vsb.wav --plot out.png",
    "repeat": "voxveil repeat guard.wav out.wav",
    "channel": "voxveil channel speech.wav out.wav --path fm --snr 20",
    "compare": "voxveil compare speech.wav speech.wav",
    "page": "voxveil page receive speech.wav",
    "c2enc": "c2enc 3200 speech.raw out.bit",
    "c2dec": "c2dec 3200 speech.bit out.raw",
    "deinvert": "deinvert -q 3 -f 3729 -i speech.wav -o out.wav",
}

# How each input is made from speech.wav, when a row first needs it.
INPUTS = {
    "speech-44k.wav": "sox speech.wav speech-44k.wav rate 44100",
    "speech.raw": "sox speech.wav speech.raw rate 8k",
    "speech.bit": "c2enc 3200 speech.raw speech.bit",
    **{
        f"{name}.wav": f"voxveil scramble {speech} {name}.wav {settings}"
        for name, (speech, settings) in SIGNALS.items()
    },
}

# What each column of times adds to the environment. The C library has AVX-512 code of its own.
VECTORS = {
    "Widest": {},
    "AVX2": {
        "VOXVEIL_NO_AVX512": "1",
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX512F,-AVX512VL,-AVX512BW,-AVX512DQ,-AVX512CD",
    },
}


def run(command: str, vectors: str = "Widest") -> tuple[float, float]:
    """CPU in milliseconds, and memory in megabytes, which is never less than this script's own."""
    words = [str(VOXVEIL) if word == "voxveil" else word for word in command.split()]
    environment = {**os.environ, "VOXVEIL_KEYRING": "keyring", **VECTORS[vectors]}
    process = subprocess.Popen(
        words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        sys.exit(f"failed: {command}")
    # Or the next run would be charged for erasing it.
    Path("out.wav").unlink(missing_ok=True)
    return 1000 * (usage.ru_utime + usage.ru_stime), usage.ru_maxrss / 1000


def make_inputs_of(command: str) -> None:
    for name in command.split():
        if name in INPUTS and INPUTS[name] != command and not Path(name).exists():
            make_inputs_of(INPUTS[name])
            run(INPUTS[name])


def is_installed(command: str) -> bool:
    program = command.split()[0]
    return program == "voxveil" or shutil.which(program) is not None


def measure(names: list[str], seconds: int, rounds: int) -> None:
    shutil.copy(PROJECT / "test-audio/speech-1.wav", "clip.wav")
    run(f"sox clip.wav speech.wav repeat {seconds} trim 0 {seconds} rate 48k")
    run("voxveil keys new --cipher aes --key-id 1")
    for name in names:
        make_inputs_of(ROWS[name])

    # The rows take turns, so that a busy spell on the machine falls on all of them alike.
    cells = [(name, vectors) for name in names for vectors in VECTORS]
    runs = [[run(ROWS[name], vectors) for name, vectors in cells] for _ in range(rounds)]
    least = dict(zip(cells, map(min, zip(*runs, strict=True)), strict=True))

    print(f"{'':24}", *(f"{vectors:>15}" for vectors in VECTORS), f"{'Memory':>8}")
    for name in names:
        print(f"{name:24}", end=" ")
        for vectors in VECTORS:
            cpu_ms, memory_mb = least[name, vectors]
            print(f"{cpu_ms / least[YARDSTICK, vectors][0]:6.2f} {cpu_ms:5.0f} ms", end=" ")
        print(f"{memory_mb:5.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Rows: {', '.join(ROWS)}.")
    parser.add_argument("rows", nargs="*", default=["*"], help="names, or patterns as in '*:radio'")
    parser.add_argument("--seconds", type=int, default=300, help="the length of the speech")
    parser.add_argument("--rounds", type=int, default=5, help="the least of this many runs counts")
    args = parser.parse_args()
    for pattern in args.rows:
        if not any(fnmatch(name, pattern) for name in ROWS):
            parser.error(f"no row matches {pattern}; --help lists them")
    if not VOXVEIL.exists() or not is_installed(ROWS[YARDSTICK]):
        sys.exit("install sox, and run `cargo build --release -p voxveil`")
    patterns = [YARDSTICK, *args.rows]
    names = [name for name in ROWS if any(fnmatch(name, pattern) for pattern in patterns)]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        measure([name for name in names if is_installed(ROWS[name])], args.seconds, args.rounds)


if __name__ == "__main__":
    main()
