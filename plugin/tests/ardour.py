"""Exporting one track through plugins in Ardour, with no display and no sound server."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from built import BUNDLE
from command_line import RATE_HZ, read

# Ardour counts time in these.
TICKS_PER_SAMPLE = 282_240_000 // RATE_HZ
START_ENGINE = 'AudioEngine:set_backend("None (Dummy)", "", "")'
PRESET_ID = "00000000-0000-4000-8000-000000000001"
# Ardour's own "BWAV 32float Export", which neither normalises nor dithers.
FLOAT_FORMAT_ID = "20b4ab09-6452-4cb3-bd66-b921cdbd2942"
# Before 8.5, Ardour's AVX-512 mixing writes past its export buffers, and so aborts now and then.
PLAIN_MIXING = {"ARDOUR_FPU_FLAGS": "0"}

Insert = tuple[str, dict[str, Any]]


def lua_shell() -> str:
    """Distributions put Ardour's major version in its programs' names."""
    found = (shutil.which(f"ardour{version}-lua") for version in range(7, 12))
    return next(filter(None, found))


def session_script(session: Path, channels: int, inserts: list[Insert]) -> str:
    lines = [
        START_ENGINE,
        f'create_session("{session}", "session", {RATE_HZ})',
        f"local track = Session:new_audio_track({channels}, 2, nil, 1, 'speech',",
        "  ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal, true):front()",
        "track:set_strict_io(true)",
    ]
    for name, values in inserts:
        lines += [
            f'insert = ARDOUR.LuaAPI.new_plugin(Session, "{name}", ARDOUR.PluginType.VST3, "")',
            "assert(track:add_processor_by_index(insert, -1, nil, true) == 0)",
            "plugin, numbers = insert:to_insert():plugin(0), {}",
            "for n = 0, plugin:parameter_count() - 1 do numbers[plugin:parameter_label(n)] = n end",
        ]
        for label, value in values.items():
            if label == "Preset":
                lines += [f'assert(plugin:load_preset(plugin:preset_by_label("{value}")))']
                lines += ["sleep(0.5)"]
            else:
                lines += [f'ARDOUR.LuaAPI.set_processor_param(insert, numbers["{label}"], {value})']
    # Parameters reach a plugin with its next block.
    lines += ["sleep(0.5)", 'Session:save_state("", false, false, false, false, false)']
    return "\n".join([*lines, "close_session()"])


def export_script(session: Path) -> str:
    """Ardour 7 deadlocks if an export starts while its disk thread is still sizing its buffers. Its
    own export program allows 40 ms for that, which a busy machine does not meet."""
    return f"""{START_ENGINE}
        load_session("{session}", "session")
        sleep(2)
        local export = Session:simple_export()
        assert(export:set_preset("{PRESET_ID}") and export:run_export())
        close_session()"""


def date_scan_after_bundle(home: Path) -> None:
    """Ardour ignores a scan that was made in the second in which the bundle was built. It then
    crashes on inserting the plugin that it has not found."""
    later = max(path.stat().st_mtime for path in BUNDLE.rglob("*")) + 1
    (scan,) = home.glob(".cache/ardour*/vst/*.v3i")
    os.utime(scan, (later, later))


def add_float_preset(home: Path) -> None:
    (settings,) = (home / ".config").glob("ardour*")
    (settings / "export").mkdir(exist_ok=True)
    (settings / "export/float.preset").write_text(
        f"""<ExportPreset id="{PRESET_ID}" name="float">
          <ExportFormat id="{FLOAT_FORMAT_ID}"/>
        </ExportPreset>"""
    )


def add_region(session: Path, audio: Path, channels: int, first_sample: int) -> None:
    """Lua cannot import without a window, so this edits the session's file."""
    shutil.copy(audio, session / "interchange/session/audiofiles/take.wav")
    end = f"a{len(read(audio)) * TICKS_PER_SAMPLE}"
    sources = {
        f"{kind}-{n}": "70000" for kind in ["source", "master-source"] for n in range(channels)
    }
    additions = {
        "Sources": (
            "Source",
            dict(id="70000", name="take.wav", type="audio", channel="0", flags="", origin=""),
        ),
        "Playlists/Playlist": (
            "Region",
            dict(
                id="70001",
                name="take",
                type="audio",
                start="a0",
                length=f"{end}@a0",
                channels=str(channels),
            )
            | sources
            | {"fade-in-active": "0", "fade-out-active": "0"},
        ),
        "Locations": (
            "Location",
            dict(id="70002", name="session", flags="IsSessionRange", end=end, locked="0")
            | {"start": f"a{first_sample * TICKS_PER_SAMPLE}"},
        ),
    }
    document = ElementTree.parse(session / "session.ardour")
    for parent, (tag, attributes) in additions.items():
        ElementTree.SubElement(document.findall(parent)[0], tag, attributes)
    document.getroot().set("id-counter", "80000")
    document.write(session / "session.ardour", encoding="UTF-8", xml_declaration=True)


def export(
    source: str, to: str, inserts: list[Insert], channels: int = 1, first_sample: int = 0
) -> None:
    """A value in `inserts` is counted in steps from the parameter's lowest. That of "Preset" is a
    title in Ardour's own list."""
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        bundle = home / ".vst3/Voxveil.vst3"
        shutil.copytree(BUNDLE, bundle, copy_function=os.symlink)
        libraries = next(Path("/usr/lib").glob("ardour*/ardour-vst3-scanner")).parent
        kept = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("XDG_", "DISPLAY"))
        }
        environment = kept | PLAIN_MIXING | {"HOME": folder, "LD_LIBRARY_PATH": str(libraries)}

        def run(*command: str | Path) -> None:
            # The limit is only for a deadlock: a starved export can take minutes, and be right.
            ran = subprocess.run(
                command, env=environment, cwd=home, timeout=600, stderr=subprocess.PIPE, text=True
            )
            assert ran.returncode == 0 and "panicked" not in ran.stderr, ran

        (home / "make.lua").write_text(session_script(home / "session", channels, inserts))
        run(libraries / "ardour-vst3-scanner", "-f", bundle)
        date_scan_after_bundle(home)
        run(lua_shell(), "make.lua")
        add_region(home / "session", Path(source), channels, first_sample)
        add_float_preset(home)
        (home / "export.lua").write_text(export_script(home / "session"))
        run(lua_shell(), "export.lua")
        (exported,) = home.glob("session/export/*.wav")
        shutil.move(exported, to)
        assert len(read(to)) == len(read(source)) - first_sample
