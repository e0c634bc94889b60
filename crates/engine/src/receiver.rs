//! Radio in, speech out.
//!
//! ```text
//! radio → de-emphasis ─┬→ to the mode's rate → listener → to the host's rate ────────┬→ limiter
//!                      └→ delay → passed while the listener and the squelch allow it ┘
//! ```

use crate::bridge::{Bridge, FADE_SECONDS};
use crate::mode::{ReceivingEnd, nxdn, sealed, vsb};
use crate::squelch::Squelch;
use crate::{
    Alarm, Bookmarks, Call, Error, Event, FrameReader, GainDb, Keyring, Mode, Refusal, Setting,
    Settings, StandbyReason, Stream,
};
use std::collections::VecDeque;
use voxveil_analog::Side;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::level::{self, Fade, Gain, Limiter};
use voxveil_mode_core::{Admission, Clock, MAX_BLOCK, Played, Report, Reports};

/// After a jump, every mode has shown a burst or a header within this many speech samples.
const WARY_SAMPLES: i64 = voxveil_mode_core::LOOK_BACK as i64;
/// A double that goes on is told again after this many speech samples: 3 s.
const DOUBLE_REPEAT_SAMPLES: i64 = 24_000;

/// Descrambles what a radio hears.
///
/// After an [alarm](Self::alarm) it is silent for good.
///
/// ```
/// # use voxveil_engine::*;
/// let settings = Settings::from_toml("code = 1234\naccept = 'vsb'")?;
/// let mut receiver = Receiver::new(&settings, &Keyring::default(), Stream::live(48_000, 480))?;
///
/// // In the audio callback, with the radio's samples in `block`:
/// let (mut block, mut is_locked) = ([0.0; 480], false);
/// receiver.process(&mut block, |_, event| match event {
///     Event::Sync(_) => is_locked = true,
///     Event::Standby(_) => is_locked = false,
///     _ => {}
/// });
/// # Ok::<(), Error>(())
/// ```
pub struct Receiver {
    input_gain: Gain,
    de_emphasis: Cascade<1>,
    uses_de_emphasis: bool,
    bridge: Bridge,
    air: Vec<f32>,
    mode: Mode,
    listener: Box<dyn ReceivingEnd>,
    admission: Admission,
    reports: Reports,
    squelch: Squelch,
    /// The reports once the squelch has had its say.
    allowed: Reports,
    speech: Vec<f32>,
    clear: ClearPath,
    output_gain: Gain,
    limiter: Limiter,
    /// Samples that the listener has been given, at its own rate.
    air_count: u64,
    /// Whether the last event was the refusal of a clear call, which must then be said to end.
    is_refusing_clear: bool,
    /// Until this speech sample, a double is no news.
    double_told_until: i64,
    alarm: Option<Alarm>,
}

/// The radio's audio at the host's own rate, delayed to match the descrambled speech.
struct ClearPath {
    /// Always full. On a file it is seconds long, and a `Tape` that long would crowd the processor's cache.
    recent: VecDeque<f32>,
    /// The number of the next sample.
    end: i64,
    fade: Fade,
    is_wanted: bool,
    is_allowed: bool,
}

impl ClearPath {
    fn push(&mut self, block: &[f32]) {
        self.recent.drain(..block.len());
        self.recent.extend(block);
        self.end += block.len() as i64;
    }

    fn mix_into(&mut self, output: &mut [f32], start: i64) {
        self.fade.set_open(self.is_wanted && self.is_allowed);
        if !self.fade.is_shut() {
            let delayed = self.recent.iter().skip(self.recent.len() - (self.end - start) as usize);
            output.iter_mut().zip(delayed).for_each(|(out, x)| *out += x * self.fade.tick());
        }
    }
}

