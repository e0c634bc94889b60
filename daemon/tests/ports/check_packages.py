"""The Debian packages and `cargo install`, in clean systems. `tools/test-ports` runs these."""

import contextlib
import json
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

from built import PROJECT
from rig import SPEECH, Sandbox, wait_for
from roots import ROOTS, Root
from scoring import score
from stations import SealedLink, Station
from systems import System, newest

APT_INSTALL = "DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends"
SERVICE_CTL = "voxveild ctl --socket /run/voxveil/voxveild.sock"
CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"


@pytest.fixture
def boot(sandbox: Sandbox, tmp_path: Path) -> Iterator[Callable[..., Root]]:
    with contextlib.ExitStack() as stack:
        yield lambda architecture, *flags: stack.enter_context(
            contextlib.closing(Root(sandbox, architecture, tmp_path, flags))
        )


def install(sandbox: Sandbox, root: Root, architecture: str) -> None:
    shutil.copy(newest(f"voxveil_*_{architecture}.deb"), sandbox.folder / "voxveil.deb")
    root.run(f"apt-get update; {APT_INSTALL} ./voxveil.deb")


def check_a_call_by_command_line(sandbox: Sandbox, system: System) -> None:
    """It leaves its key in `crew`."""
    shutil.copy(SPEECH, sandbox.folder / "speech.wav")
    system.voxveil(sandbox, "keys new --cipher aes --keyring crew")
    system.voxveil(sandbox, "scramble speech.wav air.wav --preset sealed --keyring crew")
    system.voxveil(sandbox, "channel air.wav radio.wav --scene handheld")
    system.voxveil(sandbox, "descramble radio.wav out.wav --preset sealed --keyring crew")
    assert score(SPEECH, sandbox.folder / "out.wav")[0] > 3.5


@pytest.mark.parametrize("architecture", ["amd64", "arm64"])
def test_the_package_installs_serves_a_sealed_call_and_is_removed(
    sandbox: Sandbox, boot: Callable[..., Root], architecture: str
) -> None:
    root, link = boot(architecture), SealedLink()
    install(sandbox, root, architecture)
    assert "not found" not in root.run("ldd /usr/lib/clap/* /usr/lib/vst3/*/Contents/*/*.so")
    units = "$(dpkg --listfiles voxveil | grep '[.]service$')"
    assert root.run(f"systemd-analyze verify --man=no {units}") == ""
    print(root.run("systemd-analyze security voxveild | tail --lines=1"))
    check_a_call_by_command_line(sandbox, root.programs())

    root.run("voxveil keys export /tmp/crew.fill --keyring crew", typed="open sesame")
    load = "voxveil keys load /tmp/crew.fill --keyring /var/lib/voxveil/keyring"
    root.run(f"chown voxveil /tmp/crew.fill; runuser -u voxveil -- {load}", typed="open sesame")
    config = f'record = "/var/lib/voxveil/calls"\n{link.listener}'
    root.run("cat >/etc/voxveil/voxveild.toml; systemctl enable --now voxveild", typed=config)

    def await_starts(times: int) -> None:
        journal = "journalctl --unit voxveild"
        wait_for(lambda: root.run(journal).count("audio_running") >= times, "the service", 90)

    await_starts(1)
    Station(sandbox, root.programs(), f'keyring = "crew"\n{link.caller}')
    link.check_a_call(sandbox, lambda: root.run(f"{SERVICE_CTL} calls"))

    root.run("systemctl kill --kill-whom=main --signal=KILL voxveild")
    await_starts(2)
    root.run(f"systemctl reload voxveild; {SERVICE_CTL} export exported")
    assert len(list(sandbox.folder.glob("exported/*.wav"))) == 1
    assert json.loads(root.run(f"{SERVICE_CTL} status"))["channels"][0]["audio"] == "running"

    root.run("apt-get purge --yes voxveil")
    assert root.run("systemctl show --value --property=ActiveState voxveild") == "inactive\n"
    assert (root.folder / "var/lib/voxveil/keyring").exists()


@pytest.mark.parametrize("architecture", ["amd64", "arm64"])
def test_one_command_makes_a_unit_that_takes_its_keys_from_the_boot_partition(
    sandbox: Sandbox, boot: Callable[..., Root], architecture: str
) -> None:
    root = boot(architecture)
    install(sandbox, root, architecture)
    root.run("voxveil fleet new --keyring base; mkdir -p /boot/firmware")
    root.run("voxveil fleet add 2 ana.fill --name Ana --keyring base", typed="open sesame")
    root.run("""echo 'console = "127.0.0.1:0"' >/boot/firmware/voxveil.toml""")
    root.run("voxveild unit prepare /boot/firmware --fill ana.fill", typed="open sesame")
    root.run("systemctl enable --now voxveil-unit")

    def await_starts(times: int) -> None:
        journal = "journalctl --namespace voxveil || true"
        wait_for(lambda: root.run(journal).count("audio_lost") >= times, "the unit", 90)
        assert json.loads(root.run("voxveild ctl status"))["channels"][0]["source_name"] == "Ana"

    await_starts(1)
    assert root.run("ls --almost-all /boot/firmware") == "voxveil.toml\n"
    root.run("systemctl kill --kill-whom=main --signal=KILL voxveil-unit")
    await_starts(2)
    assert not list(root.folder.glob("var/log/journal/*.voxveil/*")), "its log is on the disk"


def test_cargo_installs_both_programs_from_a_git_url(
    sandbox: Sandbox, boot: Callable[..., Root]
) -> None:
    """Of this machine it has only Rust and the certificates. It installs the last commit."""
    toolchain, cargo = os.environ["VOXVEIL_TOOLCHAIN"], ROOTS / "cargo"
    cargo.mkdir(parents=True, exist_ok=True)
    shared = [f"--bind-ro={toolchain}:/rust", f"--bind-ro={CERTIFICATES}:/certificates"]
    root = boot("amd64", *shared, f"--bind={cargo}:/cargo")
    subprocess.run(["git", "clone", "--quiet", PROJECT, sandbox.folder / "voxveil"], check=True)
    manual = (PROJECT / "docs/installing.md").read_text()
    (packages,) = re.findall(r"sudo apt install (build-essential .*)", manual)
    root.run(f"apt-get update; {APT_INSTALL} {packages}")
    root.run(
        "export PATH=/rust/bin:$PATH CARGO_HTTP_CAINFO=/certificates;"
        "export CARGO_HOME=/cargo CARGO_TARGET_DIR=/cargo/target;"
        f"cargo install --locked --git file://{sandbox.folder}/voxveil --root /usr/local"
        " voxveil voxveil-daemon"
    )
    programs, link = root.programs("/usr/local/bin"), SealedLink()
    check_a_call_by_command_line(sandbox, programs)
    listener = Station(sandbox, programs, f'keyring = "crew"\n{link.listener}', "listener")
    Station(sandbox, programs, f'keyring = "crew"\n{link.caller}', "caller")
    link.check_a_call(sandbox, lambda: listener.ctl("calls"))
