#!/usr/bin/env python3
"""Measure how much of a clear call the squelch mutes, and how often it passes something else."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

import measuring
from built import PROJECT
from measuring import IDLE_SECONDS, RATE_HZ, Audio, at
from voices import voices

PRESET = "radio-digital"
FRAME = at(0.02)
CALL_SECONDS, OPENING_SECONDS = 3, 0.25
LEAK_SCENES = ["good", "weak", "distortion", "handheld"]
BEEP_COUNT = 60
Random = np.random.Generator


def frames(audio: Audio) -> Audio:
    return audio[: len(audio) // FRAME * FRAME].reshape(-1, FRAME)


def clear_path(speech: Audio, path: str | int, seed: int) -> Audio:
    """A scene, or hiss so many decibels under the speech, with a scene's idle channel."""
    if isinstance(path, str):
        return measuring.through(speech, path, seed)
    idle = np.pad(speech, at(IDLE_SECONDS))
    # `--snr` goes by the whole recording's power.
    snr_db = path + 10 * np.log10(len(speech) / len(idle))
    return measuring.piped("channel", idle, f"--snr {snr_db} --seed {seed}")


def muting_row(path: str | int, calls: list[Audio]) -> list[str]:
    whole, openings = [], []
    for seed, speech in enumerate(calls, 1):
        heard = clear_path(speech, path, seed)
        played = measuring.receive(heard, PRESET)
        powers = np.mean(frames(speech) ** 2, axis=1)
        spoken = np.flatnonzero(powers > powers.mean() / 10)
        # What the radio's own squelch has cut off is not Voxveil's doing.
        arrived, passed = (frames(x[at(IDLE_SECONDS) :]).any(axis=1) for x in (heard, played))
        spoken = spoken[arrived[spoken]]
        whole.extend(~passed[spoken])
        openings.extend(~passed[spoken[spoken < spoken[0] + at(OPENING_SECONDS) / FRAME]])
    about = f"`{path}`" if isinstance(path, str) else f"{path} dB over hiss"
    return [about, f"{np.mean(whole):.0%}", f"{np.mean(openings):.0%}"]


def pages() -> Iterator[Audio]:
    with tempfile.TemporaryDirectory() as folder:
        keyring, page = Path(folder, "keyring"), Path(folder, "page.wav")
        measuring.run("keys new --cipher noekeon --key-id 1 --keyring", keyring)
        for bit_rate in (512, 1200, 2400):
            for length in (2, 10, 20, 40, 80):
                flags = f"--capcode {1000 * length} --bit-rate {bit_rate} --keyring"
                measuring.run("page send", page, flags, keyring, given=b"x" * length)
                yield measuring.read(page)


def modems() -> Iterator[Audio]:
    presets = "sealed-best sealed sealed-mobile sealed-weak nxdn48 nxdn96 guard".split()
    for seed, clip in enumerate(measuring.clips(), 1):
        yield from (measuring.send(clip[: at(2)], preset, seed) for preset in presets)
    yield measuring.read(PROJECT / "test-audio/golden/linktest-v1.wav")


def chord(notes_hz: Audio, seconds: float) -> Audio:
    return 0.1 * np.sin(2 * np.pi * np.outer(np.arange(at(seconds)) / RATE_HZ, notes_hz)).sum(1)


def beeps(random: Random) -> Iterator[Audio]:
    for _ in range(BEEP_COUNT // 5):
        notes_hz, seconds = 300 * 8 ** random.random(4), random.uniform(0.05, 0.3)
        yield chord(notes_hz[:1], 3 * seconds)
        yield np.concatenate([chord([hz], seconds) for hz in notes_hz])
        yield chord(notes_hz[:3], seconds)
        dtmf_hz = [random.choice([697, 770, 852, 941]), random.choice([1209, 1336, 1477])]
        yield chord(dtmf_hz, seconds)
        marks = [chord(notes_hz[:1], 0.06 * dots) for dots in random.choice([1, 3], 8)]
        yield np.concatenate([np.pad(mark, (0, at(0.06))) for mark in marks])


def noises(random: Random) -> Iterator[Audio]:
    seconds = np.arange(at(3)) / RATE_HZ
    for mains_hz in (50, 60, 100, 120):
        hiss = 0.1 * random.normal(size=len(seconds))
        yield hiss
        yield hiss * (seconds % 1 < random.uniform(0.05, 0.3))
        yield hiss * np.sin(np.pi * random.uniform(1, 8) * seconds) ** 2
        yield 0.1 * signal.sawtooth(2 * np.pi * mains_hz * seconds)
        yield 0.5 * (random.random(len(seconds)) < 25 / RATE_HZ)


def middles(preset: str, seconds: float, calls: list[Audio]) -> Iterator[Audio]:
    for seed, speech in enumerate(calls, 1):
        yield measuring.send(speech, preset, seed)[at(1) : at(1 + seconds)]


def leak_row(about: str, signals: Iterator[Audio]) -> list[str]:
    leaks_seconds = []
    for seed, sound in enumerate(signals, 1):
        # A late squelch must not swallow a short one.
        air = np.pad(sound, (at(0.3), 0))
        for scene in LEAK_SCENES:
            played = measuring.receive(measuring.through(air, scene, seed), PRESET)
            leaks_seconds.append(frames(played).any(axis=1).sum() * FRAME / RATE_HZ)
    count, longest = np.count_nonzero(leaks_seconds), max(leaks_seconds)
    return [about, f"{count} of {len(leaks_seconds)}", f"{longest:.1f} s" if count else ""]


if __name__ == "__main__":
    measuring.build()
    length, random = at(CALL_SECONDS), np.random.default_rng(1)
    calls = [
        voice[start : start + length]
        for voice in voices()
        for start in range(0, len(voice) - length + 1, length)
    ]
    paths: list[str | int] = [30, 12, 6, "handheld", "repeater", "weak", "ssb"]
    heads = [f"{len(calls)} clear calls", "Muted", f"Of the first {OPENING_SECONDS} s"]
    measuring.print_table(heads, (muting_row(path, calls) for path in paths))
    others = {
        "Pages at each speed": pages(),
        "Other modes' modems, and the link test": modems(),
        "Random beeps: tones, runs of tones, chords, DTMF and Morse": beeps(random),
        "Hiss, crashes, fading hiss, hum and clicks": noises(random),
        "0.8 s from the middle of a `radio` call": middles("radio", 0.8, calls),
        "1.5 s from the middle of a `vsb` call": middles("vsb", 1.5, calls),
    }
    heads = ["Signal", "Trials in which any of it is heard", "Longest"]
    measuring.print_table(heads, (leak_row(*each) for each in others.items()))
