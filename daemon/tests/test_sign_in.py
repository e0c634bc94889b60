"""Who may come in to the console, tried with other people's HTTP, TLS and WebSocket clients."""

import contextlib
import datetime
import hashlib
import http.client
import json
import socket
import ssl
import time
from typing import Any
from urllib.parse import urlsplit

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from playwright.sync_api import expect
from websocket import (
    WebSocketBadStatusException,
    WebSocketConnectionClosedException,
    create_connection,
)

from browsers import PHONE, invite, radio_only
from built import VOXVEILD
from peers import spare_port
from rig import Daemon, Sandbox, wait_for

TRUSTING = ssl._create_unverified_context()


class Station(Daemon):
    """It listens on loopback alone, but as if to others: `console-host` calls for TLS."""

    def __init__(self, sandbox: Sandbox, more: str = 'console-host = "localhost"') -> None:
        self.sandbox, self.port, self.log = sandbox, spare_port(), sandbox.folder / "log"
        channel = radio_only("One", 'settings.mode = "digital"')
        head = f'console = "127.0.0.1:{self.port}"\n{more}'
        super().__init__(sandbox, head + channel, stderr=self.log.open("a"))

    def request(self, path: str, body: str | None = None, tls: Any = TRUSTING, **head: str) -> Any:
        link = http.client.HTTPConnection("localhost", self.port, timeout=20)
        if tls:
            link = http.client.HTTPSConnection("localhost", self.port, timeout=20, context=tls)
        link.request("GET" if body is None else "POST", path, body, head)
        return link.getresponse()

    def redeem(self, link: str) -> Any:
        return self.request("/desk/pass", link.split("=")[-1])

    def sign_in(self, name: str, role: str) -> str:
        return str(self.redeem(invite(self.sandbox, self, name, role)).read().decode())

    def open_socket(self, token: str, origin: str = "") -> Any:
        place = f"localhost:{self.port}"
        return create_connection(
            f"wss://{place}/desk/control",
            sslopt={"context": TRUSTING},
            origin=origin or f"https://{place}",
            subprotocols=["voxveil", token],
            timeout=20,
        )


def ask(link: Any, cmd: str, **fields: Any) -> Any:
    link.send(json.dumps({"cmd": cmd} | fields))
    while isinstance(reply := link.recv(), bytes):
        pass
    return json.loads(reply)


def test_a_link_outlasts_a_preview_works_once_and_its_browser_a_restart(
    sandbox: Sandbox, browser: Any, visit: Any
) -> None:
    station = Station(sandbox)
    link = invite(sandbox, station, "Ann", "operator")
    with browser.new_context(ignore_https_errors=True) as preview:
        page = preview.new_page()
        page.goto(link, wait_until="networkidle")
        phone = visit(link, **PHONE)
        page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_role("alert")).to_contain_text("has been used")
    assert "#" not in phone.page.url
    devtools = phone.context.new_cdp_session(phone.page)
    manifest = devtools.send("Page.getAppManifest")
    assert not manifest["errors"] and json.loads(manifest["data"])["display"] == "standalone"

    phone.page.add_init_script(
        "navigator.wakeLock.request = async (kind) => { window.keptAwake = kind; }"
    )
    cookies = [{"name": f"c{n}", "value": "x" * 3000, "url": link} for n in range(6)]
    phone.context.add_cookies(cookies)
    phone.page.goto(f"https://localhost:{station.port}/")
    expect(phone.card("One")).to_contain_text("PRIVATE")
    assert phone.page.evaluate("keptAwake") == "screen"
    station.process.kill()
    expect(phone.card("One")).to_contain_text("DOWN")
    station.restart()
    expect(phone.card("One")).to_contain_text("PRIVATE")

    brief = invite(sandbox, station, "Bob", "admin", "--minutes=0.01")
    wait_for(lambda: len(station.ask("people")["people"]) == 1, "its end")
    assert station.redeem(brief).status == 403
    assert link.split("=")[-1] not in station.log.read_text()


def test_the_daemon_holds_each_to_their_role_and_logs_who_did_what(sandbox: Sandbox) -> None:
    station = Station(sandbox)
    listener, operator, admin = (
        station.open_socket(station.sign_in(name, role))
        for name, role in (("Lee", "listener"), ("Bob", "operator"), ("Ann", "admin"))
    )
    for_admins: list[tuple[str, dict[str, Any]]] = [
        ("zeroize", {}),
        ("clear", {"once": True}),
        ("key", {"key_id": 2, "cipher": "des"}),
        ("invite", {"name": "Eve", "role": "admin"}),
        ("revoke", {"name": "Ann"}),
        ("fleet_rekey", {}),
    ]
    for cmd, fields in for_admins:
        for link in (listener, operator):
            assert "only an admin" in ask(link, cmd, **fields)["error"]
    assert not ask(listener, "ptt", on=True)["ok"] and not ask(admin, "console")["ok"]
    assert "own computer" in ask(admin, "invite", name="Eve", role="admin")["error"]
    assert ask(operator, "inhibit")["ok"] and ask(admin, "permit")["ok"]
    lines = ("Bob (operator): inhibit", "Ann (admin): permit", "Lee (listener): zeroize: refused")
    wait_for(lambda: all(line in station.log.read_text() for line in lines), "the log")

    assert ask(admin, "revoke", name="Bob")["ok"]
    with pytest.raises((WebSocketConnectionClosedException, ConnectionError)):
        operator.recv()
    assert ask(listener, "status")["ok"] and station.count("keyed") == 0


