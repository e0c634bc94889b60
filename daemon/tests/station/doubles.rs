//! Two stations that key together, as a third hears them.

use crate::ether::Ether;
use crate::signals::{preset, scramble, share_at, speech};
use crate::world::{RATE_HZ, desk, start};
use voxveil_daemon::protocol::Outcome;

#[test]
fn two_units_that_key_together_are_a_double_and_the_next_call_is_not() {
    let mut ether = Ether::with_fleet(3, "");
    ether.start_talking(1, 2.0);
    ether.start_talking(2, 2.0);
    ether.await_event(3, "double");
    ether.wait(1.0);
    assert!(ether[3].status().double && ether[3].status().busy);
    ether.await_quiet(2.0);
    assert!(!ether[3].status().double);
    let calls = ether[3].calls("desk");
    assert!(!calls.is_empty() && calls.iter().all(|call| call.double), "{calls:?}");

    assert_eq!(ether.talk(1), [2, 3]);
    let last = ether[3].calls("desk").pop().unwrap();
    assert!(!last.double && last.outcome == Outcome::Private && ether[3].count("double") == 1);
}

#[test]
fn a_call_that_is_talked_over_is_marked_in_the_log_and_the_record_with_a_cue() {
    for (name, key) in
        [("sealed", "test-key = true"), ("radio", "code = 5"), ("radio-digital", "test-key = true")]
    {
        let config = desk(&format!("preset = '{name}'\nsettings.{key}\ntones = true"));
        let (world, admin) = start(&format!("record = 'calls'\n{config}"));
        let call = |more: &str, gain: f32| {
            let settings = format!("{}\n{key}\n{more}", preset(name));
            let air = scramble(&settings, &speech(RATE_HZ)[..3 * RATE_HZ as usize], RATE_HZ);
            Vec::from_iter(air.iter().map(|sample| gain * sample))
        };
        world.cable("air").play(&call("", 0.05));
        world.wait(1.2);
        world.cable("air").play(&call(if name == "sealed" { "source-id = 2" } else { "" }, 0.11));
        admin.await_event("double");
        world.wait(0.45);
        assert!(share_at(520.0, &world.cable("speaker").last(0.2)) > 0.05, "{name}");
        world.wait(1.0);
        assert!(!admin.status().caller_text.unwrap_or_default().contains("path"), "{name}");
        world.wait(5.0);

        let entries = admin.ask("search").entries.unwrap();
        let first_marks = [admin.calls("desk")[0].double, entries.last().unwrap().call.double];
        assert_eq!(first_marks, [true; 2], "{name}");
    }
}