impl Receiver {
    /// Builds a receiver in standby, with its own copy of the keys.
    pub fn new(settings: &Settings, keyring: &Keyring, stream: Stream) -> Result<Self, Error> {
        let mode = settings.effective_mode();
        mode.check_rate(stream)?;
        let listener = (mode.description().listener)(&settings.checked()?, stream)?;
        Self::around(listener, settings, keyring, stream)
    }

    /// An `nxdn` receiver that gives frames for an outside vocoder, and whose audio output is silent.
    pub fn with_frames(
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
    ) -> Result<(Self, FrameReader), Error> {
        let mode = settings.effective_mode();
        mode.check_rate(stream)?;
        let (listener, frames) =
            (mode.description().frame_ends()?.listener)(&settings.checked()?, stream)?;
        Ok((Self::around(listener, settings, keyring, stream)?, frames))
    }

    fn around(
        listener: Box<dyn ReceivingEnd>,
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
    ) -> Result<Self, Error> {
        let rate_hz = stream.sample_rate_hz;
        let timing = listener.timing();
        let bridge = Bridge::new(rate_hz, timing, Side::Descramble);
        let mut receiver = Self {
            de_emphasis: Cascade::new([iir::de_emphasis(rate_hz.into())]),
            uses_de_emphasis: false,
            air: vec![0.0; MAX_BLOCK * timing.oversampling],
            mode: settings.effective_mode(),
            listener,
            admission: Admission::new(keyring.clone()),
            reports: Reports::default(),
            squelch: Squelch::new(timing),
            allowed: Reports::default(),
            speech: vec![0.0; MAX_BLOCK],
            clear: ClearPath {
                recent: vec![0.0; bridge.latency_samples + bridge.max_block].into(),
                end: 0,
                fade: Fade::new((FADE_SECONDS * f64::from(rate_hz)) as usize, false),
                is_wanted: false,
                is_allowed: false,
            },
            input_gain: Gain::new(rate_hz),
            output_gain: Gain::new(rate_hz),
            limiter: Limiter::new(rate_hz),
            bridge,
            air_count: 0,
            is_refusing_clear: false,
            double_told_until: 0,
            alarm: None,
        };
        receiver.retune(settings)?;
        Ok(receiver)
    }

    /// The delay from input to output.
    pub fn latency_samples(&self) -> usize {
        self.bridge.latency_samples
    }

    /// The failed check that has stopped it, if one has. Only a new receiver plays again.
    pub fn alarm(&self) -> Option<Alarm> {
        self.alarm
    }

    /// Whether the radio's own audio is going to the output, as it does between private calls.
    pub fn is_passing_clear(&self) -> bool {
        self.clear.is_wanted && self.clear.is_allowed && self.alarm.is_none()
    }

    /// Has it tell speech from other sounds even with no squelch, for [`Self::is_passing_speech`].
    #[doc(hidden)]
    pub fn listen_for_speech(&mut self) {
        self.squelch.always_listens = true;
    }

    /// Whether the radio's own audio is going to the output, and sounds like clear speech.
    #[doc(hidden)]
    pub fn is_passing_speech(&self) -> bool {
        self.is_passing_clear() && self.squelch.hears_speech()
    }

    /// For how long its call has come through so well that no other could have been heard.
    pub(crate) fn undisturbed_samples(&self) -> usize {
        let samples = self.listener.undisturbed_samples() as i64;
        if self.alarm.is_some() { 0 } else { self.bridge.host_samples_in(samples) }
    }

    /// Changes settings without allocating. `invert` and `split` can become each other; any other
    /// change of mode gives [`Error::NeedsRebuild`]. After an error nothing has changed.
    pub fn retune(&mut self, settings: &Settings) -> Result<(), Error> {
        let settings = &settings.checked()?;
        self.mode.check_can_become(settings.effective_mode())?;
        self.listener.retune(settings)?;
        self.mode = settings.effective_mode();
        self.admission.code = settings.code_key();
        self.admission.test_keys = settings.test_keys();
        let policy = settings.receiving_policy();
        self.admission.policy = policy;
        self.input_gain.set(GainDb::factor(settings.input_gain));
        self.output_gain.set(GainDb::factor(settings.output_gain));
        self.uses_de_emphasis = settings.de_emphasis.unwrap_or(false);
        self.clear.is_allowed = policy.accepts_clear && !settings.mute_clear.unwrap_or(false);
        // It is the squelch that can tell when a clear call is being refused.
        self.squelch.is_on = settings.squelch.unwrap_or(false) || !policy.accepts_clear;
        Ok(())
    }

