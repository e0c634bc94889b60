//! How far a call runs behind its talker, and how soon it is over.

use crate::signals::{VOICE_HZ, seconds_of, tone, voice_amplitude};
use crate::world::{RATE_HZ, desk, listening_to, start};
use std::ops::Range;
use std::time::Duration;

const WORD_SECONDS: f64 = 0.5;
const FRAME: usize = RATE_HZ as usize / 100;
const SEALED: &str = "preset = 'sealed'\nsettings.key-id = 63";
const MODES: [&str; 4] = [
    "preset = 'radio'\nsettings.code = 1",
    "preset = 'radio-digital'\nsettings.key-id = 63",
    SEALED,
    "preset = 'sealed-weak'\nsettings.key-id = 63",
];

/// What became of an over.
#[derive(Debug)]
struct Over {
    /// When each word was heard, in seconds from when it began to be said.
    words: Vec<Range<f64>>,
    unkeying_seconds: f64,
}

impl Over {
    /// Each word has a pause of so many seconds before it, and the last ends with the release.
    fn of(mode: &str, more: &str, pauses: &[f64], rig_delay_ms: u64) -> Self {
        let (world, sender) = start(&desk(&format!("{mode}\n{more}")));
        let listener = world.station(&listening_to("radio", mode));
        world.rig().delay = Duration::from_millis(rig_delay_ms);
        let (mut said, mut starts) = (Vec::new(), Vec::new());
        for pause in pauses {
            said.extend(tone(VOICE_HZ, 0.0, *pause, RATE_HZ));
            starts.push(seconds_of(&said));
            said.extend(vowel());
        }
        sender.ask("ptt on=true");
        let pressed_at = world.now();
        world.cable("mic").play(&said);
        world.wait(seconds_of(&said));
        sender.ask("let_go");
        let unkeying_seconds = world.await_rig(false);
        world.wait(1.0);

        let heard = world.cable("far-speaker").since(pressed_at);
        let is_loud = Vec::from_iter(heard.chunks(FRAME).map(|it| voice_amplitude(it) > 0.01));
        let (mut words, mut frames) = (Vec::new(), 0);
        for run in is_loud.chunk_by(|a, b| a == b) {
            let start = starts.get(words.len()).unwrap_or(&0.0);
            let span = [frames, frames + run.len()].map(|frame| frame as f64 / 100.0 - start);
            words.extend(run[0].then_some(span[0]..span[1]));
            frames += run.len();
        }
        assert_eq!(words.len(), pauses.len(), "{mode}, {more}: {words:?}");
        assert!(listener.events("standby").iter().all(|event| event["reason"] == "closed"));
        assert_eq!(
            listener.count("standby"),
            sender.count("transmit_end") * usize::from(listener.count("sync") > 0)
        );
        Self { words, unkeying_seconds }
    }

    fn last_delay(&self) -> f64 {
        self.words.last().unwrap().start
    }

    fn has_whole_words(&self) -> bool {
        self.words.iter().all(|word| word.end - word.start > WORD_SECONDS - 0.025)
    }
}

/// With harmonics, since a vocoder makes little of one tone.
fn vowel() -> Vec<f32> {
    let harmonic =
        |(number, amplitude)| tone(VOICE_HZ * number / 4.0, amplitude, WORD_SECONDS, RATE_HZ);
    let harmonics = [(2.0, 0.05), (3.0, 0.05), (4.0, 0.1), (5.0, 0.03)].map(harmonic);
    (0..harmonics[0].len()).map(|n| harmonics.iter().map(|each| each[n]).sum()).collect()
}

#[test]
fn with_under_a_second_of_silence_a_call_ends_as_if_it_had_no_lead_in() {
    for mode in MODES {
        for pauses in [&[0.8][..], &[0.0, 0.8], &[0.2; 4], &[0.0, 0.3, 0.3, 0.2]] {
            let [with, without] =
                ["", "settings.lead-in-ms = 0"].map(|more| Over::of(mode, more, pauses, 0));
            assert!(
                with.last_delay() < without.last_delay() + 0.08,
                "{mode}: {with:?}, {without:?}"
            );
            assert!(with.has_whole_words(), "{mode}: {with:?}");
        }
    }
}

#[test]
fn the_wait_for_a_slow_rig_is_won_back_in_any_mode() {
    for mode in ["settings.carrier = 3300", "settings.code = 1", SEALED] {
        let [slow, quick] = [700, 0].map(|ms| Over::of(mode, "", &[0.0, 1.0, 0.6], ms));
        assert!(slow.words[0].start > 0.7 && slow.has_whole_words(), "{mode}: {slow:?}");
        assert!(slow.last_delay() < quick.last_delay() + 0.05, "{mode}: {slow:?}, {quick:?}");
    }
}

#[test]
fn without_catching_up_the_delay_is_constant() {
    let over = Over::of(SEALED, "catch-up = false", &[0.0, 1.0, 1.0], 0);
    assert!(over.last_delay() > 0.7 && (over.last_delay() - over.words[0].start).abs() < 0.015);
}

#[test]
fn wherever_a_call_ends_its_last_word_is_whole_and_the_radio_soon_unkeyed() {
    for mode in &MODES[..3] {
        // Through a whole period of rolling code.
        for step in 0..40 {
            let over = Over::of(mode, "", &[0.0, 0.8 + 0.083 * f64::from(step)], 0);
            assert!(over.has_whole_words() && over.unkeying_seconds < 0.45, "{mode}: {over:?}");
        }
    }
}

#[test]
fn quick_presses_lose_no_word_and_pile_up_no_lead_ins() {
    for mode in [MODES[0], &format!("{SEALED}\nsettings.lead-in-ms = 1500")] {
        let (world, sender) = start(&desk(mode));
        let _listener = world.station(&listening_to("radio", mode));
        for _ in 0..5 {
            sender.ask("ptt on=true");
            world.cable("mic").play(&vowel());
            world.wait(WORD_SECONDS + 0.05);
            sender.ask("let_go");
            world.wait(0.05);
            // It comes while the last call is closing.
            sender.ask("ptt on=true");
            world.wait(0.4);
        }
        sender.ask("let_go");
        assert!(world.await_rig(false) < 2.5 && sender.count("ptt_refused") == 0);
        world.wait(1.0);
        let heard = world.cable("far-speaker").all();
        let loud_frames = heard.chunks(FRAME).filter(|it| voice_amplitude(it) > 0.01).count();
        assert!(loud_frames >= 5 * 48, "{mode}: {loud_frames}");
    }
}
