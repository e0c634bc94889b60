"""What the console page shows, and what its buttons do."""

import signal
import time
import zipfile
from typing import Any

import pytest
from playwright.sync_api import expect

from browsers import MARKUP, PHONE, Page, invite, radio_only
from built import VOXVEIL, VOXVEILD
from peers import frames_of, in_background, paced, rtp_packets, spare_port, usrp_call
from rig import SPEECH, Daemon, Pulse, Radio, Sandbox, Terminal, channel, wait_for
from test_fleet import station as fleet_station

CONSOLE = 'console = "127.0.0.1:0"\nrecord = "calls"'
SEALED = 'preset = "sealed"'
WIDE = "codec=l16&rate=24000&buffer-ms=400"


class Desk:
    """Dispatch keys the rig, and Yard, which may not send clear, hears it. Hilltop is a voter."""

    def __init__(self, sandbox: Sandbox, radio: Radio) -> None:
        self.sandbox, self.radio = sandbox, radio
        self.microphone, air, self.sites = spare_port(), spare_port(), [spare_port(), spare_port()]
        sandbox.run(VOXVEIL, "keys", "new", "--cipher=vsb", "--key-id=5", f"--name={MARKUP}")
        self.daemon = Daemon(
            sandbox,
            f'''console = "127.0.0.1:{spare_port()}"
            record = "calls"
            [[channel]]
            name = "Dispatch"
            preset = "radio"
            settings = {{ key-id = 3, forbid-clear = false }}
            microphone = "usrp:127.0.0.1:{self.microphone}"
            radio-out = "rtp:127.0.0.1:{air}"
            ptt.rigctld = "127.0.0.1:{radio.port}"
            [[channel]]
            name = "Yard"
            preset = "radio"
            settings.key-id = 3
            microphone = "rtp:127.0.0.1:{spare_port()}"
            radio-out = "rtp:127.0.0.1:{spare_port()}"
            radio-in = "rtp:127.0.0.1:{air}?buffer-ms=400"
            speaker = "rtp:127.0.0.1:{spare_port()}"
            [[channel]]
            name = "Hilltop"
            settings.mode = "guard"
            sites = {[f"rtp:127.0.0.1:{port}?{WIDE}" for port in self.sites]}
            radio-out = "rtp:127.0.0.1:{spare_port()}?codec=l16&rate=24000"''',
        )
        told = sandbox.run(VOXVEILD, "ctl", "console", "--socket", self.daemon.socket)
        self.address = told.stdout.split()[-1]


@pytest.fixture
def desk(sandbox: Sandbox, radio: Radio) -> Desk:
    return Desk(sandbox, radio)


def click_twice(page: Page, control: Any) -> None:
    """As a person does, with time for the page to change between the two."""
    control.click()
    page.page.wait_for_timeout(200)
    page.page.mouse.down(click_count=2)
    page.page.mouse.up(click_count=2)