    /// Exchanges its keys for others without allocating, and forgets no call that it has played.
    #[doc(hidden)]
    pub fn swap_keyring(&mut self, other: &mut Keyring) {
        self.admission.swap_keyring(other);
    }

    /// Tells a [live](Stream::live) receiver that its host is rendering faster than real time.
    /// While that is so, it waits for its vocoder, and may lock and allocate to do it.
    pub fn set_rendering(&mut self, is_rendering: bool) {
        self.listener.set_rendering(is_rendering);
    }

    /// Goes back to standby with no event, as when the audio jumps. What is already on its way to
    /// the output still comes out.
    pub fn reset(&mut self) {
        self.listener.forget();
    }

    /// For a DAW: says that the audio has jumped to this sample of a timeline, or with `None`, that it
    /// runs on but has left the timeline. A `vsb` call that is bookmarked there is taken up at once. Until
    /// any other could be, the squelch keeps its signal from the output.
    #[doc(hidden)]
    pub fn locate(&mut self, position: Option<i64>) {
        let offset =
            position.map(|to| self.bridge.speech_samples_in(to.saturating_sub(self.clear.end)));
        if !self.listener.locate(offset) && position.is_some() {
            self.listener.forget();
        }
        if position.is_some_and(|to| to > 0) && self.mode.has(Setting::Squelch) {
            self.squelch.listen_for(WARY_SAMPLES);
        }
    }

    /// The oldest packet of NXDN data that has come. Only a few are kept, so ask after each block.
    #[doc(hidden)]
    pub fn take_packet(&mut self) -> Option<crate::data::Packet> {
        nxdn::take_packet(self.listener.as_mut())
    }

    /// A `sealed` call's message, once it is whole. The next message drops it, so ask after each block.
    #[doc(hidden)]
    pub fn take_message(&mut self) -> Option<(Call, crate::Message<'_>)> {
        sealed::take_message(self.listener.as_mut())
    }

    /// How the last `sealed` call was heard, once it has ended. Ask after each block.
    #[doc(hidden)]
    pub fn take_heard_call(&mut self) -> Option<crate::HeardCall> {
        sealed::take_heard_call(self.listener.as_mut())
    }

    /// Has it mark or refuse `sealed` calls whose time is far from this.
    #[doc(hidden)]
    pub fn set_clock(&mut self, clock: Clock) {
        self.admission.clock = Some(clock);
    }

    /// If it rejects replays: has it refuse a `sealed` call that it did not play itself.
    #[doc(hidden)]
    pub fn remember(&mut self, call: Played) {
        self.admission.remember(call);
    }

    /// If it rejects replays: the last `sealed` call that it played any of.
    #[doc(hidden)]
    pub fn last_played(&self) -> Option<Played> {
        self.admission.last_played()
    }

    /// Makes a code stand beside the keyring's `vsb` keys, and not in for them.
    #[doc(hidden)]
    pub fn try_keys_and_code(&mut self) {
        self.admission.tries_both = true;
    }

    /// Exchanges what it remembers of a timeline. It starts with no room to remember anything.
    #[doc(hidden)]
    pub fn swap_bookmarks(&mut self, others: &mut Bookmarks) {
        if let Some(ours) = vsb::bookmarks(self.listener.as_mut()) {
            std::mem::swap(ours, others);
        }
    }

