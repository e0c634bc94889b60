//! Speech in, radio out.

use crate::bridge::Bridge;
use crate::extras::Extras;
use crate::keyer::Keyer;
use crate::modes::{AnySender, Resolved, code_key, sending_key};
use crate::remote::{FUNCTION_SECONDS, GUARD_SECONDS};
use crate::{Call, Entropy, Error, Event, FrameWriter, KeyRef, Keyring, Settings, Stream};
use voxveil_analog::Side;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::level::{self, Limiter};
use voxveil_link::{MAX_BLOCK, Report, Reports};

/// Scrambles speech while it is keyed, and is silent otherwise.
///
/// It fails closed: with a missing key or after an alarm it gives silence and an event.
pub struct Transmitter {
    bridge: Bridge,
    speech: Vec<f32>,
    keyer: Keyer,
    reports: Reports,
    air: Vec<f32>,
    pre_emphasis: Cascade<1>,
    uses_pre_emphasis: bool,
    extras: Extras,
    limiter: Limiter,
    sample_count: i64,
}

impl Transmitter {
    /// Builds an unkeyed transmitter, with its own copy of the keys.
    ///
    /// A missing key is no error here; [`check_key`](Self::check_key) looks for it.
    pub fn new(
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
        entropy: Entropy,
    ) -> Result<Self, Error> {
        let sender = AnySender::new(Resolved::new(settings)?, stream)?;
        Self::around(sender, settings, keyring, stream, entropy)
    }

    /// An `nxdn` transmitter that sends an outside vocoder's frames, and ignores its audio input.
    pub fn with_frames(
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
        entropy: Entropy,
    ) -> Result<(Self, FrameWriter), Error> {
        let (sender, frames) = AnySender::with_frames(Resolved::new(settings)?, stream)?;
        Ok((Self::around(sender, settings, keyring, stream, entropy)?, frames))
    }

    fn around(
        mut sender: AnySender,
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
        entropy: Entropy,
    ) -> Result<Self, Error> {
        let rate_hz = stream.sample_rate_hz;
        let mut timing = sender.get().timing();
        let resends_tones = settings.resend_tones.unwrap_or(false);
        let held_seconds = if resends_tones { GUARD_SECONDS + FUNCTION_SECONDS } else { 0.0 };
        let held_samples = (held_seconds * f64::from(timing.speech_rate_hz)).round() as usize;
        timing.latency_samples += held_samples;
        let bridge = Bridge::new(rate_hz, timing, Side::Scramble);
        let mut transmitter = Self {
            speech: vec![0.0; MAX_BLOCK],
            keyer: Keyer::new(sender, keyring.clone(), entropy, bridge.inbound_delay, held_samples),
            reports: Reports::default(),
            air: vec![0.0; MAX_BLOCK * timing.oversampling],
            pre_emphasis: Cascade::new([iir::pre_emphasis(rate_hz.into())]),
            uses_pre_emphasis: false,
            extras: Extras::new(rate_hz, &bridge, resends_tones),
            limiter: Limiter::new(rate_hz),
            bridge,
            sample_count: 0,
        };
        transmitter.retune(settings)?;
        Ok(transmitter)
    }

    /// The delay from input to output.
    pub fn latency_samples(&self) -> usize {
        self.bridge.latency_samples
    }

    /// The key that the next transmission will use (`None` in a mode without keys), or the reason
    /// that there will be no transmission.
    pub fn check_key(&self) -> Result<Option<KeyRef>, Error> {
        if let Some(alarm) = self.keyer.alarm() {
            return Err(alarm.into());
        }
        let Some(key) = self.keyer.key else { return Ok(None) };
        match self.keyer.keys.verified(Call::keyed(key)) {
            Ok(_) => Ok(Some(key)),
            Err(Event::Alarm(alarm)) => Err(alarm.into()),
            Err(_) => Err(Error::NoKey(key)),
        }
    }

