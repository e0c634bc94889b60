//! Sealed calls between two stations.

use crate::signals::{VOICE_HZ, hum, is_silent, mix, tone};
use crate::world::{Client, RATE_HZ, World, desk, listening_to, start};
use voxveil_daemon::protocol::{Outcome, ReceptionState};

/// Unit 7 is calling, and unit 8 listens.
fn call(more: &str) -> (World, Client, Client) {
    let settings = format!("settings = {{ key-id = 63, source-id = 7, {more} }}");
    let (world, sender) = start(&desk(&format!("preset = 'sealed'\n{settings}")));
    let listener =
        world.station(&listening_to("radio", "preset = 'sealed'\nsettings.source-id = 8"));
    sender.ask("ptt on=true");
    (world, sender, listener)
}

/// Gives what the listener has logged.
fn hang_up(world: &World, sender: &Client, listener: &Client) -> Vec<(Outcome, Option<u16>)> {
    sender.ask("let_go");
    assert!(world.await_rig(false) < 2.0);
    listener.await_status(|status| status.reception == ReceptionState::Standby);
    let calls = listener.calls("far");
    calls.iter().map(|call| (call.outcome, call.source_id)).collect()
}

#[test]
fn a_call_names_its_caller_carries_a_digit_and_unkeys() {
    for (asked, grade) in [("auto", "normal"), ("weak", "weak")] {
        let (world, sender, listener) = call(&format!("grade = '{asked}', emergency = true"));
        let sync = listener.await_event("sync");
        assert!(sync["source_id"] == 7 && sync["grade"] == grade && sync["emergency"] == true);
        let [low, high] = [770.0, 1336.0].map(|hz| tone(hz, 0.18, 0.3, RATE_HZ));
        world.cable("mic").play(&mix(&low, &high));
        assert_eq!(listener.await_event("dtmf")["digit"], "5");
        assert!(listener.status().caller_text.unwrap().contains("EMERGENCY: unit 7"));
        assert_eq!(hang_up(&world, &sender, &listener), [(Outcome::Private, Some(7))]);
        assert!(!is_silent(&world.cable("far-speaker").all()));
    }
}

#[test]
fn a_call_to_another_unit_is_shown_and_silent() {
    let (world, sender, listener) = call("destination-id = 9, individual = true");
    world.cable("mic").repeat(hum(VOICE_HZ));
    listener.await_event("foreign");
    world.wait(2.0);
    let status = listener.status();
    assert_eq!(status.reception, ReceptionState::OtherUnit);
    assert_eq!(status.caller_text.unwrap(), "Unit 7 is calling another unit, 9");
    assert_eq!(hang_up(&world, &sender, &listener), [(Outcome::OtherUnit, Some(7))]);
    assert!(listener.count("sync") == 0 && is_silent(&world.cable("far-speaker").all()));
}
