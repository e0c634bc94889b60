//! Browsers as operators of a station that has only its radio's sound card.

use crate::ptt::assert_unkeyed_for_good;
use crate::signals::{VOICE_HZ, hum, is_silent, share_at, voice_amplitude};
use crate::world::{Client, World, desk, listening_to, start};
use voxveil_daemon::protocol::{Lamp, Outcome, Role};

pub const CONSOLE: &str = "console = '127.0.0.1:1'\n";

/// With no microphone and no speaker.
pub fn bare_desk(more: &str) -> String {
    let config = desk(more).replace("microphone = 'pulseaudio:mic'", "");
    format!("{CONSOLE}{}", config.replace("speaker = 'pulseaudio:speaker'", ""))
}

/// Their microphone hums from then on.
pub fn seated(world: &World, admin: &Client, name: &str) -> Client {
    let operator = admin.browser(name, Role::Operator);
    operator.ask("headset channel=desk microphone=true volume_db=0");
    world.cable(&operator.headset()[0]).repeat(hum(VOICE_HZ));
    world.wait(0.5);
    operator
}

fn played_to(world: &World, client: &Client, seconds: f64) -> Vec<f32> {
    world.cable(&client.headset()[1]).last(seconds)
}

#[test]
fn the_others_see_and_hear_the_talker_who_does_not_and_only_while_they_talk() {
    let (world, admin) = start(&format!("{CONSOLE}{}", desk("settings.carrier = 3300")));
    let [ann, bob] = ["Ann", "Bob"].map(|name| seated(&world, &admin, name));
    assert!(is_silent(&played_to(&world, &bob, 1.0)));
    ann.ask("ptt on=true");
    bob.is_refused("ptt on=true", "another operator");
    world.wait(1.0);
    assert_eq!(bob.status().talker.unwrap(), "Ann");
    assert!(share_at(3300.0 - VOICE_HZ, &world.cable("radio").last(0.5)) > 0.95);
    let in_the_room = world.cable("speaker").last(0.5);
    for heard in [played_to(&world, &bob, 0.5), in_the_room] {
        assert!((voice_amplitude(&heard) - 0.2).abs() < 0.02);
    }
    bob.ask("headset microphone=true volume_db=-20");
    ann.ask("headset microphone=true volume_db=-6");
    world.wait(1.0);
    assert!((voice_amplitude(&played_to(&world, &bob, 0.5)) - 0.02).abs() < 0.002);
    assert!(world.rig().is_on && is_silent(&played_to(&world, &ann, 2.0)));

    ann.ask("let_go");
    assert_unkeyed_for_good(&world, 0.5);
    assert!(is_silent(&played_to(&world, &bob, 0.5)) && bob.status().talker.is_none());
    assert_eq!(admin.calls("desk")[0].operator.as_deref(), Some("Ann"));
}

#[test]
fn nobody_from_elsewhere_opens_the_station_s_microphone_and_a_listener_has_none() {
    let (world, admin) = start(&format!("{CONSOLE}{}", desk("")));
    admin.browser("Ann", Role::Admin).is_refused("ptt on=true", "your microphone");
    let listener = admin.browser("Lee", Role::Listener);
    listener.is_refused("headset microphone=true", "may do that");
    listener.is_refused("headset volume_db=99", "40");
    admin.is_refused("headset volume_db=0", "only the console page");
    listener.ask("headset volume_db=0");
    world.cable("air").repeat(hum(VOICE_HZ));
    world.wait(2.0);
    assert!(share_at(VOICE_HZ, &played_to(&world, &listener, 0.5)) > 0.95);
    listener.ask("headset");
    world.wait(1.0);
    assert!(is_silent(&played_to(&world, &listener, 0.9)) && world.rig().calls == 0);
}

#[test]
fn a_stall_unkeys_at_once_and_only_if_it_is_the_talker_s() {
    let (world, admin) = start(&bare_desk("preset = 'sealed'\nptt.lead-ms = 600"));
    let [ann, bob] = ["Ann", "Bob"].map(|name| seated(&world, &admin, name));
    ann.ask("ptt on=true");
    bob.stall();
    world.wait(2.0);
    assert!(world.rig().is_on);
    ann.stall();
    assert_unkeyed_for_good(&world, 0.03);
    assert!(admin.status().cut_off_by.unwrap().contains("stalled"));
    bob.ask("ptt on=true");
    world.await_rig(true);
}