def test_a_call_is_shown_replayed_and_exported_and_a_site_taken_out(desk: Desk, visit: Any) -> None:
    page, sandbox = visit(desk.address), desk.sandbox
    expect(page.card("Dispatch")).to_contain_text("casual listeners only")
    expect(page.card("Hilltop").locator(".lamp")).to_contain_text("PRIVATE")
    timed = paced(desk.microphone, usrp_call(frames_of(SPEECH)))
    sandbox.run(VOXVEIL, "scramble", SPEECH, "air.wav", "--mode=guard", "--output-rate=24000")
    for port, snr_db in zip(desk.sites, (25, 10), strict=True):
        sandbox.run(VOXVEIL, "channel", "air.wav", f"{port}.wav", "--path=flat", "--snr", snr_db)
        timed += paced(port, rtp_packets(frames_of(sandbox.folder / f"{port}.wav", 24_000)))
    page.click("More…", "Hilltop")
    sending = in_background(timed)
    readings = page.panel.locator(".sites .reading")
    expect(readings).to_contain_text([" dB", " dB"])
    expect(page.card("Yard").locator(".activity")).to_contain_text("vsb key 3")
    expect(page.panel.locator(".key-choice")).to_be_hidden()
    page.picture("voter")
    page.panel.get_by_label("Site 1").click()
    expect(readings.first).to_have_text("off")
    page.click("Switch the repeater off")
    page.click("Close")
    expect(page.card("Hilltop")).to_contain_text("Repeater off")
    sending.join()

    page.click("Replay", "Yard")
    expect(page.button("■ Replay", "Yard")).to_be_visible()
    page.click("Record")
    search = page.page.locator("#record")
    search.get_by_label("Channel").select_option("Yard")
    expect(page.calls).not_to_contain_text("Dispatch")
    expect(page.calls).to_contain_text("Received, weakly protected")
    with page.page.expect_download() as download:
        page.click("Export")
    names = zipfile.ZipFile(download.value.path()).namelist()
    assert names[-1] == "calls.csv" and "-Yard-" in names[0]
    search.get_by_label("Until").fill("2001-01-01T00:00")
    expect(search).to_contain_text("Nothing found")
    began = desk.daemon.ask("search", channel="Yard")["entries"][0]["unix_time"]
    for label in ("From", "Until"):
        search.get_by_label(label).fill(time.strftime("%Y-%m-%dT%H:%M", time.localtime(began)))
    expect(page.calls).to_contain_text("Yard")


def test_no_second_click_or_arrow_key_transmits_or_weakens(sandbox: Sandbox, visit: Any) -> None:
    sandbox.run(VOXVEIL, "keys", "new", "--cipher=aes", "--key-id=5", f"--name={MARKUP}")
    sandbox.run(VOXVEIL, "keys", "set", "--cipher=aes", "--key-id=5", "--until=2001-01-01")
    daemon = Daemon(sandbox, CONSOLE + radio_only("One", 'settings.mode = "digital"'))
    page = visit(daemon.ask("console")["console"])
    click_twice(page, page.button("More…"))
    places = [button.bounding_box() for button in page.panel.get_by_role("button").all()]
    daemon.ask("ptt", on=True)
    click_twice(page, page.panel.locator(".stop"))
    daemon.ask("clear")
    click_twice(page, page.button("Go private"))
    daemon.await_status("clear", False)
    assert not daemon.status()["inhibited"] and page.page.locator("#question").is_hidden()
    daemon.ask("inhibit")
    expect(page.panel).to_contain_text("until an admin permits it")
    assert places == [button.bounding_box() for button in page.panel.get_by_role("button").all()]
    page.click("Permit")

    keys = page.panel.locator(".key-choice select")
    expect(keys.locator("option:disabled")).to_contain_text([f"aes 5: {MARKUP} ("])
    keys.press("ArrowUp")
    expect(keys).to_have_value("des 2")
    page.click("Use this key")
    expect(page.page.locator("#question")).to_contain_text("WEAKER")
    page.page.keyboard.press("Enter")
    expect(page.button("Use this key")).to_be_focused()
    assert daemon.status()["cipher"] == "aes"
    page.click("Use this key")
    page.click("Use the weaker key")
    daemon.await_status("cipher", "des")

    for is_lasting in (False, True):
        page.click("Send clear…")
        page.page.get_by_label("every later call").set_checked(is_lasting)
        page.picture("question")
        page.click("Send clear speech")
        daemon.await_status("clear", True)
        assert daemon.status()["clear_once"] != is_lasting
        expect(page.button("Send clear…")).to_be_focused()
        page.click("Go private")

    slider = page.panel.get_by_role("slider", name="To radio")
    slider.press("ArrowLeft")
    wait_for(lambda: daemon.status()["levels"]["radio_out"]["gain_db"] == -1, "the gain")
    daemon.ask("gain", path="radio_out", db=7)
    expect(slider).to_have_value("7")
    page.click("Close")
    expect(page.button("More…")).to_be_focused()
    assert daemon.count("keyed") == 1 and not page.page.locator("img").count()


