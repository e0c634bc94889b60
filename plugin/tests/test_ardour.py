"""The built VST3 bundle in Ardour's own exports."""

import json
from typing import Any

import pytest

from ardour import export
from command_line import RATE_HZ, compare, read, voxveil, write
from command_line import scratch as scratch


@pytest.mark.parametrize(("channels", "first_sample"), [(1, 0), (2, 70_001)])
def test_a_scrambled_export_opens_with_its_burst(channels: int, first_sample: int) -> None:
    export("speech.wav", "air.wav", [("Voxveil", {})], channels, first_sample)
    write("speech.wav", read("speech.wav")[first_sample:])
    write("air.wav", read("air.wav"))
    events = voxveil("descramble air.wav out.wav --code 1 --events -")
    assert json.loads(events.splitlines()[0])["t"] < 0.3
    result = compare("out.wav")
    assert result["speech_match"] > 0.99, f"{result}\n{events}"


@pytest.mark.parametrize("name", ["Voxveil Digital", "Voxveil NXDN", "Voxveil Sealed"])
def test_an_export_through_a_vocoder_and_back_is_whole_and_on_time(name: str) -> None:
    key = {"Key number": 63.0}
    export("speech.wav", "out.wav", [(name, key), (name, key | {"Direction": 1})])
    result = compare("out.wav")
    assert result["speech_match"] > 0.85
    assert abs(result["delay_ms"]) < 4


def test_send_only_reports_its_shorter_latency() -> None:
    export("speech.wav", "out.wav", [("Voxveil", {"Send only": 1}), ("Voxveil", {"Direction": 1})])
    result = compare("out.wav")
    assert result["speech_match"] > 0.99
    assert abs(result["delay_ms"]) < 1


RADIO = {"Preset": "radio: Rolling code for real radios"}
WEAK = {"Preset": "sealed-weak: Sealed, for a faint signal or a link through a codec"}


@pytest.mark.parametrize(
    ("name", "values", "most_ms"),
    [
        ("Voxveil", RADIO | {"Auto level": 0}, 1),
        ("Voxveil Sealed", WEAK | {"Key number": 63, "Auto level": 0}, 4),
    ],
)
def test_a_round_trip_under_a_preset_from_ardours_list_is_on_time(
    name: str, values: dict[str, Any], most_ms: float
) -> None:
    export("speech.wav", "out.wav", [(name, values), (name, values | {"Direction": 1})])
    result = compare("out.wav")
    assert result["speech_match"] > 0.85
    assert abs(result["delay_ms"]) < most_ms


def test_a_change_made_after_a_preset_outlasts_saving_the_session() -> None:
    export("speech.wav", "air.wav", [("Voxveil", RADIO | {"Hop rate": 20})], channels=2)
    write("air.wav", read("air.wav"))
    sync = json.loads(voxveil("descramble air.wav out.wav --code 1 --events -").splitlines()[0])
    assert (sync["air_version"], sync["hop_rate"]) == (2, 20)


def test_a_clip_of_a_second_is_restored_under_the_preset_for_editing() -> None:
    editing = {"Preset": "vsb-editing: Rolling code for a track that will be cut into clips"}
    export("speech.wav", "air.wav", [("Voxveil", editing)])
    clip = slice(70_001, 70_001 + RATE_HZ)
    write("clip.wav", read("air.wav")[clip])
    write("speech.wav", read("speech.wav")[clip])
    export("clip.wav", "out.wav", [("Voxveil", editing | {"Direction": 1})])
    result = compare("out.wav")
    assert result["speech_match"] > 0.9
    assert abs(result["delay_ms"]) < 1


def test_forbid_clear_can_be_set_and_defeats_the_plugins_bypass() -> None:
    export("speech.wav", "out.wav", [("Voxveil", {"Bypass": 1})])
    assert compare("out.wav")["speech_match"] > 0.99
    export("speech.wav", "out.wav", [("Voxveil", {"Forbid clear": 1, "Bypass": 1})])
    assert compare("out.wav")["speech_match"] < 0.8
