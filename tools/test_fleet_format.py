"""A unit of a fleet, written from docs/formats/fleet.md and files.md.

It shares nothing with the product, so it fails if the pages and the messages part ways.
"""

import hashlib
import hmac
import io
import shutil
import subprocess
from pathlib import Path

from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.keywrap import InvalidUnwrap, aes_key_unwrap

from built import PROJECT, VOXVEIL

FIXTURES = PROJECT / "crates/cli/tests/fixtures"
ENROLMENT_BYTES = 14
GRANT_BYTES = 282


class Record(io.BytesIO):
    def number(self, size: int) -> int:
        return int.from_bytes(self.read(size), "little")

    def count(self) -> range:
        return range(self.number(4))

    def blob(self) -> bytes:
        return self.read(self.number(4))


class Unit:
    def __init__(self, keyring: bytes) -> None:
        assert keyring[:10] == b"VOXVEILK\x03\x00"
        record = Record(keyring[10 + 2 + 1 + 16 + 4 :])
        assert record.number(1) == 1
        self.fleet_key = record.read(32)
        record.read(2 + ENROLMENT_BYTES)
        self.position = record.number(8)
        self.parts = [record.read(32) for _ in range(6)]
        self.secrets: list[bytes] = []

    def step_to(self, position: int) -> None:
        """As Megolm's specification has it, but by the longest step that does not overshoot."""
        while self.position < position:
            first = next(
                part
                for part in range(6)
                if self.position >> 8 * (5 - part) != position >> 8 * (5 - part)
            )
            shift = 8 * (5 - first)
            self.position = (self.position >> shift) + 1 << shift
            parent = self.parts[first]
            self.parts[first:] = [
                hmac.digest(parent, bytes([i]), "sha256") for i in range(first, 6)
            ]

    def take(self, file: bytes) -> tuple[list[bytes], dict[int, str]]:
        """Gives the traffic keys and the names of an update that has one part."""
        assert file[:13] == b"VXFLEET\x01\x01\0\0\0\x01"
        signed = Record(file[13:]).blob()
        Ed25519PublicKey.from_public_bytes(self.fleet_key).verify(
            signed[-64:], b"voxveil fleet update\0" + signed[:-64]
        )
        part = Record(signed)
        assert part.read(4) == self.fleet_key[:4]
        self.step_to(part.number(8))
        assert part.read(2) == bytes([0, 1])
        slot_key = HKDF(SHA256(), 32, None, b"voxveil fleet update").derive(b"".join(self.parts))
        (update_key,) = filter(None, [unwrap(slot_key, part.read(40)) for _ in part.count()])
        contents = Record(ChaCha20Poly1305(update_key).decrypt(bytes(12), part.blob(), None))
        keys = [contents.read(33)[1:] for _ in contents.count()]
        contents.number(4)
        names = {}
        for _ in contents.count():
            unit, _ = contents.number(2), contents.read(ENROLMENT_BYTES)
            names[unit] = contents.blob().decode()
        self.secrets += [self.parts[-1], slot_key, update_key]
        return keys, names


def unwrap(key: bytes, slot: bytes) -> bytes | None:
    try:
        return bytes(aes_key_unwrap(key, slot))
    except InvalidUnwrap:
        return None


def voxveil(folder: Path, keyring: str, *words: str) -> str:
    command = [str(VOXVEIL), *words, "--keyring", keyring]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def test_updates_open_as_described_and_a_later_keyring_holds_nothing_of_them(
    tmp_path: Path,
) -> None:
    for name in ("unit", "manager"):
        shutil.copy(FIXTURES / f"keyring-v3-{name}", tmp_path / name)
    unit = Unit((tmp_path / "unit").read_bytes())
    old_keys, names = unit.take((FIXTURES / "update-v1").read_bytes())
    assert names == {1: "Base", 2: "Søren", 3: "北門"} and len(old_keys) == 2
    for name in ("unit", "manager"):
        voxveil(tmp_path, name, "fleet", "apply", str(FIXTURES / "update-v1"))

    # The manager is a restored one, so this update's number is a long jump away.
    voxveil(tmp_path, "manager", "fleet", "remove", "2")
    voxveil(tmp_path, "manager", "fleet", "rekey", "next")
    (new_key,), names = unit.take((tmp_path / "next").read_bytes())
    assert names == {1: "Base", 3: "北門"} and unit.position > 1 << 40
    voxveil(tmp_path, "unit", "fleet", "apply", "next")
    check = hashlib.sha256(b"voxveil check aes" + new_key).hexdigest()[:6].upper()
    assert check in voxveil(tmp_path, "unit", "keys", "list")

    for name in ("unit", "manager"):
        stolen = (tmp_path / name).read_bytes()
        assert new_key in stolen and not any(old in stolen for old in old_keys + unit.secrets)


def record_in(name: str) -> bytes:
    keyring = io.BytesIO((FIXTURES / name).read_bytes()[10 + 2 + 1 + 16 :])
    return keyring.read(int.from_bytes(keyring.read(4), "big"))


def test_a_grant_opens_as_described() -> None:
    asking, signed = record_in("keyring-v3-asking"), record_in("keyring-v3-granting")[-GRANT_BYTES:]
    assert asking[0] == 2 and asking[-37] == 1 and asking[-4:] == bytes(4)
    fleet_key = Ed25519PublicKey.from_public_bytes(asking[1:33])
    fleet_key.verify(signed[-64:], b"voxveil fleet grant\0" + signed[:-64])

    # RFC 9180's DeriveKeyPair, for X25519.
    label = b"HPKE-v1KEM\0\x20"
    extracted = hmac.digest(b"", label + b"dkp_prk" + asking[-36:-4], "sha256")
    own = X25519PrivateKey.from_private_bytes(
        hmac.digest(extracted, b"\0\x20" + label + b"sk\x01", "sha256")
    )
    suite = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)
    grant = Record(suite.decrypt(Record(signed[4:]).blob(), own, b"voxveil fleet grant"))
    enrolment, seed, certificate = grant.read(ENROLMENT_BYTES), grant.read(32), grant.blob()
    fleet_key.verify(certificate[-64:], b"voxveil fleet certificate\0" + certificate[:-64])
    signing = HKDF(SHA256(), 32, None, b"voxveil fleet sign").derive(seed)
    public = Ed25519PrivateKey.from_private_bytes(signing).public_key().public_bytes_raw()
    assert certificate[:-64] == b"\2\0" + enrolment + public