def test_a_page_that_falls_silent_is_unkeyed_and_may_then_talk_again(sandbox: Sandbox) -> None:
    station = Station(sandbox)
    link = station.open_socket(station.sign_in("Bob", "operator"))
    assert ask(link, "headset", microphone=True)["ok"]
    for times in (1, 2):
        assert ask(link, "ptt", on=True)["ok"]
        station.await_event("unkeyed", times)
        assert "stalled" in station.heard("ptt_refused")[times - 1]["reason"]


def test_a_stranger_s_guesses_and_connections_shut_nobody_out(sandbox: Sandbox) -> None:
    station = Station(sandbox)
    token = station.sign_in("Bob", "operator")
    seated = station.open_socket(token)
    wait_for(lambda: station.redeem("=WRONG").status == 429, "a limit on invitations")
    wait_for(lambda: station.request("/desk/pass").status == 429, "a limit on passes")
    assert station.request("/desk/pass", "x" * 1000).status == 413
    for refused in (("WRONG", ""), (token, "https://localhost:1")):
        with pytest.raises(WebSocketBadStatusException):
            station.open_socket(*refused)
    with contextlib.ExitStack() as stack:
        place = ("127.0.0.1", station.port)
        idle = [stack.enter_context(socket.create_connection(place, 20)) for _ in range(400)]
        assert idle[0].recv(1) == b""
        assert station.request("/desk/").status == 200
        assert ask(seated, "status")["ok"] and ask(station.open_socket(token), "status")["ok"]

    more = [(station.open_socket(token), ask(seated, "status"))[0] for _ in range(8)]
    more[-1].send("x" * 5000)
    assert ask(seated, "status")["ok"]
    for link in (more[0], more[-1]):
        with pytest.raises((WebSocketConnectionClosedException, ConnectionError)):
            link.recv()


def test_the_station_s_own_address_needs_no_tls_and_lets_latecomers_inhibit(
    sandbox: Sandbox,
) -> None:
    station = Station(sandbox)
    own = urlsplit(station.ask("console")["console"])
    assert own.scheme == "http" and station.request(own.path, tls=None).status == 200
    assert station.request(own.path[:-1], tls=None).getheader("Location") == own.path
    assert b"https://" in station.request("/desk/", tls=None).read()
    assert station.request(own.path, Host="desk.example").status == 403
    assert station.request(f"{own.path}../keyring", tls=None).status == 404

    def open_own() -> Any:
        address, origin = f"ws://{own.netloc}{own.path}control", f"http://{own.netloc}"
        return create_connection(address, origin=origin, timeout=20)

    seated = [open_own() for _ in range(16)]
    assert "too many" in ask(open_own(), "status")["error"] and ask(open_own(), "inhibit")["ok"]
    assert ask(seated[0], "status")["channels"][0]["inhibited"]


def test_its_own_certificate_has_the_fingerprint_that_it_prints_and_is_kept(
    sandbox: Sandbox,
) -> None:
    station = Station(sandbox)
    printed = sandbox.run(VOXVEILD, "ctl", "invite", "Lee", "--socket", station.socket).stdout
    station.restart()
    served = ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate(("127.0.0.1", station.port)))
    assert hashlib.sha256(served).digest().hex(":").upper() in printed and "█" in printed
    for path in (sandbox.folder / "state/voxveil").iterdir():
        assert path.stat().st_mode & 0o077 == 0


def test_the_user_s_certificate_is_served_and_a_wrong_key_refused(sandbox: Sandbox) -> None:
    key, other = (rsa.generate_private_key(65537, 2048) for _ in range(2))
    name = x509.Name.from_rfc4514_string("CN=localhost")
    start = datetime.datetime.fromtimestamp(time.time() - 3600, datetime.UTC)
    builder = x509.CertificateBuilder(
        name, name, key.public_key(), 1, start, start + datetime.timedelta(days=1)
    ).add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False)
    pem = serialization.Encoding.PEM
    (sandbox.folder / "chain").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    for file, each in (("key", key), ("other", other)):
        form = serialization.PrivateFormat.TraditionalOpenSSL
        (sandbox.folder / file).write_bytes(
            each.private_bytes(pem, form, serialization.NoEncryption())
        )
    station = Station(sandbox, 'console-certificate = "chain"\nconsole-key = "key"')
    checking = ssl.create_default_context(cafile=sandbox.folder / "chain")
    assert station.request("/desk/", tls=checking).status == 200
    station.config.write_text(station.config.read_text().replace('"key"', '"other"'))
    checked = sandbox.run(VOXVEILD, "run", station.config, "--check")
    assert checked.returncode == 1 and "that certificate's key" in checked.stderr


def test_there_is_no_page_unless_it_is_asked_for(sandbox: Sandbox) -> None:
    daemon = Daemon(sandbox, f'[[channel]]\nname = "a"\nradio-out = "rtp:127.0.0.1:{spare_port()}"')
    for reply in (daemon.ask("console"), daemon.ask("invite", name="Ann", role="admin")):
        assert "there is no console page" in reply["error"]
