//! A station costs speech next to nothing.
//!
//! With `VOXVEIL_RECORDINGS` set to a folder, each leaves there what was heard and what that is held
//! against. `test_quality.py` scores those by PESQ.

use crate::signals::{TELEPHONE_HZ, descramble, likeness, preset, scramble, seconds_of, speech};
use crate::world::{RATE_HZ, World, desk, listening_to, rtp_packets, start};
use std::path::Path;
use std::time::Duration;
use voxveil_daemon::port::PACKET_PERIOD;
use voxveil_lab::Scene;

/// Keeps them if asked, and fails if the first is less like the speech than the second by `most_loss`.
#[track_caller]
fn compare(name: &str, heard: &[f32], reference: &[f32], rate_hz: u32, most_loss: f32) {
    for (kind, audio) in [("heard", heard), ("reference", reference)] {
        if let Some(folder) = std::env::var_os("VOXVEIL_RECORDINGS") {
            let sample_format = hound::SampleFormat::Float;
            let format = hound::WavSpec {
                channels: 1,
                sample_rate: rate_hz,
                bits_per_sample: 32,
                sample_format,
            };
            let path = Path::new(&folder).join(format!("{name}.{kind}.wav"));
            let mut file = hound::WavWriter::create(path, format).unwrap();
            audio.iter().for_each(|sample| file.write_sample(*sample).unwrap());
        }
    }
    let [ours, theirs] = [heard, reference].map(|audio| likeness(&speech(rate_hz), audio, rate_hz));
    println!("{name}: {ours:.3}, against {theirs:.3}");
    assert!(theirs > 0.8 && ours > theirs - most_loss, "{name}");
}

fn compare_with_files(name: &str, scene: Option<Scene>) {
    // The two are compared at one delay.
    let (world, sender) = start(&desk(&format!("preset = '{name}'\ncatch-up = false")));
    let air = scene.map_or("radio", |_| "far");
    scene.inspect(|scene| world.join("radio", *scene, air));
    let listener = world.station(&listening_to(air, &format!("preset = '{name}'")));
    let said = speech(RATE_HZ);
    sender.ask("ptt on=true");
    world.cable("mic").play(&said);
    world.wait(seconds_of(&said) + 0.1);
    sender.ask("ptt on=false");
    assert_eq!(listener.await_event("standby")["reason"], "closed");
    world.wait(1.0);
    assert_eq!((sender.status().dropouts, listener.status().dropouts), (0, 0));

    let mut file = scramble(preset(name), &said, RATE_HZ);
    scene.inspect(|scene| file = scene.apply(&file, RATE_HZ, 1).unwrap());
    let through_files = descramble(preset(name), &file, RATE_HZ).0;
    let name = format!("{name}-{}", scene.map_or("Wire".into(), |scene| format!("{scene:?}")));
    compare(&name, &world.cable("far-speaker").all(), &through_files, RATE_HZ, 0.02);
}

#[test]
fn over_a_wire_it_is_as_good_as_through_files() {
    compare_with_files("vsb", None);
    compare_with_files("digital", None);
}

#[test]
fn and_so_it_is_between_two_handhelds() {
    compare_with_files("radio", Some(Scene::Handheld));
    compare_with_files("sealed", Some(Scene::Handheld));
}

#[test]
fn radio_holds_through_loss_and_jitter_nearly_as_well_as_clear_speech() {
    let hear = |fields: &str, audio: &[f32]| {
        let world = World::new();
        let admin = world.station(&format!(
            "[[channel]]
            name = 'far'
            radio-in = 'rtp:127.0.0.1:1?codec=l16'
            speaker = 'rtp:127.0.0.1:2?codec=l16&continuous=true'
            {fields}"
        ));
        let mut random = fastrand::Rng::with_seed(1);
        for (number, packet) in (0..).zip(rtp_packets(audio, TELEPHONE_HZ)) {
            let delay = number * PACKET_PERIOD + Duration::from_millis(random.u64(..=40));
            if random.u8(..50) > 0 {
                world.network().send_after(delay, 1, packet);
            }
        }
        world.wait(audio.len() as f64 / f64::from(TELEPHONE_HZ) + 1.0);
        let endings = admin.events("standby");
        (world.network().rtp_audio(2), endings)
    };
    let said = speech(TELEPHONE_HZ);
    let (heard, endings) =
        hear("preset = 'radio'", &scramble(preset("radio"), &said, TELEPHONE_HZ));
    assert!(endings.len() == 1 && endings[0]["reason"] == "closed");
    // So that each loses the same words, this is delayed as the lead-in and the scrambler are.
    let clear = hear("", &[vec![0.0; 29 * 160], said].concat()).0;
    compare("radio-loss", &heard, &clear, TELEPHONE_HZ, 0.1);
}
