//! The link test against paths whose faults are known.

use voxveil_lab::{Impairments, Noise, Scene, Tilt};
use voxveil_linktest::{Hazard, Hazard::*, Report, make, read};

const RATE_HZ: u32 = 16_000;

fn through(scene: Scene) -> Report {
    read(&scene.apply(&make(RATE_HZ), RATE_HZ, 1).unwrap(), RATE_HZ).unwrap()
}

#[test]
fn each_scene_s_hazard_is_named_and_no_other() {
    let scenes: [(Scene, &[Hazard]); 11] = [
        (Scene::Good, &[]),
        (Scene::Squelch, &[LostStart]),
        (Scene::Steep, &[SteepFilters]),
        (Scene::Limiter, &[Limiter]),
        (Scene::Agc, &[Agc]),
        (Scene::Compressor, &[Compressor]),
        (Scene::Hum, &[Hum]),
        (Scene::Dcs, &[DigitalSquelch]),
        (Scene::Ssb, &[Mistuning]),
        (Scene::Slips, &[Slips]),
        (Scene::Handheld, &[LostStart, SteepFilters, Agc]),
    ];
    for (scene, hazards) in scenes {
        assert_eq!(through(scene).hazards, hazards, "{scene:?}");
    }
    assert!(through(Scene::Mobile).hazards.contains(&Fading));
}

#[test]
fn the_figures_are_those_that_the_scenes_were_made_with() {
    for (scene, lost_ms, offset_hz, clock_ppm) in [
        (Scene::Ssb, 0.0, 40.0, 0.0),
        (Scene::Handheld, 180.0, 0.0, 80.0),
        (Scene::Repeater, 400.0, 0.0, 0.0),
    ] {
        let report = through(scene);
        assert!((report.lost_start_ms - lost_ms).abs() <= 10.0, "{report}");
        assert!((report.offset_hz - offset_hz).abs() <= 0.5, "{report}");
        assert!((report.clock_ppm - clock_ppm).abs() <= 5.0, "{report}");
    }
    let steep = through(Scene::Steep);
    assert!((steep.low_hz - 295.0).abs() < 30.0 && (steep.high_hz - 3050.0).abs() < 30.0);
    assert!(through(Scene::Slips).slips_ms.iter().all(|ms| (ms.abs() - 20.0).abs() < 0.5));
}

#[test]
fn a_quiet_noisy_or_tilted_path_gets_its_remedy() {
    let over = |radio: Impairments| read(&radio.apply(&make(RATE_HZ), RATE_HZ), RATE_HZ).unwrap();
    let poor = over(Impairments { snr_db: Some(6.0), gain_db: -30.0, ..Default::default() });
    assert_eq!((&poor.hazards[..], &*poor.preset), (&[TooQuiet, Noise][..], "radio-robust"));
    assert!((poor.gain_db + 30.0).abs() < 1.0);
    let tilted = over(Impairments { tilt: Some(Tilt::Up), ..Default::default() });
    assert!(tilted.settings.contains(&"de-emphasis = true".into()));
}

#[test]
fn nothing_is_reported_of_a_recording_without_the_signal() {
    let mut noise = Noise::new(1);
    let hiss: Vec<f32> = (0..12 * RATE_HZ).map(|_| 0.1 * noise.sample()).collect();
    let tone: Vec<f32> = (0..12 * RATE_HZ).map(|n| 0.2 * (0.353 * n as f32).sin()).collect();
    let first_part = make(RATE_HZ)[..4 * RATE_HZ as usize].to_vec();
    for recording in [vec![], vec![0.0; 200_000], hiss, tone, first_part] {
        assert!(read(&recording, RATE_HZ).is_none());
    }
}