    /// Changes settings without allocating. A carrier or row changes at once, with a cross-fade,
    /// and a hop rate at the next burst. A key or an address waits for the next transmission.
    ///
    /// `invert` and `split` can become each other; any other change of mode gives
    /// [`Error::NeedsRebuild`]. After an error nothing has changed.
    pub fn retune(&mut self, settings: &Settings) -> Result<(), Error> {
        let settings = &settings.relevant();
        let uses_remote = settings.tone_remote.unwrap_or(false);
        match (settings.resend_tones.unwrap_or(false), self.extras.resends_tones) {
            (true, _) if !uses_remote => {
                return Err(Error::Settings("resend-tones needs tone-remote"));
            }
            (wanted, built) if wanted != built => return Err(Error::NeedsRebuild),
            _ => {}
        }
        let key = sending_key(settings, &self.keyer.keys.keyring)?;
        self.keyer.sender.retune(Resolved::new(settings)?)?;
        self.keyer.choose_key(key, code_key(settings));
        self.keyer.set_uses_remote(uses_remote);
        self.extras.set_uses_remote(uses_remote);
        self.uses_pre_emphasis = settings.pre_emphasis.unwrap_or(false);
        self.extras.set_squelch_tone(settings.ctcss);
        Ok(())
    }

    /// Tells a [live](Stream::live) transmitter that its host is rendering faster than real time.
    /// While that is so, it waits for its vocoder, and may lock and allocate to do it.
    pub fn set_rendering(&mut self, is_rendering: bool) {
        self.keyer.sender.get().set_rendering(is_rendering);
    }

    pub(crate) fn is_keyed_by_console(&self) -> bool {
        self.keyer.uses_remote
    }

    /// Presses or releases push-to-talk, from the next sample on.
    pub fn set_transmit(&mut self, is_pressed: bool) {
        self.keyer.set_pressed(is_pressed);
    }

    /// Chooses to send **clear speech**, from the next transmission on. Going back to privacy ends a
    /// clear transmission at once. Each clear one is announced by [`Event::TransmitClear`].
    pub fn set_clear(&mut self, is_clear: bool) {
        self.keyer.is_clear_by_hand = is_clear;
    }

    /// Cuts off any transmission, with no closing mark and no event, as when the audio jumps. If
    /// push-to-talk is still pressed, another starts with a fresh IV. An alarm stays in force.
    pub fn reset(&mut self) {
        self.keyer.cut_off();
        self.extras.cut_off();
    }

    /// Whether any of a transmission is still to come out. Keep the radio keyed until it is not.
    pub fn is_on_air(&self) -> bool {
        self.keyer.is_on_air()
    }

    /// Replaces speech with the signal for the radio. Each event comes with the number of the
    /// input sample at which it happened, counted from when the transmitter was built.
    pub fn process(&mut self, samples: &mut [f32], mut on_event: impl FnMut(u64, Event)) {
        for block in samples.chunks_mut(self.bridge.max_block) {
            self.process_block(block, &mut on_event);
        }
    }

    fn process_block(&mut self, block: &mut [f32], on_event: &mut dyn FnMut(u64, Event)) {
        level::sanitise(block);
        self.extras.listen(block);
        let speech = self.bridge.convert_in(block, &mut self.speech);
        let air = self.keyer.process(speech, &mut self.air, &mut self.reports);
        self.bridge.convert_out(air, block);
        if self.uses_pre_emphasis {
            self.pre_emphasis.process(block);
        }

        let mut mixed = 0;
        for (speech_sample, report) in self.reports.drain() {
            let sample = self.bridge.host_sample(speech_sample);
            let offset =
                (sample - self.sample_count).clamp(mixed as i64, block.len() as i64) as usize;
            self.extras.mix_into(&mut block[mixed..offset], self.sample_count + mixed as i64);
            mixed = offset;
            self.extras.follow(report);
            if let Report::Event(event) = report {
                on_event(sample as u64, event);
            }
        }
        self.extras.mix_into(&mut block[mixed..], self.sample_count + mixed as i64);
        self.limiter.process(block);
        self.sample_count += block.len() as i64;
    }
}
