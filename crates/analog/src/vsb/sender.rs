//! The sending end of `vsb`.
//!
//! Each 3 s of speech is squeezed in time to make room for a burst, so none is lost. The squeezed speech
//! is cut into hops, and each hop is inverted under the row that the key gives it.
//!
//! ```text
//! speech   │←───────────────── 3 s ─────────────────→│
//! air      │burst│ hop │ hop │ hop │ hop │ ... │ hop │burst│ hop │ ... │closing burst│
//! ```
//!
//! Version 2 also compresses the speech's level, adds a pilot above it, and can repeat its first burst
//! as a lead-in.

use super::burst::{self, BurstMaker};
use super::compander::{self, Compressor};
use super::header::{Header, Hopping, Stage};
use super::hops::{self, Schedule};
use super::lapped::{Job, LOOKAHEAD, LappedInverter, OVERLAP};
use super::pilot::PilotSender;
use super::{PERIOD, QUIET_BEFORE_CLOSING, RATE_HZ, Version};
use std::f32::consts::SQRT_2;
use voxveil_crypto::{Alarm, BlockCipher};
use voxveil_dsp::fir::dot;
use voxveil_dsp::iir::{self, Cascade, FixedCascade};
use voxveil_dsp::level::Fade;
use voxveil_dsp::{Clock, Interpolator, Tape};
use voxveil_mode_core::{CallKey, MAX_BLOCK, SPEECH_RATE_HZ, Sender, Timing};

const LATENCY: usize = LOOKAHEAD + Interpolator::REACH + 2;
/// Version 1 uses this until the speech level is known.
const FIRST_BURST_AMPLITUDE: f32 = 0.25;
/// Its later bursts are 3 dB above the speech, within these bounds, so they outlast it in noise.
const BURST_AMPLITUDES: (f32, f32) = (0.125, 0.5);
/// A lead-in's first burst may be cut short, and then fades in over this many samples.
const LEAD_IN_FADE: usize = 16;

/// What a sender can choose, apart from its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VsbSettings {
    /// The version of the signal.
    pub version: Version,
    /// The hop rate.
    pub hopping: Hopping,
    /// The system address, 0 to 127.
    pub system: u8,
    /// Whether version 1 is to stay under 3000 Hz. Version 2 always does.
    pub narrow: bool,
    /// For how many samples version 2 repeats its burst before the first period.
    pub lead_in: usize,
}

impl VsbSettings {
    /// Half a second. A header has too few bits to count the bursts of much more.
    pub const MOST_LEAD_IN: usize = 4000;
}

struct Transmission {
    version: Version,
    cipher: BlockCipher,
    schedule: Schedule,
    /// The air sample at which the first period starts.
    origin: i64,
    /// The samples that it has been given, those of the lead-in among them.
    now: i64,
    period: i64,
    period_energy: f32,
    burst_amplitude: f32,
    /// The squeezed sample by which the speech and the quiet after it are over.
    quiet_by: Option<i64>,
    /// The air sample at which the closing burst is over.
    end: Option<i64>,
}

/// Scrambles speech. The air's tape counts from the start of the transmission, and the others from
/// the end of its lead-in.
pub struct VsbSender {
    /// The hop rate takes effect at the next burst, and the rest at the next transmission.
    pub settings: VsbSettings,
    tone_filter: FixedCascade<3>,
    compressor: Compressor,
    speech: Tape,
    interpolator: Interpolator,
    squeezed: Tape,
    inverter: LappedInverter,
    bursts: BurstMaker,
    pilot: PilotSender,
    air: Tape,
    may_close_in_mid_hop: bool,
    transmission: Option<Transmission>,
}

