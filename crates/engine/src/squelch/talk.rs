//! Deciding from a run of frames whether someone is talking in the clear.
//!
//! Speech comes in syllables, and a machine keeps one level. So a frame speaks for a talker only if
//! it *stands out* from the last quarter of a second, and is not a [`Machine`]'s.
//!
//! Two things must then hold. *Clearness* is a fading sum of votes, for clear vowels and against
//! scrambled ones. *Hang* is the time left since the last syllable; a crash or a tone ends it early.
//! A creaky voice in hiss shows no pitch, so a sound that rises and falls as a syllable does also
//! votes, once it has fallen.
//!
//! The start of a beep looks like a vowel. So it does not open on a sound's first frames, and a steady
//! frame cancels the votes so far. The wait is shorter than the time by which the squelch hears ahead.

use super::frame::{Frame, Sound, Vowel};
use super::machine::Machine;

/// In frames: how far back the background goes, how long it stays open after a syllable, and how many
/// voiced frames in a row make one.
const BACKGROUND_FRAMES: usize = 16;
const HANG_FRAMES: u32 = 44;
const VOWEL_FRAMES: u32 = 2;
/// A vowel has this many times the background's power.
const VOWEL_OVER_BACKGROUND: f32 = 3.0;
/// A frame with this many times the last one's power holds only the edge of a sound, which smears a
/// beep's lines until they look like a voice's.
const EDGE_RISE: f32 = 8.0;

/// A syllable with no pitch has this many times the background's power, and lifts the hiss by less.
const SYLLABLE_OVER_BACKGROUND: f32 = 7.0;
const SYLLABLE_HISS_RISE: f32 = 10.0;
/// The least frames that fit, and the most that it lasts: it is over sooner than a burst of data.
const SYLLABLE_FRAMES: (u32, u32) = (3, 10);
/// For each of its frames.
const SYLLABLE_VOTE: f32 = 0.3;

/// For a sure vowel. A scrambled one counts for less once speech is under way, so that one mistake
/// does not chop a word.
const CLEAR_VOTE: f32 = 1.0;
const OUT_OF_TUNE_VOTE: f32 = 0.33;
const SCRAMBLED_VOTES: (f32, f32) = (-10.0, -1.6);
/// A vote for a talker counts this much if the sound does not waver as a voice does.
const UNWAVERING_SHARE: f32 = 0.5;

/// The bounds of clearness, and what is left of it after a frame: while the hang lasts, and after.
const CLEARNESS: (f32, f32) = (-24.0, 12.0);
const CLEARNESS_FADES: (f32, f32) = (0.983, 0.72);
const OPENING_CLEARNESS: f32 = 1.5;
const CLOSING_CLEARNESS: f32 = -4.0;
/// Where scrambled speech is likelier than clear, it takes this much to open.
const WARY_CLEARNESS: f32 = 2.0;
/// A beep has shown itself this many frames into a phrase, and into a run of pitched frames.
const PROVING_PHRASE_FRAMES: usize = 5;
const PROVING_PITCHED_FRAMES: u32 = 4;

/// The hang ends at a loud tone, or after this many loud frames of noise that lifts the hiss so much.
const CRASH_FRAMES: u32 = 4;
const CRASH_HISS_RISE: f32 = 3.1;
/// Loud is this share of the loudest syllable's power, which fades by the second in each frame.
const LOUD_SHARE: f32 = 0.12;
const LOUDEST_FADE: f32 = 0.998;
/// Sounds that are no further apart than this many frames are one phrase.
const PHRASE_GAP_FRAMES: usize = 24;

/// What it takes to be counted as a talker.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standard {
    AnyVoice,
    Clear,
    SurelyClear,
}

/// The least of the recent values.
#[derive(Default)]
struct Floor([f32; BACKGROUND_FRAMES]);

impl Floor {
    fn follow(&mut self, value: f32) -> f32 {
        self.0.rotate_right(1);
        self.0[0] = value;
        self.0.into_iter().fold(value, f32::min)
    }
}

/// How many frames in a row something has been so.
#[derive(Default)]
struct Run(u32);

impl Run {
    fn follow(&mut self, is_so: bool) -> u32 {
        self.0 = if is_so { self.0.saturating_add(1) } else { 0 };
        self.0
    }
}

/// A stretch of frames that are well over the background.
#[derive(Default)]
struct Swell {
    frames: u32,
    fitting_frames: u32,
    has_been_steady: bool,
}

impl Swell {
    /// If one has just ended that was a syllable, says how many of its frames were like one.
    fn follow(&mut self, is_swelling: bool, fits: bool, sound: Sound) -> Option<u32> {
        if is_swelling {
            self.frames += 1;
            self.fitting_frames += u32::from(fits);
            self.has_been_steady |= sound == Sound::Steady;
            return None;
        }
        let Self { frames, fitting_frames, has_been_steady } = std::mem::take(self);
        (fitting_frames >= SYLLABLE_FRAMES.0 && frames <= SYLLABLE_FRAMES.1 && !has_been_steady)
            .then_some(fitting_frames)
    }
}