def test_no_message_outlives_its_cause_and_clear_hides_none(desk: Desk, visit: Any) -> None:
    page, daemon, keyring = visit(desk.address), desk.daemon, desk.sandbox.folder / "keyring"
    dispatch, saved = page.card("Dispatch"), keyring.read_bytes()

    def expect_calm() -> None:
        expect(page.alarms).to_have_text("No alarms")
        expect(dispatch.locator(".note")).to_contain_text("casual listeners only")
        expect(dispatch.locator(".lamp")).to_have_text("≈ WEAK")

    page.click("Inhibit all")
    expect(page.alarms).to_contain_text("Inhibited: every channel")
    page.click("Hold to talk", "Dispatch")
    expect(dispatch.locator(".note")).to_contain_text("inhibited")
    page.click("Permit all…")
    page.click("Permit all")
    expect_calm()

    page.click("Zeroize…")
    page.click("Continue")
    expect(page.page.locator("#question")).to_contain_text("record will be unreadable")
    assert daemon.count("zeroized") == 0
    page.click("Erase every key")
    expect(page.alarms).to_contain_text("The keys have been erased")
    expect(dispatch.locator(".note")).to_contain_text("voxveil keys load")
    daemon.ask("clear", channel="Dispatch")
    desk.radio.process.send_signal(signal.SIGSTOP)
    expect(dispatch.locator(".lamp")).to_have_count(3)
    page.picture("faults")
    desk.radio.process.send_signal(signal.SIGCONT)
    daemon.ask("secure")
    keyring.write_bytes(saved)
    expect_calm()

    daemon.process.send_signal(signal.SIGSTOP)
    expect(page.card("Hilltop").locator(".lamp")).to_contain_text("DOWN")
    page.picture("no-contact")
    daemon.process.send_signal(signal.SIGCONT)
    expect_calm()
    daemon.restart()
    expect(page.alarms).to_contain_text("prints its new address")


def test_a_refusal_waits_in_the_panel_until_the_next_order(sandbox: Sandbox, visit: Any) -> None:
    channels = radio_only("Gates", SEALED) + radio_only("Yard", 'preset = "radio"')
    daemon = Daemon(sandbox, CONSOLE + channels)
    page = visit(invite(sandbox, daemon, "Bob", "operator"))
    slider, refusal = page.panel.get_by_role("slider", name="To radio"), "an admin must confirm"

    def look_away(gain_db: int) -> None:
        """For a minute by the page's clock. The slider shows that it has been drawn since."""
        page.page.evaluate("""() => {
            const now = performance.now.bind(performance);
            performance.now = () => now() + 60_000;
        }""")
        daemon.ask("gain", channel="Gates", path="radio_out", db=gain_db)
        expect(slider).to_have_value(str(gain_db))

    page.click("More…", "Gates")
    page.click("Patch…")
    page.click("Patch them")
    expect(page.panel).to_contain_text(refusal)
    look_away(gain_db=3)
    expect(page.panel).to_contain_text(refusal)
    page.picture("refusal")
    slider.press("ArrowLeft")
    expect(page.panel).not_to_contain_text(refusal)

    page.click("Patch…")
    daemon.process.send_signal(signal.SIGSTOP)
    expect(page.panel.locator(".lamp")).to_contain_text("DOWN")
    page.click("Patch them")
    daemon.process.send_signal(signal.SIGCONT)
    expect(page.panel.locator(".lamp")).to_contain_text("PRIVATE")
    expect(page.panel).to_contain_text("may not have been done")
    look_away(gain_db=5)
    page.click("Close")
    expect(page.card("Gates")).not_to_contain_text("may not have been done")


def test_a_key_line_that_is_lost_in_a_call_is_not_idle_in_any_view(desk: Desk, visit: Any) -> None:
    page, socket = visit(desk.address), ["--socket", desk.daemon.socket]
    view = Terminal(desk.sandbox, VOXVEILD, "view", *socket)
    talker = Terminal(desk.sandbox, VOXVEILD, "ctl", "ptt", "--channel=Dispatch", *socket)
    desk.daemon.await_event("transmit_start")
    desk.radio.process.send_signal(signal.SIGSTOP)
    expect(page.card("Dispatch").locator(".activity")).to_contain_text("May still be keyed")
    expect(page.alarms).to_contain_text("MAY STILL BE KEYED: Dispatch")
    view.await_text("KEYED")
    talker.await_text("may still be keyed")
    assert "may still be keyed" in desk.daemon.status()["lamp_text"]
    desk.radio.process.send_signal(signal.SIGCONT)
    expect(page.card("Dispatch").locator(".activity")).to_contain_text("Idle")
    assert not desk.radio.is_keyed()


