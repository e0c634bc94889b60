//! The tones by which the speaker tells an operator what is going on.

use ringbuf::traits::{Consumer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use voxveil_dsp::Oscillator;

const AMPLITUDE: f32 = 0.12;
/// Each note rises and falls over this long, so that it does not click.
const EDGE_MS: usize = 4;
const MOST_WAITING: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cue {
    TalkPermit,
    ClearGoingOut,
    ClearComingIn,
    NoKey,
    /// Push-to-talk was refused or cut off.
    Denied,
    TimeOutComing,
    Alarm,
    Text,
    /// Two stations are transmitting at once.
    Double,
    /// Someone is in trouble. It sounds even with `tones` off.
    Emergency,
    /// Someone has seen our own emergency.
    Acknowledged,
    Ready,
    /// A field unit is waiting for a passphrase.
    Locked,
    /// The channel cannot be used, and not for want of a key.
    Fault,
}

impl Cue {
    /// Hertz and milliseconds. Zero hertz is a rest.
    fn notes(self) -> &'static [(u16, usize)] {
        match self {
            Self::TalkPermit => &[(900, 30), (0, 20), (900, 30), (0, 20), (900, 50)],
            Self::ClearGoingOut => &[(1400, 120), (700, 120)],
            Self::ClearComingIn => &[(1400, 70)],
            Self::NoKey => &[(500, 120), (0, 80), (500, 120)],
            Self::Denied => &[(320, 450)],
            Self::TimeOutComing => &[(1100, 60), (0, 140), (1100, 60)],
            Self::Text => &[(1000, 80), (1300, 80), (1700, 120)],
            Self::Double => &[(880, 100), (690, 100), (520, 200)],
            Self::Emergency => &[(960, 250), (770, 250), (960, 250), (770, 250)],
            Self::Acknowledged => &[(1760, 80), (0, 60), (1760, 80), (0, 60), (1760, 450)],
            Self::Ready => &[(660, 200), (990, 350)],
            Self::Locked => &[(600, 250), (0, 250), (600, 250), (0, 250), (600, 250)],
            Self::Fault => &[(420, 200), (280, 200), (420, 200), (280, 200)],
            Self::Alarm => {
                &[(1600, 150), (1200, 150), (1600, 150), (1200, 150), (1600, 150), (1200, 150)]
            }
        }
    }
}

/// Plays cues one after another.
pub struct CuePlayer {
    queue: HeapCons<Cue>,
    rate_hz: u32,
    /// What is left of the cue in hand, and how much of its first note has been played.
    notes: &'static [(u16, usize)],
    played: usize,
    oscillator: Oscillator,
}

impl CuePlayer {
    pub fn new(rate_hz: u32) -> (HeapProd<Cue>, Self) {
        let (cues, queue) = HeapRb::new(MOST_WAITING).split();
        (cues, Self { queue, rate_hz, notes: &[], played: 0, oscillator: Oscillator::default() })
    }

    pub fn mix_into(&mut self, output: &mut [f32]) {
        if self.notes.is_empty() {
            self.notes = self.queue.try_pop().map_or(&[], Cue::notes);
        }
        let samples_in = |ms: usize| ms * self.rate_hz as usize / 1000;
        for sample in output {
            let Some((&(hz, ms), later)) = self.notes.split_first() else { return };
            if self.played == 0 {
                self.oscillator = Oscillator::new(f64::from(hz) / f64::from(self.rate_hz), 0.0);
            }
            let from_an_end = self.played.min(samples_in(ms) - self.played);
            *sample += AMPLITUDE
                * (from_an_end as f32 / samples_in(EDGE_MS) as f32).min(1.0)
                * self.oscillator.tick().0;
            self.played += 1;
            if self.played == samples_in(ms) {
                self.notes = later;
                self.played = 0;
            }
        }
    }
}