#[derive(Default)]
pub(super) struct Talk {
    background: Floor,
    hiss: Floor,
    last_power: f32,
    machine: Machine,
    swell: Swell,
    voiced: Run,
    pitched: Run,
    crash: Run,
    loudest: f32,
    hang_frames: u32,
    clearness: f32,
    /// The frames since the present phrase began, and since its last sound.
    phrase: Option<(usize, usize)>,
    is_under_way: bool,
}

impl Talk {
    /// Says whether speech is under way.
    pub fn follow(&mut self, frame: &Frame, standard: Standard) -> bool {
        let Frame { sound, power, hiss_power, .. } = *frame;
        let (background, hiss) = (self.background.follow(power), self.hiss.follow(hiss_power));
        let is_machine = self.machine.follow(frame);
        let stands_out = !is_machine && power > VOWEL_OVER_BACKGROUND * background;

        let is_swelling = power > SYLLABLE_OVER_BACKGROUND * background;
        let fits = frame.fits_a_syllable && !is_machine && hiss_power < SYLLABLE_HISS_RISE * hiss;
        let syllable_frames = self.swell.follow(is_swelling, fits, sound);
        let is_vowel =
            self.voiced.follow(stands_out && matches!(sound, Sound::Voiced { .. })) >= VOWEL_FRAMES;
        let is_crashing = sound == Sound::Noise && hiss_power > CRASH_HISS_RISE * hiss;
        self.follow_hang(power, is_vowel || syllable_frames.is_some(), is_crashing);

        let is_edge = power > EDGE_RISE * std::mem::replace(&mut self.last_power, power);
        let vote = match self.vote(sound, standard) {
            against @ ..=0.0 => against,
            _ if !stands_out || is_edge => 0.0,
            vote if frame.wavers => vote,
            vote => UNWAVERING_SHARE * vote,
        };
        if sound == Sound::Steady && !self.is_under_way {
            self.clearness = self.clearness.min(0.0);
        }
        self.count(vote + SYLLABLE_VOTE * syllable_frames.unwrap_or(0) as f32);
        self.follow_phrase(vote > 0.0 || is_swelling && fits);

        let pitched_frames =
            self.pitched.follow(matches!(sound, Sound::Voiced { .. } | Sound::Steady));
        let may_be_a_beep = self.phrase_frames() < PROVING_PHRASE_FRAMES
            || (1..PROVING_PITCHED_FRAMES).contains(&pitched_frames);
        let least = match standard {
            _ if self.is_under_way => CLOSING_CLEARNESS,
            _ if may_be_a_beep => f32::INFINITY,
            Standard::SurelyClear => WARY_CLEARNESS,
            Standard::Clear | Standard::AnyVoice => OPENING_CLEARNESS,
        };
        self.is_under_way = self.hang_frames > 0 && self.clearness > least;
        self.is_under_way
    }

    /// How many frames before the last one its phrase began.
    pub fn phrase_frames(&self) -> usize {
        self.phrase.map_or(0, |(frames, _)| frames)
    }

    fn follow_hang(&mut self, power: f32, is_syllable: bool, is_crashing: bool) {
        let is_loud = power > LOUD_SHARE * self.loudest;
        let is_cut_short = self.crash.follow(is_loud && is_crashing) >= CRASH_FRAMES
            || is_loud && self.machine.is_tone();
        self.loudest *= LOUDEST_FADE;
        if is_syllable {
            (self.hang_frames, self.loudest) = (HANG_FRAMES, self.loudest.max(power));
        } else if is_cut_short {
            // Nor may the next opening go back over it.
            (self.hang_frames, self.phrase) = (0, None);
        } else {
            self.hang_frames = self.hang_frames.saturating_sub(1);
        }
    }

    fn vote(&self, sound: Sound, standard: Standard) -> f32 {
        let Sound::Voiced { vowel, sureness } = sound else { return 0.0 };
        let weight = match vowel {
            _ if standard == Standard::AnyVoice => CLEAR_VOTE,
            Vowel::Clear => CLEAR_VOTE,
            // Data has a faint pitch that is out of tune, so this one must be doubly sure.
            Vowel::OutOfTune => OUT_OF_TUNE_VOTE * sureness,
            Vowel::Bright => 0.0,
            Vowel::Scrambled if self.is_under_way && standard == Standard::Clear => {
                SCRAMBLED_VOTES.1
            }
            Vowel::Scrambled => SCRAMBLED_VOTES.0,
        };
        weight * sureness
    }

    /// Trust in a talker who has stopped soon goes, but doubt does not.
    fn count(&mut self, vote: f32) {
        let has_stopped = self.hang_frames == 0 && self.clearness > 0.0;
        let fade = if has_stopped { CLEARNESS_FADES.1 } else { CLEARNESS_FADES.0 };
        // The offset keeps it out of the slow denormal range.
        self.clearness = (fade * self.clearness + vote + 1e-20).clamp(CLEARNESS.0, CLEARNESS.1);
    }

    fn follow_phrase(&mut self, is_sounding: bool) {
        let going_on = self.phrase.filter(|(_, gap)| *gap < PHRASE_GAP_FRAMES);
        self.phrase = going_on.map(|(frames, gap)| (frames + 1, gap + 1));
        if is_sounding {
            self.phrase.get_or_insert_default().1 = 0;
        }
    }
}
