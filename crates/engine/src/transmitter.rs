//! Speech in, radio out.
//!
//! ```text
//! speech ─┬→ to the mode's rate → sequencer (push-to-talk, microphone, sender) → to the host's rate → emphasis ─┐
//!         └→ clear speech, if the sequencer has opened its gate ────────────────────────────────────────────────┤
//!            added tones ───────────────────────────────────────────────────────────────────────────────────────┴→ limiter
//! ```

use crate::added_tones::AddedTones;
use crate::bridge::Bridge;
use crate::clear_speech::ClearSpeech;
use crate::mode::{SendingEnd, nxdn, sealed};
use crate::sending_keys::SendingKeys;
use crate::sequencer::Sequencer;
use crate::tone_remote::{FUNCTION_SECONDS, PTT_TONE_SECONDS};
use crate::{Entropy, Error, Event, FrameWriter, GainDb, KeyRef, Keyring, Mode, Settings, Stream};
use voxveil_analog::Side;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::level::{self, Gain, Limiter};
use voxveil_mode_core::{MAX_BLOCK, Report, Reports};

/// Scrambles speech while it is keyed, and is silent otherwise.
///
/// It fails closed: with a missing key or after an alarm it gives silence and an event.
///
/// ```
/// # use voxveil_engine::*;
/// let settings = Settings::from_toml("code = 1234")?;
/// let stream = Stream::live(48_000, 480);
/// let mut transmitter = Transmitter::new(&settings, &Keyring::default(), stream, Entropy::from_os()?)?;
///
/// // In the audio callback, with the microphone's samples in `block`:
/// let mut block = [0.0; 480];
/// transmitter.set_transmit(true);
/// transmitter.process(&mut block, |_, _event| {});
///
/// // After the release, the radio stays keyed for the closing mark.
/// transmitter.set_transmit(false);
/// while transmitter.is_on_air() {
///     transmitter.process(&mut block, |_, _event| {});
/// }
/// # Ok::<(), Error>(())
/// ```
pub struct Transmitter {
    mode: Mode,
    input_gain: Gain,
    bridge: Bridge,
    speech: Vec<f32>,
    sequencer: Sequencer,
    reports: Reports,
    air: Vec<f32>,
    pre_emphasis: Cascade<1>,
    uses_pre_emphasis: bool,
    clear_speech: ClearSpeech,
    tones: AddedTones,
    output_gain: Gain,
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
        let mode = settings.effective_mode();
        mode.check_rate(stream)?;
        let sender = (mode.description().sender)(&settings.checked()?, stream)?;
        Self::around(sender, settings, keyring, stream, entropy)
    }

    /// An `nxdn` transmitter that sends an outside vocoder's frames, and ignores its audio input.
    pub fn with_frames(
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
        entropy: Entropy,
    ) -> Result<(Self, FrameWriter), Error> {
        let mode = settings.effective_mode();
        mode.check_rate(stream)?;
        let (sender, frames) =
            (mode.description().frame_ends()?.sender)(&settings.checked()?, stream)?;
        Ok((Self::around(sender, settings, keyring, stream, entropy)?, frames))
    }

    fn around(
        sender: Box<dyn SendingEnd>,
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
        entropy: Entropy,
    ) -> Result<Self, Error> {
        let rate_hz = stream.sample_rate_hz;
        let mut timing = sender.timing();
        let resends_tones = settings.resend_tones.unwrap_or(false);
        let held_seconds = if resends_tones { PTT_TONE_SECONDS + FUNCTION_SECONDS } else { 0.0 };
        let held_samples = (held_seconds * f64::from(timing.speech_rate_hz)).round() as usize;
        timing.latency_samples += held_samples;
        let bridge = Bridge::new(rate_hz, timing, Side::Scramble);
        let mut transmitter = Self {
            mode: settings.effective_mode(),
            speech: vec![0.0; MAX_BLOCK],
            sequencer: Sequencer::new(
                sender,
                SendingKeys::new(keyring.clone(), entropy),
                bridge.inbound_delay,
                held_samples,
            ),
            reports: Reports::default(),
            air: vec![0.0; MAX_BLOCK * timing.oversampling],
            pre_emphasis: Cascade::new([iir::pre_emphasis(rate_hz.into())]),
            uses_pre_emphasis: false,
            clear_speech: ClearSpeech::new(rate_hz, &bridge, held_seconds),
            tones: AddedTones::new(rate_hz, resends_tones),
            input_gain: Gain::new(rate_hz),
            output_gain: Gain::new(rate_hz),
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

    /// How much later than its latency the next private transmission's speech will be: the time of a
    /// lead-in, or of a grade's longer frames.
    #[doc(hidden)]
    pub fn speech_lag_samples(&self) -> usize {
        self.bridge.nearest_host_samples(self.sequencer.sender.speech_lag())
    }

    /// The key that the next transmission will use (`None` in a mode without keys), or the reason
    /// that there will be no transmission.
    pub fn check_key(&self) -> Result<Option<KeyRef>, Error> {
        if let Some(alarm) = self.sequencer.alarm() {
            return Err(alarm.into());
        }
        Ok(self.sequencer.keys.verified()?.map(|(key, _)| key))
    }

    /// Changes settings without allocating. A carrier or row changes at once, with a cross-fade,
    /// and a hop rate at the next burst. A key or an address waits for the next transmission.
    ///
    /// `invert` and `split` can become each other; any other change of mode gives
    /// [`Error::NeedsRebuild`]. After an error nothing has changed.
    pub fn retune(&mut self, settings: &Settings) -> Result<(), Error> {
        let settings = &settings.checked()?;
        self.mode.check_can_become(settings.effective_mode())?;
        let uses_remote = settings.tone_remote.unwrap_or(false);
        let resends_tones = settings.resend_tones.unwrap_or(false);
        if resends_tones && !uses_remote {
            return Err(Error::Settings("resend-tones needs tone-remote"));
        }
        // Making room for them changes the latency.
        if resends_tones != self.tones.resends_console {
            return Err(Error::NeedsRebuild);
        }
        let tone_meanings = settings.tone_meanings()?;
        let key = settings.announced_key();
        self.sequencer.keys.check_choice(key)?;
        self.sequencer.sender.retune(settings)?;
        self.mode = settings.effective_mode();
        self.sequencer.choose_key(key, settings.stand_in_key());
        self.sequencer.push_to_talk.set_console(uses_remote, tone_meanings);
        self.sequencer.push_to_talk.forbids_clear = settings.forbid_clear.unwrap_or(false);
        self.sequencer.microphone.uses_leveller = settings.auto_level.unwrap_or(false);
        self.clear_speech.set_uses_remote(uses_remote);
        self.uses_pre_emphasis = settings.pre_emphasis.unwrap_or(false);
        self.input_gain.set(GainDb::factor(settings.input_gain));
        self.output_gain.set(settings.sending_factor());
        self.tones.set_squelch_tone(settings.ctcss);
        Ok(())
    }

    /// Exchanges its keys for others without allocating. A transmission that is under way is closed
    /// and started again, unless its key is still the one to send with.
    #[doc(hidden)]
    pub fn swap_keyring(&mut self, other: &mut Keyring) {
        self.sequencer.swap_keyring(other);
    }

    /// Tells a [live](Stream::live) transmitter that its host is rendering faster than real time.
    /// While that is so, it waits for its vocoder, and may lock and allocate to do it.
    pub fn set_rendering(&mut self, is_rendering: bool) {
        self.sequencer.sender.set_rendering(is_rendering);
    }

    pub(crate) fn takes_ptt_from_console(&self) -> bool {
        self.sequencer.push_to_talk.obeys_console()
    }

    /// Presses or releases push-to-talk, from the next sample on.
    pub fn set_transmit(&mut self, is_pressed: bool) {
        self.sequencer.set_pressed(is_pressed);
    }

    /// For conversation: it closes each transmission as soon as it can, and holds no speech for a
    /// lead-in. So put [`lead_in_left`](Self::lead_in_left) samples of silence ahead of each block.
    #[doc(hidden)]
    pub fn make_prompt(&mut self) {
        self.sequencer.is_held_by_caller = true;
        self.sequencer.sender.close_promptly();
    }

    /// How much of the next input would fall in a lead-in, and be lost.
    #[doc(hidden)]
    pub fn lead_in_left(&self) -> usize {
        self.bridge.host_samples_in(self.sequencer.lead_in_left())
    }

    /// Whether a transmission has begun, with its key and its privacy, and has not begun to close.
    #[doc(hidden)]
    pub fn is_taking_speech(&self) -> bool {
        self.sequencer.is_taking_speech()
    }

    /// How much of the last transmission's start is lead-in.
    #[doc(hidden)]
    pub fn lead_in_samples(&self) -> usize {
        self.bridge.host_samples_in(self.sequencer.lead_in.end - self.sequencer.lead_in.start)
    }

    /// Closes any private transmission. If push-to-talk is still pressed, another follows it, under the
    /// key and the address that are then chosen.
    #[doc(hidden)]
    pub fn start_afresh(&mut self) {
        self.sequencer.is_outdated = true;
    }

    /// Chooses to send **clear speech**, from the next transmission on. Going back to privacy ends a
    /// clear transmission at once. Each clear one is announced by [`Event::TransmitClear`]. In `nxdn` mode
    /// it is an unencrypted call.
    ///
    /// If the settings forbid clear speech, each is private instead, and gives [`Event::ClearRefused`].
    pub fn set_clear(&mut self, is_clear: bool) {
        self.sequencer.push_to_talk.is_clear_by_hand = is_clear;
    }

    pub(crate) fn is_set_clear(&self) -> bool {
        self.sequencer.push_to_talk.wants_clear()
    }

    /// Queues NXDN data for this transmission or the next. Says whether it was taken.
    #[doc(hidden)]
    pub fn send_data(&mut self, data: &crate::data::ShortData) -> bool {
        nxdn::send_data(self.sequencer.sender.as_mut(), data)
    }

    /// Makes the next `sealed` transmission carry `message` and no speech. It goes out whole however
    /// soon push-to-talk is released. Says whether it was taken: only one can wait. Does not allocate.
    #[doc(hidden)]
    pub fn queue_message(&mut self, message: crate::Message) -> bool {
        sealed::queue_message(self.sequencer.sender.as_mut(), message)
    }

    /// The salt of the `sealed` call that is going out, by which a receiver would know it again.
    #[doc(hidden)]
    pub fn salt(&mut self) -> Option<u64> {
        sealed::salt(self.sequencer.sender.as_mut())
    }

    /// Has its `sealed` calls tell other stations how they were heard. Does not allocate.
    #[doc(hidden)]
    pub fn set_signal_reports(&mut self, reports: &[crate::SignalReport]) {
        sealed::set_signal_reports(self.sequencer.sender.as_mut(), reports);
    }

    /// Gives it the time for its calls, in place of the system's.
    #[doc(hidden)]
    pub fn set_clock(&mut self, unix_seconds: u32) {
        self.sequencer.keys.clock = Some(unix_seconds);
    }

    /// Cuts off any transmission, with no closing mark and no event, as when the audio jumps. If
    /// push-to-talk is still pressed, another starts with a fresh IV. An alarm stays in force.
    pub fn reset(&mut self) {
        self.sequencer.cut_off();
        self.clear_speech.cut_off();
        self.tones.stop();
    }

    /// Whether any of a transmission is still to come out. Keep the radio keyed until it is not.
    pub fn is_on_air(&self) -> bool {
        self.sequencer.is_on_air()
    }

    /// Replaces speech with the signal for the radio. Each event comes with the number of the
    /// input sample at which it happened, counted from when the transmitter was built.
    pub fn process(&mut self, samples: &mut [f32], mut on_event: impl FnMut(u64, Event)) {
        for block in samples.chunks_mut(self.bridge.max_block) {
            self.process_block(block, &mut on_event);
        }
    }

    fn process_block(&mut self, block: &mut [f32], on_event: &mut dyn FnMut(u64, Event)) {
        self.input_gain.apply(block);
        level::sanitise(block);
        self.clear_speech.listen(block);
        let speech = self.bridge.convert_in(block, &mut self.speech);
        let air = self.sequencer.process(speech, &mut self.air, &mut self.reports);
        self.bridge.convert_out(air, block);
        if self.uses_pre_emphasis {
            self.pre_emphasis.process(block);
        }

        let mut mixed = 0;
        while let Some((speech_sample, report)) = self.reports.pop() {
            let sample = self.bridge.host_sample(speech_sample);
            let offset =
                (sample - self.sample_count).clamp(mixed as i64, block.len() as i64) as usize;
            self.mix_into(&mut block[mixed..offset], mixed);
            mixed = offset;
            self.follow(report);
            if let Report::Event(event) = report {
                on_event(sample as u64, event);
            }
        }
        self.mix_into(&mut block[mixed..], mixed);
        self.output_gain.apply(block);
        self.limiter.process(block);
        self.sample_count += block.len() as i64;
    }

    /// Adds clear speech and tones to the part of a block that starts at `offset`.
    fn mix_into(&mut self, part: &mut [f32], offset: usize) {
        self.clear_speech.mix_into(part, self.sample_count + offset as i64);
        self.tones.mix_into(part);
    }

    fn follow(&mut self, report: Report) {
        match report {
            Report::PassClear(is_open) => self.clear_speech.set_open(is_open),
            Report::RemotePtt(function_hz) => self.tones.resend(function_hz),
            Report::Event(Event::RemoteFunction { .. } | Event::ClearRefused) => {}
            Report::Event(Event::TransmitStart | Event::TransmitClear) => self.tones.start(),
            Report::Event(Event::Alarm(_)) => {
                self.clear_speech.cut_off();
                self.tones.stop();
            }
            // Any other event ends a transmission, or says why none began.
            Report::Event(_) => self.tones.stop(),
        }
    }
}

impl std::fmt::Debug for Transmitter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Transmitter")
            .field("mode", &self.mode)
            .field("latency_samples", &self.latency_samples())
            .field("is_on_air", &self.is_on_air())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Cipher, Key, KeyId, Receiver, Terms};

    #[test]
    fn a_transmission_that_runs_past_midnight_changes_over_or_stops() {
        let mut keyring = Keyring::default();
        let days = ["2031-03-01", "2031-03-02", "2031-03-03"].map(|day| day.parse().unwrap());
        for (id, day) in [(1, days[0]), (2, days[1])] {
            let mut key = Key::generate(Cipher::Vsb, &mut Entropy::from_seed(id.into())).unwrap();
            let mut terms = Terms::default();
            terms.from = Some(day);
            terms.until = Some(days[1]);
            key.set_terms(terms).unwrap();
            keyring.insert(KeyId::from_bits(id), "", key).unwrap();
        }
        keyring.pretend_today_is(days[0]);
        let (settings, stream) = (Settings::default(), Stream::offline(8000));
        let mut sender =
            Transmitter::new(&settings, &keyring, stream, Entropy::from_seed(0)).unwrap();
        let mut listener = Receiver::new(&settings, &keyring, stream).unwrap();
        sender.set_transmit(true);

        let (mut sent, mut heard) = (Vec::new(), Vec::new());
        for day in days {
            sender.sequencer.keys.pretend_today_is(day);
            let mut audio = [0.0; 8000];
            sender.process(&mut audio, |_, event| sent.push(event));
            listener.process(&mut audio, |_, event| {
                if let Event::Sync(call) = event {
                    heard.push(call.key.unwrap().id.get());
                }
            });
        }
        assert_eq!(heard, [1, 2]);
        assert!(matches!(sent[..], [.., Event::TransmitEnd, Event::Refused { .. }]), "{sent:?}");
        assert!(!sender.is_on_air() && matches!(sender.check_key(), Err(Error::OutOfDate(..))));
    }
}