    /// Replaces the radio's audio with speech. Each event comes with the number of the input
    /// sample at which it happened, counted from when the receiver was built.
    pub fn process(&mut self, samples: &mut [f32], mut on_event: impl FnMut(u64, Event)) {
        for block in samples.chunks_mut(self.bridge.max_block) {
            self.process_block(block, &mut on_event);
        }
    }

    fn process_block(&mut self, block: &mut [f32], on_event: &mut dyn FnMut(u64, Event)) {
        if self.alarm.is_some() {
            return block.fill(0.0);
        }
        self.input_gain.apply(block);
        level::sanitise(block);
        if self.uses_de_emphasis {
            self.de_emphasis.process(block);
        }
        let first = self.clear.end;
        self.clear.push(block);

        let air = self.bridge.convert_in(block, &mut self.air);
        // A speech sample falls due with the first of its air samples.
        let oversampling = self.listener.timing().oversampling as u64;
        let already_due = self.air_count.div_ceil(oversampling);
        self.air_count += air.len() as u64;
        let speech =
            &mut self.speech[..(self.air_count.div_ceil(oversampling) - already_due) as usize];
        self.listener.process(air, speech, &mut self.admission, &mut self.reports);
        self.squelch.filter(air, speech.len(), &mut self.reports, &mut self.allowed);
        self.bridge.convert_out(speech, block);

        let sounding = self.follow_reports(block, first, on_event);
        self.output_gain.apply(block);
        self.limiter.process(block);
        block[sounding..].fill(0.0);
    }

    /// Passes on the events of a block whose first sample is number `first`, and adds the radio's
    /// own audio where that is wanted. Says how much of the block comes before any alarm.
    fn follow_reports(
        &mut self,
        block: &mut [f32],
        first: i64,
        on_event: &mut dyn FnMut(u64, Event),
    ) -> usize {
        let delayed = first - self.bridge.latency_samples as i64;
        let mut mixed = 0;
        while let Some((speech_sample, report)) = self.allowed.pop() {
            let sample = self.bridge.host_sample(speech_sample).max(0);
            let offset = (sample - first).clamp(mixed as i64, block.len() as i64) as usize;
            self.clear.mix_into(&mut block[mixed..offset], delayed + mixed as i64);
            mixed = offset;
            if let Some(event) = self.follow(speech_sample, report) {
                on_event(sample as u64, event);
            }
            if self.alarm.is_some() {
                return offset;
            }
        }
        self.clear.mix_into(&mut block[mixed..], delayed + mixed as i64);
        block.len()
    }

    /// Gives what the user is to be told.
    fn follow(&mut self, speech_sample: i64, report: Report) -> Option<Event> {
        if report == Report::Event(Event::Double) && speech_sample < self.double_told_until {
            return None;
        }
        let was_refusing_clear = std::mem::take(&mut self.is_refusing_clear);
        match report {
            Report::Event(event) => {
                match event {
                    Event::Alarm(alarm) => self.alarm = Some(alarm),
                    Event::Double => self.double_told_until = speech_sample + DOUBLE_REPEAT_SAMPLES,
                    Event::Standby(StandbyReason::Closed) => self.double_told_until = 0,
                    _ => {}
                }
                Some(event)
            }
            Report::PassClear(true) => {
                self.clear.is_wanted = true;
                self.is_refusing_clear = !self.admission.policy.accepts_clear;
                let refusal = Event::Refused { reason: Refusal::Clear, call: Call::default() };
                self.is_refusing_clear.then_some(refusal)
            }
            Report::PassClear(false) => {
                self.clear.is_wanted = false;
                was_refusing_clear.then_some(Event::Standby(StandbyReason::Closed))
            }
            Report::RemotePtt(_) => None,
        }
    }
}

impl std::fmt::Debug for Receiver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Receiver")
            .field("mode", &self.mode)
            .field("latency_samples", &self.latency_samples())
            .field("alarm", &self.alarm)
            .finish_non_exhaustive()
    }
}