#[test]
fn a_press_that_comes_with_the_microphone_is_not_lost() {
    let (world, admin) = start(&bare_desk("settings.carrier = 3300\nptt.lead-ms = 0"));
    let ann = admin.browser("Ann", Role::Operator);
    world.cable(&ann.headset()[0]).repeat(hum(VOICE_HZ));
    ann.ask("headset microphone=true");
    ann.ask("ptt on=true");
    world.wait(0.7);
    assert!(share_at(3300.0 - VOICE_HZ, &world.cable("radio").last(0.5)) > 0.95);
}

#[test]
fn what_a_browser_said_before_its_press_is_not_sent() {
    let (world, admin) = start(&bare_desk("settings.carrier = 3300\nptt.lead-ms = 0"));
    let ann = seated(&world, &admin, "Ann");
    world.cable(&ann.headset()[0]).hush();
    ann.ask("ptt on=true");
    world.wait(1.0);
    assert!(world.rig().is_on && is_silent(&world.cable("radio").all()));
}

#[test]
fn a_headset_outlasts_a_reload() {
    let config = bare_desk("settings.carrier = 3300");
    let (world, admin) = start(&config);
    let [ann, bob] = ["Ann", "Bob"].map(|name| seated(&world, &admin, name));
    admin.reload(&config);
    world.wait(0.1);
    ann.ask("ptt on=true");
    world.wait(1.0);
    assert!(share_at(VOICE_HZ, &played_to(&world, &bob, 0.5)) > 0.95);
}

#[test]
fn a_call_to_one_unit_is_for_it_alone_and_the_next_is_for_all() {
    let (world, admin) = start(&bare_desk("preset = 'sealed'"));
    let [eight, nine] = [8, 9].map(|unit| {
        world.station(&listening_to(
            "radio",
            &format!("preset = 'sealed'\nsettings.source-id = {unit}"),
        ))
    });
    let ann = seated(&world, &admin, "Ann");
    for press in ["ptt on=true to=8", "ptt on=true"] {
        ann.ask(press);
        world.wait(2.0);
        ann.ask("let_go");
        ann.is_refused("ptt on=true to=9", "still ending");
        world.await_rig(false);
        world.wait(1.0);
    }
    let outcomes = |unit: &Client| Vec::from_iter(unit.calls("far").iter().map(|it| it.outcome));
    assert_eq!(outcomes(&eight), [Outcome::Private; 2]);
    assert_eq!(outcomes(&nine), [Outcome::OtherUnit, Outcome::Private]);
    assert_eq!(Vec::from_iter(admin.calls("desk").iter().map(|it| it.to)), [Some(8), None]);
    start(&desk("")).1.is_refused("ptt on=true to=8", "only sealed");
}

#[test]
fn a_channel_that_only_sends_tones_still_needs_no_key() {
    let config = "[[channel]]\nname = 'desk'\nradio-out = 'pulseaudio:radio'\nsettings.key-id = 9";
    let (_world, admin) = start(&format!("{CONSOLE}{config}"));
    assert_eq!(admin.status().lamp, Lamp::Private);
    admin.browser("Ann", Role::Operator).is_refused("ptt on=true", "no vsb key 9");
    admin.ask("tone seconds=1");
}

#[test]
fn what_a_browser_at_the_station_plays_does_not_trip_another_channel_s_vox() {
    let (world, admin) =
        start(&format!("{CONSOLE}{}\n{}", desk("talk.vox-db = -30"), listening_to("far", "")));
    let page = admin.browser("Ann", Role::Listener);
    assert!(page.ask("status").station.unwrap().is_beside_radio);
    page.ask("headset channel=far volume_db=0");
    world.cable("far").repeat(hum(VOICE_HZ));
    world.wait(1.0);
    world.cable("mic").repeat(hum(VOICE_HZ));
    world.wait(2.0);
    assert_eq!(world.rig().calls, 0);
}

#[test]
fn listeners_leave_seats_for_those_who_talk() {
    let (world, admin) = start(&bare_desk(""));
    let join = |_: &usize| {
        let listener = admin.browser("Lee", Role::Listener);
        listener.await_reply(listener.send("headset volume_db=0")).ok
    };
    assert_eq!((0..40).filter(join).count(), 24);
    seated(&world, &admin, "Ann").ask("ptt on=true");
}
