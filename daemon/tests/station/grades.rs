//! `sealed` stations that choose their grade and their lead-in by each other's reports.

use crate::ether::{Ether, handset};
use crate::world::fixture_keyring;
use voxveil_lab::Scene;

/// Stations with one shared key, and no fleet.
fn crew(scenes: &[Scene], more: &str) -> Ether {
    let mut ether = Ether::default();
    for (unit, scene) in (1..).zip(scenes) {
        let settings = format!("settings.key-id = 63\nsettings.source-id = {unit}\n{more}");
        ether.add(&handset(&settings), fixture_keyring(), *scene);
    }
    ether
}

/// Gives the units that played it.
fn over(ether: &mut Ether, unit: u16) -> Vec<u16> {
    let heard_by = ether.talk_for(unit, 1.6);
    ether.await_quiet(2.2);
    heard_by
}

fn grade_of(ether: &Ether, unit: u16) -> String {
    ether[unit].status().chosen_grade.unwrap()
}

/// Three that have talked until all are at `best`.
fn at_best() -> Ether {
    let mut ether = crew(&[Scene::Handheld; 3], "");
    for unit in [1, 2, 3, 1, 2, 3, 1, 2, 3] {
        assert_eq!(over(&mut ether, unit).len(), 2);
    }
    assert_eq!([1, 2, 3].map(|unit| grade_of(&ether, unit)), ["best"; 3]);
    ether
}

#[test]
fn slow_a_group_rises_to_best_and_falls_within_one_over_when_a_member_cannot_play_it() {
    let mut ether = at_best();
    let grades = Vec::from_iter(ether[2].events("sync").into_iter().map(|it| it["grade"].clone()));
    assert!(grades[0] == "normal" && grades[grades.len() - 1] == "best", "{grades:?}");
    assert!((1..=3).all(|unit| ether[unit].keyings.len() == 3), "reports need no airtime");

    ether.set_scene(3, Some(Scene::Weak));
    assert_eq!(over(&mut ether, 1), [2]);
    let told = ether[1].events("not_heard");
    assert!(told.len() == 1 && told[0]["source_id"] == 3 && ether[2].count("not_heard") == 0);
    let burst = ether[3].keyings.last().unwrap();
    assert!((burst.end - burst.start).as_secs_f64() < 1.3, "{burst:?}");
    assert_eq!([over(&mut ether, 1), over(&mut ether, 2)], [[2, 3], [1, 3]]);
    assert_eq!(
        ether[1].calls("desk").iter().rfind(|it| it.source_id == Some(1)).unwrap().grade.as_deref(),
        Some("weak")
    );
}

#[test]
fn slow_a_member_that_hears_poorly_and_speaks_first_brings_the_others_down() {
    let mut ether = at_best();
    for unit in 1..=3 {
        ether.set_scene(unit, Some(Scene::Weak));
    }
    assert!(over(&mut ether, 3).is_empty());
    assert_eq!(ether[1].keyings.len() + ether[2].keyings.len(), 7, "one burst speaks for both");
    assert_eq!([over(&mut ether, 3), over(&mut ether, 1)], [[1, 2], [2, 3]]);
}

#[test]
fn slow_no_path_is_given_a_grade_that_it_cannot_carry() {
    for (scene, grades) in
        [(Scene::Repeater, ["normal", "mobile"]), (Scene::Mobile, ["mobile", "weak"])]
    {
        let mut ether = crew(&[scene; 2], "");
        for unit in [1, 2].repeat(6) {
            over(&mut ether, unit);
        }
        let chosen = [1, 2].map(|unit| grade_of(&ether, unit));
        assert!(
            chosen.iter().all(|grade| grades.contains(&grade.as_str())),
            "{scene:?}: {chosen:?}"
        );
    }
}

#[test]
fn a_receiver_that_sleeps_is_given_the_lead_in_that_it_needs_for_speech_and_for_text() {
    let mut ether = crew(&[Scene::Handheld, Scene::Saver], "");
    over(&mut ether, 1);
    assert!(ether[1].events("not_heard")[0]["reason"].to_string().contains("missed the start"));
    let lead_in_ms = ether[1].status().chosen_lead_in_ms.unwrap();
    assert!((850..=1200).contains(&lead_in_ms), "{lead_in_ms}");

    assert_eq!(over(&mut ether, 1), [2]);
    let seconds = ether[2].calls("desk").last().unwrap().seconds;
    assert!(seconds > 1.6 && ether[1].count("not_heard") == 1, "{seconds}");
    ether[1].ask("text text=awake?");
    ether.await_event(2, "text_received");
}

#[test]
fn a_fixed_grade_stays_but_its_talker_is_told_at_a_bounded_rate_and_only_by_those_who_may() {
    for (more, bursts) in [("", 2..=5), ("complain = false", 0..=0)] {
        let mut ether =
            crew(&[Scene::Good, Scene::Weak], &format!("settings.grade = 'best'\n{more}"));
        for _ in 0..8 {
            assert!(over(&mut ether, 1).is_empty());
        }
        assert!(
            bursts.contains(&ether[2].keyings.len()) && ether[1].status().chosen_grade.is_none()
        );
        assert_eq!(ether[1].count("not_heard"), ether[2].keyings.len());
    }
}

#[test]
fn slow_a_double_is_told_at_the_shortest_lead_in_and_is_not_blamed_on_the_path() {
    let mut ether = at_best();
    assert!(ether[2].status().chosen_lead_in_ms < Some(500));
    for (count, apart_seconds) in (1..).zip([0.0, 0.04, 0.3, 0.7, 1.3]) {
        ether.start_talking(1, 2.5);
        ether.wait(apart_seconds);
        ether.start_talking(2, 2.0);
        ether.await_quiet(2.2);
        let calls = ether[3].calls("desk");
        assert!(
            ether[3].count("double") >= count && calls.last().unwrap().double,
            "{apart_seconds} s"
        );
    }
    assert_eq!([1, 2, 3].map(|unit| grade_of(&ether, unit)), ["best"; 3]);
    assert_eq!(ether[3].keyings.len(), 3);
}
