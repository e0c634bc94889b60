//! Short texts between stations.

use crate::ether::{Ether, handset};
use crate::world::{Client, desk, fixture_keyring, start};
use voxveil_daemon::protocol::{Reply, Request};
use voxveil_lab::Scene;

fn text(client: &Client, text: &str, to: Option<u16>) -> Reply {
    client.await_reply(client.send_request(Request::Text { channel: None, text: text.into(), to }))
}

#[test]
fn two_hundred_characters_of_any_script_reach_everyone_by_name() {
    let mut ether = Ether::with_fleet(3, "");
    ether.set_scene(1, Some(Scene::Repeater));
    for words in ["🚒".repeat(200), "Ждём у ворот 北門 <b>\u{1b}[2J\n".into()] {
        assert!(text(&ether[2], &words, None).ok);
        let heard = ether.await_event(1, "text_received");
        assert!(
            heard["text"] == words && heard["source_name"] == "Name 2" && heard["proved"] == true
        );
        ether.await_quiet(1.0);
        assert_eq!(ether[3].status().last_text.unwrap().text, words);
    }
    assert!(ether[2].keyings.len() == 2 && ether[3].keyings.is_empty());
    for words in ["".into(), "x".repeat(201)] {
        assert!(text(&ether[2], &words, None).error.unwrap().contains("1 to 200 characters"));
    }
}

#[test]
fn one_to_a_unit_is_sent_again_until_its_receipt_comes_and_is_shown_once() {
    let mut ether = Ether::with_fleet(3, "");
    ether.set_scene(1, None);
    let id = text(&ether[1], "Come in", Some(2)).text_id.unwrap();
    ether.wait_until(20.0, |ether| ether[2].keyings.len() == 2);
    ether.set_scene(1, Some(Scene::Handheld));
    assert_eq!(ether.await_event(1, "text_delivered")["text_id"], id);
    ether.await_quiet(8.0);
    assert_eq!([1, 2, 3].map(|unit| ether[unit].keyings.len()), [3, 3, 0]);
    assert_eq!([2, 3].map(|unit| ether[unit].count("text_received")), [1, 0]);

    ether[2].kill();
    text(&ether[1], "Anyone?", Some(2));
    let reason = ether.await_event(1, "text_undelivered")["reason"].clone();
    assert!(reason.as_str().unwrap().contains("Name 2 (unit 2) did not answer"));
    assert_eq!(ether[1].keyings.len(), 3 + 4);
}

#[test]
fn a_text_waits_for_a_call_and_gives_way_to_our_own_speech() {
    let mut ether = Ether::with_fleet(2, "");
    ether.start_talking(2, 4.0);
    ether.wait(1.5);
    text(&ether[1], "Later", None);
    ether.await_event(2, "text_received");
    assert!(ether[1].keyings[0].start > ether[2].keyings[0].end);

    // With no ether, so that the operator can press in the middle of it.
    let (world, station) = start(&handset("settings.key-id = 63"));
    text(&station, &"x".repeat(200), None);
    world.await_rig(true);
    world.wait(0.5);
    station.ask("ptt on=true");
    assert!(world.wait_until(|| station.count("transmit_start") == 1) < 0.2);
    world.wait(2.0);
    assert_eq!(station.count("text_sent"), 0);
    station.ask("let_go");
    assert!(world.wait_until(|| station.count("text_sent") == 1) < 6.0);
}

#[test]
fn stop_sending_ends_a_text_and_the_radio_is_not_keyed_again_at_once() {
    let (world, station) = start(&handset("settings.key-id = 63"));
    text(&station, "Stop me", None);
    world.await_rig(true);
    station.ask("ptt on=false");
    assert!(world.await_rig(false) < 0.1);
    assert!(world.await_rig(true) > 9.0);
}

#[test]
fn under_a_plain_key_text_works_unproved_and_in_another_mode_it_is_refused() {
    let mut ether = Ether::default();
    for unit in [1, 2] {
        let settings = format!("settings = {{ key-id = 63, source-id = {unit} }}");
        ether.add(&handset(&settings), fixture_keyring(), Scene::Handheld);
    }
    text(&ether[2], "Hello", Some(1));
    let heard = ether.await_event(1, "text_received");
    assert!(heard["source_id"] == 2 && heard["source_name"].is_null() && heard["proved"] == false);
    ether.await_event(2, "text_delivered");

    let (_, analog) = start(&desk("settings.key-id = 3"));
    analog.is_refused("text text=hello", "only sealed mode");
    analog.is_refused("emergency", "only sealed mode");
    analog.is_refused("fleet_list", "in no fleet");
}
