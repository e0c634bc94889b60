//! Measuring how well a call is heard, for its caller's sake.

use super::needed_snr_db;
use super::signal_report::{NoteReader, SignalReport};
use voxveil_mode_core::{Call, Grade, MAX_LEAD_IN, SPEECH_RATE_HZ};
use voxveil_modem::qam::{Acquired, SAMPLES_PER_SYMBOL};

/// With this share of its frames lost, a grade is too fast, whatever the noise seems to be.
const ROUGH_SHARE: f32 = 0.08;
/// With this share, the call cannot be followed.
const RUINED_SHARE: f32 = 0.3;
/// One fade or one slip can cost this many.
const EXCUSED_FRAMES: u32 = 3;

/// A call that has ended, and how it was heard.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HeardCall {
    /// What it announced.
    pub call: Call,
    /// Ours, on its caller.
    pub report: SignalReport,
    /// The last that it carried on us.
    pub report_on_us: Option<SignalReport>,
    /// Whether it was speech for us, and the path was too poor for its grade.
    pub was_ruined: bool,
    /// Whether it was speech for us, and was first heard after its lead-in.
    pub was_joined_late: bool,
    /// From when it was first heard, to when it was known to have ended.
    pub heard_ms: u32,
}

#[derive(Default)]
pub struct Audit {
    /// Our number, under the call's key.
    unit: u16,
    /// Our sample at which it was first heard; and the call's own, if it says how it began.
    heard_from: i64,
    missed_samples: Option<i64>,
    is_late: bool,
    /// The header's noise counts as one slot's.
    noise_sum: f32,
    slots: u32,
    frames: u32,
    lost_frames: u32,
    notes: NoteReader,
    report_on_us: Option<SignalReport>,
}

fn milliseconds_in(samples: i64) -> i64 {
    1000 * samples / i64::from(SPEECH_RATE_HZ)
}

impl Audit {
    /// `opening_samples` is what its header says.
    pub fn begin(&mut self, unit: u16, signal: &Acquired, opening_samples: usize) {
        let from_slot_0 = (signal.first_symbol as f64 * SAMPLES_PER_SYMBOL) as i64;
        self.unit = unit;
        self.heard_from = signal.position_of(signal.first_symbol) as i64;
        self.missed_samples = (opening_samples > 0).then_some(opening_samples as i64 + from_slot_0);
        self.is_late = signal.first_symbol >= 0;
    }

    pub fn count_noise(&mut self, noise: f32) {
        self.noise_sum += noise;
        self.slots += 1;
    }

    /// Takes the trickle bytes of a frame of speech, or `None` if it did not open.
    pub fn count_frame(&mut self, trickle: Option<&[u8]>, has_signal: bool) {
        self.frames += u32::from(has_signal);
        self.lost_frames += u32::from(has_signal && trickle.is_none());
        let Some(trickle) = trickle else { return self.notes.lose_frame() };
        let reports = trickle.iter().filter_map(|&byte| self.notes.read(byte));
        self.report_on_us = reports.filter(|it| it.unit == self.unit).last().or(self.report_on_us);
    }

    /// For when the frames that follow are not those that came next.
    pub fn break_off(&mut self) {
        self.notes.lose_frame();
    }

    /// `None` if its caller is not known.
    pub fn finish(&self, call: Call, now: i64) -> Option<HeardCall> {
        let (unit, grade) = call.source_id.zip(call.grade)?;
        let lost_share = self.lost_frames.saturating_sub(EXCUSED_FRAMES) as f32
            / self.frames.saturating_sub(EXCUSED_FRAMES).max(1) as f32;
        // No lead-in would help a station that was switched on in mid-call.
        let missed = self.missed_samples.filter(|&samples| samples < MAX_LEAD_IN as i64);
        Some(HeardCall {
            call,
            report: SignalReport {
                unit,
                snr_db: self.snr_db(grade, lost_share) as u8,
                missed_ms: missed.map(|samples| milliseconds_in(samples.max(0)) as u16),
            },
            report_on_us: self.report_on_us,
            was_ruined: lost_share > RUINED_SHARE,
            was_joined_late: self.is_late && missed.is_some() && self.frames > 0,
            heard_ms: milliseconds_in(now - self.heard_from) as u32,
        })
    }

    /// What was measured, unless the frames give that the lie.
    fn snr_db(&self, grade: Grade, lost_share: f32) -> f32 {
        let measured_db = -10.0 * (self.noise_sum / self.slots as f32).log10();
        let needed_db = needed_snr_db(grade);
        match lost_share {
            // As through a codec. There is no telling what else will fail.
            RUINED_SHARE.. if measured_db > needed_db + 1.0 => needed_snr_db(Grade::Weak),
            ROUGH_SHARE.. => measured_db.min(needed_db),
            _ => measured_db.round(),
        }
    }
}
