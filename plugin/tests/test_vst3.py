"""The built VST3 bundle in pedalboard, against the built command line."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from pedalboard import load_plugin

from built import BUNDLE
from command_line import RATE_HZ, compare, read, voxveil, write
from command_line import scratch as scratch

# The plugin, its parameters, the same as flags, and how well speech comes through.
MODES = [
    ("Voxveil Inverter", {"Carrier": "3729"}, "--carrier 3729", 0.99),
    ("Voxveil Inverter", {"Mode": "Split", "Row": "9"}, "--split 9", 0.99),
    ("Voxveil", {"Code": "77", "Hop rate": "20"}, "--code 77", 0.99),
    ("Voxveil", {"Code": "Keyring", "Key number": "3"}, "--mode vsb", 0.99),
    ("Voxveil Digital", {"Key number": "63"}, "--mode digital", 0.85),
    ("Voxveil NXDN", {"Key number": "63"}, "--mode nxdn", 0.85),
    ("Voxveil Guard", {"Key number": "63"}, "--mode guard", 0.95),
    ("Voxveil Sealed", {"Key number": "63", "Auto level": "Off"}, "--mode sealed", 0.9),
]


def plugin(name: str, values: dict[str, str]) -> Any:
    loaded: Any = load_plugin(str(BUNDLE), plugin_name=name)
    for parameter in loaded._parameters:
        if parameter.name in values:
            parameter.raw_value = parameter.get_raw_value_for_text(values[parameter.name])
    return loaded


@pytest.mark.parametrize(("name", "values", "flags", "least"), MODES)
def test_each_end_recovers_the_others_speech_on_time(
    name: str, values: dict[str, str], flags: str, least: float
) -> None:
    # pedalboard takes out the reported latency, so a wrong report shows as a delay.
    write("air.wav", plugin(name, values)(read("speech.wav"), RATE_HZ, buffer_size=777))
    voxveil(f"descramble air.wav ours.wav {flags}")
    voxveil(f"scramble speech.wav air.wav {flags}")
    stereo = np.stack([read("air.wav")] * 2)
    write("theirs.wav", plugin(name, values | {"Direction": "Descramble"})(stereo, RATE_HZ)[1])
    for result in map(compare, ["ours.wav", "theirs.wav"]):
        assert result["speech_match"] > least
        assert abs(result["delay_ms"]) < (1 if least > 0.9 else 4)


def test_a_program_takes_effect_at_once_and_a_later_change_outlasts_it() -> None:
    sender, listener = plugin("Voxveil", {}), plugin("Voxveil", {})
    sender.preset = listener.preset = radio = "radio: Rolling code for real radios"
    sender.lead_in_ms, sender.auto_level, listener.direction = 300, False, "Descramble"
    write("out.wav", listener(sender(read("speech.wav"), RATE_HZ), RATE_HZ))
    result = compare("out.wav")
    assert result["speech_match"] > 0.95 and abs(result["delay_ms"]) < 1
    assert listener.reported_latency_samples - sender.reported_latency_samples == 180 * 48

    # Some hosts set every parameter again after the state, the program among them.
    reloaded = plugin("Voxveil", {})
    reloaded.raw_state = sender.raw_state
    reloaded.preset = radio
    reloaded(read("speech.wav"), RATE_HZ)
    assert reloaded.reported_latency_samples == sender.reported_latency_samples


def test_a_change_of_latency_in_a_running_plugin_is_reported() -> None:
    running, latencies = plugin("Voxveil", {}), []
    for name, value in [("hop_rate", "20 /s"), ("air_version", 2), ("lead_in_ms", 480)]:
        setattr(running, name, value)
        running(read("speech.wav"), RATE_HZ, reset=False)
        latencies.append(running.reported_latency_samples / 48)
    assert [round(milliseconds) for milliseconds in latencies] == [112, 172, 502]


def decode_juce_base64(text: str) -> bytes:
    alphabet = ".ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+"
    size, digits = text.split(".", 1)
    number = sum(alphabet.index(digit) << 6 * place for place, digit in enumerate(digits))
    return number.to_bytes(int(size), "little")


def test_state_survives_a_reload_and_holds_no_key() -> None:
    original = plugin("Voxveil", {"Code": "Keyring", "Key number": "3", "System": "9"})
    original(read("speech.wav"), RATE_HZ)
    state = original.raw_state
    saved = decode_juce_base64(re.findall(rb"<IComponent>(.*?)<", state)[0].decode())
    assert b'"key_number":{"i32":3}' in saved
    assert bytes(range(8, 16)) not in saved and b"0a0b0c" not in saved.lower()

    reloaded = plugin("Voxveil", {})
    reloaded.raw_state = state
    write("air.wav", reloaded(read("speech.wav"), RATE_HZ))
    voxveil("descramble air.wav out.wav --system 9")
    assert compare("out.wav")["speech_match"] > 0.99


@pytest.mark.parametrize("name", ["Voxveil Digital", "Voxveil Sealed"])
def test_a_missing_key_gives_silence(name: str) -> None:
    assert not plugin(name, {"Key number": "5"})(read("speech.wav"), RATE_HZ).any()


def test_with_clear_forbidden_a_hosts_bypass_still_scrambles() -> None:
    for forbid, is_clear in [("Off", True), ("On", False)]:
        bypassed = plugin("Voxveil Inverter", {"Bypass": "On", "Forbid clear": forbid})
        speech = read("speech.wav")
        sent = bypassed(speech, RATE_HZ)
        assert sent.any() and (np.corrcoef(speech, sent)[0, 1] > 0.1) == is_clear


def test_the_passphrase_file_unlocks_the_keyring(monkeypatch: pytest.MonkeyPatch) -> None:
    Path("right").write_text("a long passphrase\n")
    Path("wrong").write_text("another\n")
    monkeypatch.setenv("VOXVEIL_KEYRING", "locked")
    voxveil("keys new --cipher aes --key-id 1 --passphrase-file right")
    for name in ["wrong", "absent", "right"]:
        monkeypatch.setenv("VOXVEIL_PASSPHRASE_FILE", name)
        assert plugin("Voxveil Digital", {})(read("speech.wav"), RATE_HZ).any() == (name == "right")


def test_all_notes_off_has_a_parameter_on_each_channel_and_no_other_controller_has() -> None:
    names = [parameter.name for parameter in plugin("Voxveil", {})._parameters]
    assert [name for name in names if "MIDI" in name] == [f"MIDI CC {n}|123" for n in range(16)]