def test_the_link_test_is_plotted(desk: Desk, visit: Any) -> None:
    listener, sender = visit(desk.address), visit(desk.address)
    for page, card, button in ((listener, "Yard", "Listen"), (sender, "Dispatch", "Send the test")):
        page.click("More…", card)
        page.panel.get_by_text("Link test", exact=True).click()
        page.click(button)
    expect(listener.panel.get_by_role("img")).to_be_visible(timeout=40_000)
    expect(listener.panel.locator(".report")).to_contain_text("out by 0 Hz")
    expect(listener.calls).to_contain_text("Received link test")
    listener.panel.locator(".report ul").scroll_into_view_if_needed()
    listener.picture("link-test")


def test_twelve_channels_fit_a_laptop_and_two_can_be_patched(sandbox: Sandbox, visit: Any) -> None:
    names = "Dispatch Gates Medical Parking Stage Stewards Catering Transport".split()
    channels = [radio_only(name, SEALED) for name in names]
    channels += [radio_only(name, 'preset = "radio-digital"') for name in ("Power", "Water")]
    channels += [radio_only(name, 'preset = "radio"') for name in ("Yard", "Camp site " * 9)]
    daemon = Daemon(sandbox, CONSOLE + "".join(channels))
    admin = visit(invite(sandbox, daemon, "Ann", "admin"), color_scheme="light")
    operator = visit(invite(sandbox, daemon, "Bob", "operator"), color_scheme="dark")
    for card in admin.page.locator(".card").all():
        expect(card).to_be_in_viewport(ratio=1)
    for page in (operator, admin):
        page.click("More…", "Dispatch")
        page.panel.get_by_label("Patch to").select_option("Yard")
        page.click("Patch…")
        page.click("Patch them")
    expect(operator.panel).to_contain_text("an admin must confirm")
    expect(operator.button("Use this key")).to_have_count(0)
    assert daemon.status()["patched_to"] is None
    admin.click("Patch them anyway")
    daemon.await_status("patched_to", "Yard")
    admin.picture("panel")
    admin.click("Close")
    admin.picture("light")
    operator.click("Part")
    daemon.await_status("patched_to", None)

    phone = visit(invite(sandbox, daemon, "Lee", "listener"), color_scheme="dark", **PHONE)
    expect(phone.page.locator(".card:visible")).to_have_count(1)
    expect(phone.page.locator(".talk:visible, #emergency:visible")).to_have_count(0)
    phone.click("Channels")
    daemon.ask("inhibit", channel="Yard")
    width, height = phone.page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
    assert width == 375 and height < 1600
    phone.page.locator(".card").last.scroll_into_view_if_needed()
    expect(phone.alarms.get_by_text("Inhibited: Yard")).to_be_in_viewport()
    phone.picture("phone-channels")


def test_the_handset_fits_any_phone_either_way_up(sandbox: Sandbox, visit: Any) -> None:
    daemon = Daemon(sandbox, CONSOLE + radio_only("Gates", SEALED))
    phone = visit(invite(sandbox, daemon, "Bob", "operator"), **PHONE)
    for width, height in [(320, 530), (375, 553), (375, 630), (412, 800), (667, 335), (844, 390)]:
        phone.page.set_viewport_size({"width": width, "height": height})
        phone.picture(f"handset-{width}x{height}")
        for name in ("Hold to talk", "Replay", "Stop sending", "More…", "Emergency…"):
            expect(phone.button(name)).to_be_in_viewport(ratio=1)
            # It fails if another control lies over this one.
            phone.button(name).hover()


