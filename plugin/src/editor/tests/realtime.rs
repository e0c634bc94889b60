use super::*;
use crate::playhead::Motion;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

fn churn<const FAMILY: usize>() {
    use nice_plug::prelude::Params;
    let mut desk = Desk::<FAMILY>::new();
    if let Some(&cipher) = desk.plugin.parameters.mode().ciphers().first() {
        desk.load_keyring(cipher, "");
    }
    desk.plugin.prepare(44_100, 512, false);
    let (params, mut random) = (desk.plugin.parameters.param_map(), fastrand::Rng::with_seed(1));
    let mut loudest = 0f32;
    for round in 0..1500 {
        // SAFETY: the plugin outlives the pointers.
        unsafe {
            Host.raw_set_parameter_normalized(params[random.usize(..params.len())].1, random.f32())
        };
        if let (0, Some(&cipher)) = (round % 5, desk.plugin.parameters.mode().ciphers().first()) {
            let key = KeyRef { cipher, id: KeyId::from_bits(7) };
            desk.plugin.parameters.choose(key, &ParamSetter::new(&Host));
        }
        if round % 300 == 0 {
            desk.plugin.parameters.loader.load(&desk.plugin.parameters.loader.listing().path);
        }
        let [mut left, mut right] =
            [[0.0; 512]; 2].map(|block| block.map(|_: f32| random.f32() - 0.5));
        assert_no_alloc::assert_no_alloc(|| {
            desk.plugin.run(&mut [&mut left, &mut right], &mut [], 0..random.usize(..=512));
            let jump = Motion::Jump(Some(random.i64(-9..99_999)));
            desk.plugin
                .processor
                .begin_block(if round % 70 == 0 { jump } else { Motion::Steady }, false);
            (round % 200 == 0).then(|| desk.plugin.processor.reset());
        });
        assert!(left.iter().all(|sample| sample.abs() < 1.0));
        loudest = loudest.max(peak(&left));
    }
    // The noise that goes in stays under this.
    assert!(loudest > 0.5);
}

#[test]
fn no_parameter_reload_or_reset_makes_the_audio_thread_allocate() {
    churn::<0>();
    churn::<1>();
    churn::<2>();
    churn::<3>();
    churn::<4>();
    churn::<SEALED>();
}

#[test]
fn a_sealed_call_of_any_grade_is_sent_and_received_without_allocating() {
    let mut desks = ["Scramble", "Descramble"].map(|direction| Desk::unit("1", direction));
    let mut random = fastrand::Rng::with_seed(1);
    for grade in Grade::ALL {
        desks[0].type_into(Role::TextInput, "Grade", &format!("{grade:?}"));
        desks.iter_mut().for_each(|desk| desk.plugin.prepare(48_000, 480, false));
        for _block in 0..150 {
            let mut block = [0.0; 480].map(|_: f32| 0.2 * (random.f32() - 0.5));
            for desk in &mut desks {
                let run = || desk.plugin.run(&mut [&mut block], &mut [], 0..480);
                assert_no_alloc::assert_no_alloc(run);
            }
        }
        assert_eq!(desks[1].plugin.processor.state(), crate::status::State::Locked, "{grade}");
    }
}

#[test]
fn choosing_a_preset_and_taking_up_its_latency_allocate_nothing() {
    let mut desk = Desk::<0>::new();
    let (parameters, mut latencies) = (desk.plugin.parameters.clone(), Vec::new());
    for preset in crate::presets::for_hosts(parameters.family) {
        let needs_engines = assert_no_alloc::assert_no_alloc(|| {
            parameters.apply(preset, &ParamSetter::new(&Host));
            desk.plugin.has_new_plan()
        });
        if needs_engines {
            parameters.loader.follow_plan(parameters.receiver_plan());
        }
        let mut audio: Vec<_> = (0..16_000).map(|n| 0.2 * (0.7 * n as f32).sin()).collect();
        assert_no_alloc::assert_no_alloc(|| desk.plugin.run(&mut [&mut audio], &mut [], 0..16_000));
        assert!(peak(&audio[12_000..]) > 0.05, "{}", preset.name);
        latencies.push(desk.plugin.processor.latency_samples());
    }
    latencies.dedup();
    assert!(matches!(latencies[..], [radio, plain, editing] if plain < radio && radio < editing));
}

#[test]
fn clips_that_follow_one_another_are_restored_without_allocating() {
    let mut desks = ["Scramble", "Descramble"].map(|direction| {
        let mut desk = Desk::<0>::new();
        for label in [direction, "Presets", "Rolling code for a track that will be cut into clips"]
        {
            desk.click(label);
        }
        desk.plugin.prepare(8000, 8000, false);
        desk
    });
    let air: Vec<f32> = (0..8).flat_map(|_| desks[0].talk()).collect();
    for cut in [41_000, 13_000, 30_000, 20_000] {
        let mut clip = air[cut..cut + 8000].to_vec();
        assert_no_alloc::assert_no_alloc(|| {
            desks[1].plugin.run(&mut [&mut clip], &mut [], 0..8000)
        });
        assert_eq!(desks[1].plugin.processor.state(), crate::status::State::Locked, "{cut}");
    }
}