impl VsbSender {
    /// An idle sender.
    pub fn new(settings: VsbSettings) -> Self {
        let tape = |more: usize| Tape::new(MAX_BLOCK + hops::LONGEST as usize + more);
        Self {
            settings,
            tone_filter: Cascade::fixed(iir::ctcss_stop(RATE_HZ)),
            compressor: Compressor::new(),
            speech: tape(0),
            interpolator: Interpolator::default(),
            squeezed: tape(0),
            inverter: LappedInverter::new(Job::Scramble),
            bursts: BurstMaker::new(),
            pilot: PilotSender::new(),
            air: tape(VsbSettings::MOST_LEAD_IN + burst::MOST_SAMPLES),
            may_close_in_mid_hop: false,
            transmission: None,
        }
    }

    /// Completes the air tape up to `end`.
    fn render(&mut self, call: &mut Transmission, end: i64) -> Result<(), Alarm> {
        while call.end.is_none() {
            if self.inverter.is_finished() {
                self.next_hop(call)?;
                continue;
            }
            let last_edge = self.edge_in_mid_hop(call).filter(|edge| end > edge - OVERLAP as i64);
            let count = self.inverter.share_of(last_edge.unwrap_or(end));
            if count == 0 {
                break;
            }
            let first = self.squeezed.end();
            let fresh = self.squeezed.grow_to(self.inverter.input_needed(count));
            let clock = Clock { anchor: 0, position: 0.0, step: call.version.squeeze() };
            self.interpolator.read(&self.speech, clock, first, fresh);
            self.inverter.advance(count, &self.squeezed, &mut self.air, false);
            if let Some(edge) = last_edge {
                self.close(call, edge)?;
            }
            if !self.inverter.is_finished() {
                break;
            }
            call.period_energy += dot(self.inverter.inverted(), self.inverter.inverted());
        }
        self.air.pad_to(end);
        Ok(())
    }

    /// Starts the next hop, with a burst before it if one is due; or closes.
    fn next_hop(&mut self, call: &mut Transmission) -> Result<(), Alarm> {
        let (header, version) = (call.schedule.header, call.version);
        if call.quiet_by.is_some_and(|quiet_by| self.inverter.input_end() >= quiet_by) {
            return self.close(call, self.inverter.output_end());
        }
        if !self.begin_hop(call)? {
            if version == Version::One {
                let speech_rms =
                    (std::mem::take(&mut call.period_energy) / version.squeezed() as f32).sqrt();
                call.burst_amplitude =
                    (2.0 * speech_rms).clamp(BURST_AMPLITUDES.0, BURST_AMPLITUDES.1);
            }
            call.period += 1;
            self.begin_period(
                call,
                Header { hopping: Some(self.settings.hopping), ..header.moved(1) },
            )?;
        }
        Ok(())
    }

    /// Where the speech is over, if the rest of this hop need not be waited for. Version 1's
    /// listeners look for a closing burst only at a hop's edge.
    fn edge_in_mid_hop(&self, call: &Transmission) -> Option<i64> {
        let rest = self.inverter.input_end() - call.quiet_by?;
        (self.may_close_in_mid_hop && call.version == Version::Two && rest > LOOKAHEAD as i64)
            .then(|| self.inverter.output_end() - rest)
    }

    /// `edge` is the air sample at which the last hop ends.
    fn close(&mut self, call: &mut Transmission, edge: i64) -> Result<(), Alarm> {
        self.pilot.end_at(edge);
        let start = edge + call.version.closing_lead();
        call.end = Some(start + call.version.burst_len() as i64);
        self.add_burst(call, Header { hopping: None, ..call.schedule.header.moved(0) }, start)
    }

    /// Says whether the period had another hop.
    fn begin_hop(&mut self, call: &mut Transmission) -> Result<bool, Alarm> {
        let Some(hop) = call.schedule.next(&call.cipher)? else { return Ok(false) };
        let input = call.period * call.version.squeezed();
        let output = call.origin + call.period * PERIOD + call.version.gap();
        self.inverter.begin(hop, call.schedule.header.width(), input, output);
        Ok(true)
    }

    fn begin_period(&mut self, call: &mut Transmission, header: Header) -> Result<(), Alarm> {
        let start = call.origin + call.period * PERIOD;
        self.add_burst(call, header, start + header.burst_offset())?;
        if call.version == Version::Two {
            self.pilot.begin_period(header.seal(&call.cipher)?, start);
        }
        call.schedule = Schedule::new(header);
        self.begin_hop(call).map(|_| ())
    }