def test_no_alarm_hides_behind_another(sandbox: Sandbox, visit: Any) -> None:
    names = ["Gates", "Medical"]
    may_be_clear = f"{SEALED}\nsettings.forbid-clear = false"
    daemon = Daemon(sandbox, CONSOLE + "".join(radio_only(each, may_be_clear) for each in names))
    phone = visit(invite(sandbox, daemon, "Bob", "operator"), **PHONE)
    daemon.ask("clear", channel="Gates")
    for name in names:
        daemon.ask("emergency", channel=name)
    expect(phone.button("3 alarms…")).to_be_in_viewport(ratio=1)
    phone.picture("phone-alarms")
    phone.click("3 alarms…")
    listed = phone.page.locator("#alarm-list .urgent")
    expect(listed).to_contain_text(["on Gates", "on Medical", "IN THE CLEAR"])
    expect(listed.last).to_be_in_viewport(ratio=1)
    phone.picture("phone-alarm-list")
    listed.nth(1).get_by_role("button").click()
    expect(listed).to_have_count(2)
    assert [bool(each["emergencies"]) for each in daemon.ask("status")["channels"]] == [True, False]


def test_a_desk_enrols_texts_and_answers_a_handset(sandbox: Sandbox, visit: Any) -> None:
    sandbox.run(VOXVEIL, "fleet", "new", "--name=Base", "--keyring=base.keyring")
    inward, outward = spare_port(), spare_port()
    base = fleet_station(sandbox, "base", inward, outward, head=CONSOLE)
    desk = visit(invite(sandbox, base, "Ann", "admin"))
    desk.click("Fleet")
    fleet = desk.page.locator("#fleet")
    for label, typed in (("Unit", "2"), ("Name", MARKUP), ("passphrase", "a long phrase")):
        fleet.get_by_label(label).fill(typed)
    fleet.get_by_label("Again").fill("a long phrase")
    with desk.page.expect_download() as fill:
        desk.click("Enrol")
    load = [VOXVEIL, "keys", "load", fill.value.path(), "--keyring=unit.keyring"]
    assert "unit 2" in sandbox.run(*load, typed="a long phrase").stdout
    unit = fleet_station(sandbox, "unit", outward, inward, head='console = "127.0.0.1:0"')
    handset = visit(invite(sandbox, unit, "Bob", "operator"), **PHONE)

    desk.click("Call or text…")
    desk.panel.get_by_label("Text").fill(f"{MARKUP} to the gate")
    desk.click("Send text")
    expect(handset.card("radio")).to_contain_text(f"{MARKUP} to the gate", timeout=90_000)
    came = time.strftime("%M:%S", time.localtime(unit.status()["last_text_unix_time"]))
    expect(handset.card("radio")).to_contain_text(f"{came}, text from")
    expect(desk.panel.locator(".texts")).to_contain_text("To unit 2, delivered", timeout=90_000)
    desk.click("Close")
    handset.click("Emergency…")
    handset.click("Raise the emergency")
    expect(desk.alarms).to_contain_text(MARKUP, timeout=90_000)
    assert desk.page.title().startswith("EMERGENCY")
    desk.click("Acknowledge")
    expect(desk.alarms).not_to_contain_text("EMERGENCY")

    desk.click("Rekey at once…")
    desk.click("Rekey at once")
    expect(fleet.locator("tr", has_text=MARKUP)).to_contain_text("key 33", timeout=120_000)
    desk.click("Remove…")
    desk.click("Remove it")
    expect(fleet).to_contain_text("MAY STILL HOLD THE KEY")
    desk.picture("fleet")
    assert not desk.page.locator("img").count() + handset.page.locator("img").count()


def test_beside_a_radio_s_sound_card_nothing_plays_unasked(
    sandbox: Sandbox, pulse: Pulse, visit: Any
) -> None:
    daemon = Daemon(sandbox, f"{CONSOLE}\n{channel()}")
    page = visit(invite(sandbox, daemon, "Lee", "listener"))
    listen = page.card("desk").get_by_label("Listen")
    for answer in ("Cancel", "It plays into headphones"):
        expect(listen).not_to_be_checked()
        listen.click()
        page.picture("beside-radio")
        page.click(answer)
    expect(listen).to_be_checked()
