//! Keeping off a channel that someone else is using.

use crate::signals::{VOICE_HZ, hum, preset, scramble, seconds_of, speech, tone};
use crate::world::{Client, RATE_HZ, World, desk, desk_hearing_itself, start};
use voxveil_lab::{Noise, Scene};

const SECOND: usize = RATE_HZ as usize;

fn station() -> (World, Client) {
    start(&desk("preset = 'sealed'\nsettings.key-id = 63\nbusy-lockout = true\nhalf-duplex = true"))
}

fn hiss(amplitude: f32) -> Vec<f32> {
    let mut noise = Noise::new(1);
    (0..3 * SECOND).map(|_| amplitude * noise.sample()).collect()
}

/// Two seconds of each kind of call, from its first sound. We have the key to few of them.
fn calls() -> Vec<(&'static str, Vec<f32>)> {
    let said = &speech(RATE_HZ)[..2 * SECOND];
    let call = |name, key| (name, scramble(&format!("{}\n{key}", preset(name)), said, RATE_HZ));
    let mut calls = vec![
        call("sealed", "key-id = 63"),
        call("sealed", "test-key = true"),
        call("radio", "code = 5"),
        call("radio-digital", "test-key = true"),
        call("vsb", "code = 5"),
        call("nxdn48", "test-key = true"),
        call("guard", "test-key = true"),
        ("clear speech", said.to_vec()),
    ];
    let joined_late = calls[..4].iter().map(|(name, call)| (*name, call[SECOND..].to_vec()));
    calls.extend(Vec::from_iter(joined_late));
    for (_, call) in &mut calls {
        call.drain(..call.iter().position(|sample| sample.abs() > 0.05).unwrap());
    }
    calls
}

#[test]
fn any_call_locks_the_channel_at_once_whatever_the_radio_gives_when_idle() {
    let (calls, mut longest) = (calls(), 0f64);
    for idle in [hiss(0.0), hiss(0.02), tone(250.0, 0.1, 1.0, RATE_HZ)] {
        let (world, admin) = station();
        world.cable("air").repeat(idle);
        world.wait(1.5);
        for (name, call) in &calls {
            assert!(!admin.status().busy, "before {name}");
            world.cable("air").play(call);
            longest = longest.max(admin.await_status(|status| status.busy));
            admin.is_refused("ptt on=true", "busy");
            world.wait(seconds_of(call) + 0.6);
        }
    }
    println!("busy after at most {longest:.3} s");
    assert!(longest < 0.07);
}

#[test]
fn a_reply_can_follow_a_call_and_its_squelch_crash_at_once() {
    let ((world, admin), mut longest) = (station(), 0f64);
    for (name, call) in &calls()[..4] {
        let heard = Scene::Squelch.apply(call, RATE_HZ, 1).unwrap();
        let crash_end = heard.iter().rposition(|sample| sample.abs() > 0.05).unwrap();
        world.cable("air").play(&heard);
        world.wait(seconds_of(&heard[..crash_end]));
        assert!(admin.status().busy, "{name}");
        longest = longest.max(admin.await_status(|status| !status.busy));
        world.wait(1.0);
    }
    println!("free after at most {longest:.3} s");
    assert!(longest < 0.2);
}

#[test]
fn a_call_whose_closing_mark_is_lost_frees_the_channel_when_the_receiver_gives_it_up() {
    let ((world, admin), (_, call)) = (station(), &calls()[0]);
    let cut_off = &call[..2 * SECOND];
    world.cable("air").play(cut_off);
    world.wait(seconds_of(cut_off));
    assert!(admin.status().busy);
    let seconds = admin.await_status(|status| !status.busy);
    println!("free {seconds:.1} s after a `sealed` call is cut off");
    assert!(seconds < 1.5);
}

#[test]
fn clear_speech_holds_the_channel_between_its_phrases() {
    let ((world, admin), said) = (station(), speech(RATE_HZ));
    world.cable("air").play(&said);
    world.wait(1.0);
    for _ in 0..50 {
        assert!(admin.status().busy);
        world.wait(0.1);
    }
}

#[test]
fn open_hiss_locks_nobody_out_before_or_after_our_own_call() {
    let (world, admin) = station();
    world.cable("air").repeat(hiss(0.2));
    world.wait(1.2);
    for _ in 0..2 {
        admin.ask("ptt on=true");
        world.wait(4.0);
        admin.ask("ptt on=false");
        admin.await_event("unkeyed");
        for _ in 0..30 {
            assert!(!admin.status().busy);
            world.wait(0.01);
        }
    }
}

#[test]
fn our_own_signal_coming_back_locks_nobody_out() {
    for is_half_duplex in [true, false] {
        let config = format!("busy-lockout = true\nhalf-duplex = {is_half_duplex}");
        let (world, admin) = start(&desk_hearing_itself(&config));
        world.cable("mic").repeat(hum(VOICE_HZ));
        for _ in 0..2 {
            admin.ask("ptt on=true");
            world.wait(1.0);
            admin.ask("ptt on=false");
            admin.await_event("unkeyed");
            world.wait(0.05);
        }
    }
}
