//! The sending end.

use super::header::{Header, Hopping};
use super::hops::{self, Schedule};
use super::lapped::{LOOKAHEAD, LappedInverter};
use super::{
    CLOSING_LEAD, GAP, LEAD, PERIOD, QUIET_BEFORE_CLOSING, RATE_HZ, SQUEEZE, SQUEEZED, msk,
};
use crate::Side;
use voxveil_crypto::{Alarm, BlockCipher};
use voxveil_dsp::fir::dot;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::{Clock, Interpolator, Tape};
use voxveil_link::{Keying, MAX_BLOCK, SPEECH_RATE_HZ, Sender, Timing};

const LATENCY: usize = LOOKAHEAD + Interpolator::REACH + 2;
/// Used until the speech level is known.
const FIRST_BURST_AMPLITUDE: f32 = 0.25;
/// Later bursts are 3 dB above the speech, within these bounds, so they outlast it in noise.
const BURST_AMPLITUDES: (f32, f32) = (0.125, 0.5);

/// What a sender announces, apart from its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VsbSettings {
    /// The hop rate.
    pub hopping: Hopping,
    /// The system address, 0 to 127.
    pub system: u8,
    /// Whether to stay under 3000 Hz.
    pub narrow: bool,
}

struct Transmission {
    cipher: BlockCipher,
    schedule: Schedule,
    period: i64,
    period_energy: f32,
    burst_amplitude: f32,
    /// The squeezed sample by which the speech and the quiet after it are over.
    quiet_by: Option<i64>,
    /// The air sample at which the closing burst is over.
    end: Option<i64>,
}

/// Scrambles speech. Every tape counts from the start of the transmission.
pub struct VsbSender {
    /// The hop rate takes effect at the next burst, and the rest at the next transmission.
    pub settings: VsbSettings,
    tone_filter: Cascade<3>,
    speech: Tape,
    interpolator: Interpolator,
    squeezed: Tape,
    inverter: LappedInverter,
    air: Tape,
    transmission: Option<Transmission>,
}

impl VsbSender {
    /// An idle sender.
    pub fn new(settings: VsbSettings) -> Self {
        let tape = || Tape::new(MAX_BLOCK + hops::LONGEST as usize);
        Self {
            settings,
            tone_filter: Cascade::new(iir::ctcss_stop(RATE_HZ)),
            speech: tape(),
            interpolator: Interpolator::default(),
            squeezed: tape(),
            inverter: LappedInverter::new(Side::Scramble),
            air: tape(),
            transmission: None,
        }
    }

    /// Completes the air tape up to `end`.
    fn render(&mut self, call: &mut Transmission, end: i64) -> Result<(), Alarm> {
        while call.end.is_none() {
            if call.period < 0 || self.inverter.is_finished() {
                self.next_hop(call)?;
                continue;
            }
            let count = self.inverter.share_of(end);
            if count == 0 {
                break;
            }
            let first = self.squeezed.end();
            let fresh = self.squeezed.grow_to(self.inverter.input_needed(count));
            let clock = Clock { anchor: 0, position: 0.0, step: SQUEEZE };
            self.interpolator.read(&self.speech, clock, first, fresh);
            self.inverter.advance(count, &self.squeezed, &mut self.air, false);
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
        let header = call.schedule.header;
        if call.period < 0 {
            call.period = 0;
            self.add_burst(call, header, LEAD)?;
        } else if call.quiet_by.is_some_and(|quiet_by| self.inverter.input_end() >= quiet_by) {
            let edge = self.inverter.output_end();
            call.end = Some(edge + GAP);
            return self.add_burst(call, Header { hopping: None, ..header }, edge + CLOSING_LEAD);
        }
        loop {
            if let Some(hop) = call.schedule.next(&call.cipher)? {
                let (input, output) = (call.period * SQUEEZED, call.period * PERIOD + GAP);
                self.inverter.begin(hop, header.narrow, input, output);
                return Ok(());
            }
            let speech_rms = (std::mem::take(&mut call.period_energy) / SQUEEZED as f32).sqrt();
            call.burst_amplitude = (2.0 * speech_rms).clamp(BURST_AMPLITUDES.0, BURST_AMPLITUDES.1);
            call.period += 1;
            let next = Header { hopping: Some(self.settings.hopping), ..header.next() };
            call.schedule = Schedule::new(next);
            self.add_burst(call, next, call.period * PERIOD + LEAD)?;
        }
    }

    fn add_burst(&mut self, call: &Transmission, header: Header, start: i64) -> Result<(), Alarm> {
        let wave = msk::modulate(msk::frame(header.seal(&call.cipher)?), 0.0);
        self.air.add(start, &wave.map(|sample| sample * call.burst_amplitude));
        Ok(())
    }
}

impl Sender for VsbSender {
    fn timing(&self) -> Timing {
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples: LATENCY }
    }

    fn start(&mut self, keying: Option<Keying>) -> Result<(), Alarm> {
        let Some(Keying { key, id, nonce }) = keying else { return Ok(()) };
        let VsbSettings { hopping, system, narrow } = self.settings;
        let header = Header { narrow, hopping: Some(hopping), system, key_id: id, time: 0 };
        self.tone_filter = Cascade::new(iir::ctcss_stop(RATE_HZ));
        for tape in [&mut self.speech, &mut self.squeezed, &mut self.air] {
            tape.restart(0);
        }
        self.transmission = Some(Transmission {
            cipher: BlockCipher::new(key),
            schedule: Schedule::new(header.at_time(nonce)),
            period: -1,
            period_energy: 0.0,
            burst_amplitude: FIRST_BURST_AMPLITUDE,
            quiet_by: None,
            end: None,
        });
        Ok(())
    }

    fn stop(&mut self) {
        if let Some(call) = &mut self.transmission {
            let speech_end = (self.speech.end() as f64 / SQUEEZE) as i64;
            call.quiet_by.get_or_insert(speech_end + QUIET_BEFORE_CLOSING as i64);
        }
    }

    fn is_busy(&self) -> bool {
        self.transmission.is_some()
    }

    fn process(&mut self, speech: &[f32], air: &mut [f32]) -> Result<(), Alarm> {
        let Some(mut call) = self.transmission.take() else {
            air.fill(0.0);
            return Ok(());
        };
        self.tone_filter.filter(speech, self.speech.grow(speech.len()));

        let end = self.speech.end() - LATENCY as i64;
        self.render(&mut call, end)?;
        air.copy_from_slice(self.air.read(end - air.len() as i64, air.len()));
        if call.end.is_none_or(|last| end < last) {
            self.transmission = Some(call);
        }
        Ok(())
    }
}