    fn add_burst(&mut self, call: &Transmission, header: Header, start: i64) -> Result<(), Alarm> {
        let wave = self.bursts.make(call.version, header.seal(&call.cipher)?);
        wave.iter_mut().for_each(|sample| *sample *= call.burst_amplitude);
        let cut = wave.len().min((-start).max(0) as usize);
        if cut > 0 {
            let mut fade = Fade::new(LEAD_IN_FADE, false);
            fade.set_open(true);
            fade.apply(&mut wave[cut..]);
        }
        self.air.add(start.max(0), &wave[cut..]);
        Ok(())
    }
}

impl Sender for VsbSender {
    fn timing(&self) -> Timing {
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples: LATENCY }
    }

    fn start(&mut self, call_key: Option<CallKey>) -> Result<(), Alarm> {
        self.transmission = None;
        let Some(CallKey { key, id, nonce, .. }) = call_key else { return Ok(()) };
        let VsbSettings { version, hopping, system, narrow, .. } = self.settings;
        let origin = self.lead_in() as i64;
        let (stage, narrow, burst_amplitude) = match version {
            Version::One => (Stage::Later, narrow, FIRST_BURST_AMPLITUDE),
            Version::Two => (Stage::Opening(0), false, SQRT_2 * compander::BURST_RMS),
        };
        let header =
            Header { version, stage, narrow, hopping: Some(hopping), system, key_id: id, time: 0 };
        let header = header.at_time(nonce);
        self.tone_filter = Cascade::fixed(iir::ctcss_stop(RATE_HZ));
        self.compressor = Compressor::new();
        self.pilot.restart();
        for tape in [&mut self.speech, &mut self.squeezed, &mut self.air] {
            tape.restart(0);
        }
        let mut call = Transmission {
            version,
            cipher: version.cipher(key)?,
            schedule: Schedule::new(header),
            origin,
            now: 0,
            period: 0,
            period_energy: 0.0,
            burst_amplitude,
            quiet_by: None,
            end: None,
        };
        for bursts_before in (1..=(origin as u64).div_ceil(version.gap() as u64) as u8).rev() {
            let header = Header { stage: Stage::Opening(bursts_before), ..header };
            self.add_burst(&call, header, origin + header.burst_offset())?;
        }
        self.begin_period(&mut call, header)?;
        self.transmission = Some(call);
        Ok(())
    }

    fn lead_in(&self) -> usize {
        if self.settings.version == Version::Two { self.settings.lead_in } else { 0 }
    }

    fn stop(&mut self) {
        if let Some(call) = &mut self.transmission {
            let speech_end = (self.speech.end() as f64 / call.version.squeeze()) as i64;
            call.quiet_by.get_or_insert(speech_end + QUIET_BEFORE_CLOSING as i64);
        }
    }

    fn close_promptly(&mut self) {
        self.may_close_in_mid_hop = true;
    }

    fn is_busy(&self) -> bool {
        self.transmission.is_some()
    }

    fn process(&mut self, speech: &[f32], air: &mut [f32]) -> Result<(), Alarm> {
        let Some(mut call) = self.transmission.take() else {
            air.fill(0.0);
            return Ok(());
        };
        let lead_in_left = (call.origin - call.now).max(0) as usize;
        call.now += speech.len() as i64;
        let speech = speech.get(lead_in_left..).unwrap_or_default();
        let filtered = self.speech.grow(speech.len());
        self.tone_filter.filter(speech, filtered);
        if call.version == Version::Two {
            self.compressor.process(filtered);
        }

        let end = call.now - LATENCY as i64;
        self.render(&mut call, end)?;
        air.copy_from_slice(self.air.read(end - air.len() as i64, air.len()));
        if call.version == Version::Two {
            self.pilot.add_to(air, end);
        }
        if call.end.is_none_or(|last| end < last) {
            self.transmission = Some(call);
        }
        Ok(())
    }
}
