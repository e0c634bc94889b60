"""What the tools behind docs/figures.md share: the program on pipes, the speech, and tables."""

import functools
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from scipy import signal

from built import PROJECT, UNDER_TEST, VOXVEIL
from scoring import lined_up, narrowed, pesq_of

Audio = Any

RATE_HZ = 48_000
# Every scene puts this much idle channel before a call, and as much after.
IDLE_SECONDS = 0.5
# A lead-in and a vocoder make the speech up to this much later still.
MOST_LATE_SECONDS = 0.7
SCENES = (
    "good squelch steep limiter agc compressor hum dcs ssb mobile slips g711 opus gsm distortion "
    "weak flutter saver morse ignition denoiser handheld repeater linked"
).split()
# In place of a preset, this sends the speech as it is.
CLEAR = "clear"
# Each clip is sent this many times, since one fade or slip can decide a call's score.
ROUNDS = 3
PIPES = f"- - --raw f32le --rate {RATE_HZ}"


def build() -> None:
    """Brings the program up to date, so that no figure is of older code."""
    if not shutil.which("cargo"):
        if not VOXVEIL.exists():
            sys.exit(
                f"there is no {VOXVEIL}, and no cargo to build it; install Rust from rustup.rs"
            )
        print(f"there is no cargo, so {VOXVEIL} is measured as it is", file=sys.stderr)
        return
    profile = "dev" if UNDER_TEST.name == "debug" else UNDER_TEST.name
    # With the whole workspace, the crates that tools/test has built are used again.
    command = f"cargo build --workspace --locked --profile {profile}"
    command += " --bin voxveil --example harsh_path"
    if subprocess.run(command.split(), cwd=PROJECT).returncode:
        sys.exit(f"cannot build the program; mend what `{command}` reports above")


def attempt(*words: str | Path, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    """Runs the program. Text is split at its spaces, and a path is not."""
    split = [[str(word)] if isinstance(word, Path) else word.split() for word in words]
    return subprocess.run([str(VOXVEIL), *sum(split, [])], input=given, capture_output=True)


def output_of(ran: subprocess.CompletedProcess[bytes]) -> bytes:
    if ran.returncode:
        sys.exit(f"{' '.join(map(str, ran.args))} failed:\n{ran.stderr.decode()}")
    return ran.stdout


def run(*words: str | Path, given: bytes = b"") -> bytes:
    return output_of(attempt(*words, given=given))


def raw(audio: Audio) -> bytes:
    return bytes(audio.astype("<f4").tobytes())


def piped(verb: str, audio: Audio, *flags: str | Path) -> Audio:
    return np.frombuffer(run(verb, PIPES, *flags, given=raw(audio)), "<f4")


def settings(preset: str) -> str:
    """With a stand-in for a key, since `--seed` is refused with a real one."""
    is_analog = preset == "radio" or preset.startswith("vsb")
    return f"--preset {preset} {'--code 1' if is_analog else '--test-key'}"


def send(speech: Audio, preset: str, seed: int) -> Audio:
    if preset == CLEAR:
        return speech
    return piped("scramble", speech, settings(preset), f"--seed {seed}")


def through(air: Audio, scene: str, seed: int) -> Audio:
    return piped("channel", air, f"--scene {scene} --seed {seed}")


def receive(heard: Audio, preset: str, *flags: str | Path) -> Audio:
    return heard if preset == CLEAR else piped("descramble", heard, settings(preset), *flags)


def receive_with_events(heard: Audio, preset: str, *flags: str) -> tuple[Audio, list[Any]]:
    with tempfile.TemporaryDirectory() as folder:
        events = Path(folder, "events.jsonl")
        played = receive(heard, preset, *flags, "--events", events)
        return played, [json.loads(line) for line in events.read_text().splitlines()]


def side_by_side(speech: Audio, played: Audio) -> tuple[Audio, Audio]:
    """Speech and what was played of it after a scene, ready to be scored."""
    reference = narrowed(speech, RATE_HZ)
    lags_seconds = (IDLE_SECONDS - 0.05, IDLE_SECONDS + MOST_LATE_SECONDS)
    return reference, lined_up(reference, narrowed(played, RATE_HZ), lags_seconds)


def at(seconds: float) -> int:
    return round(seconds * RATE_HZ)


def read(path: Path) -> Audio:
    audio, rate_hz = soundfile.read(path)
    return signal.resample_poly(audio, RATE_HZ, rate_hz)


def clips() -> list[Audio]:
    """18.5 s of one reader, in three sentences."""
    return [read(PROJECT / f"test-audio/speech-{number}.wav") for number in (1, 2, 3)]


@functools.cache
def calls(preset: str, first_seed: int = 1) -> list[tuple[int, Audio, Audio]]:
    """The seed, the speech and the signal of each call."""
    seeded = enumerate(clips() * ROUNDS, first_seed)
    return [(seed, clip, send(clip, preset, seed)) for seed, clip in seeded]


def mean_pesq(preset: str, path: Callable[[Audio, int], Audio], first_seed: int = 1) -> float:
    scores = [
        pesq_of(*side_by_side(clip, receive(path(air, seed), preset)))
        for seed, clip, air in calls(preset, first_seed)
    ]
    return float(np.mean(scores))


def code(name: str) -> str:
    return "Clear speech" if name == CLEAR else f"`{name}`"


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, and each row as soon as it has been measured."""
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
