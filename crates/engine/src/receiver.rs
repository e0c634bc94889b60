//! Radio in, speech out.

use crate::bridge::{Bridge, FADE_SECONDS};
use crate::modes::{AnyListener, Resolved, code_key};
use crate::{Error, Event, FrameReader, Keyring, Settings, Stream};
use voxveil_analog::Side;
use voxveil_dsp::Tape;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::level::{self, Fade, Limiter};
use voxveil_link::{Keys, MAX_BLOCK, Report, Reports};

/// Descrambles what a radio hears.
pub struct Receiver {
    de_emphasis: Cascade<1>,
    uses_de_emphasis: bool,
    bridge: Bridge,
    air: Vec<f32>,
    listener: AnyListener,
    keys: Keys,
    reports: Reports,
    speech: Vec<f32>,
    clear: ClearPath,
    limiter: Limiter,
    air_count: usize,
}

/// The radio's audio at the host's own rate, delayed to match the descrambled speech.
struct ClearPath {
    tape: Tape,
    fade: Fade,
    is_wanted: bool,
    is_allowed: bool,
}

impl ClearPath {
    fn mix_into(&mut self, output: &mut [f32], start: i64) {
        self.fade.set_open(self.is_wanted && self.is_allowed);
        if !self.fade.is_shut() {
            let delayed = self.tape.read(start, output.len());
            output.iter_mut().zip(delayed).for_each(|(out, x)| *out += x * self.fade.tick());
        }
    }
}

impl Receiver {
    /// Builds a receiver in standby, with its own copy of the keys.
    pub fn new(settings: &Settings, keyring: &Keyring, stream: Stream) -> Result<Self, Error> {
        Self::around(AnyListener::new(Resolved::new(settings)?, stream)?, settings, keyring, stream)
    }

    /// An `nxdn` receiver that gives frames for an outside vocoder, and whose audio output is silent.
    pub fn with_frames(
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
    ) -> Result<(Self, FrameReader), Error> {
        let (listener, frames) = AnyListener::with_frames(Resolved::new(settings)?, stream)?;
        Ok((Self::around(listener, settings, keyring, stream)?, frames))
    }

    fn around(
        mut listener: AnyListener,
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
    ) -> Result<Self, Error> {
        let rate_hz = stream.sample_rate_hz;
        let timing = listener.get().timing();
        let bridge = Bridge::new(rate_hz, timing, Side::Descramble);
        let mut receiver = Self {
            de_emphasis: Cascade::new([iir::de_emphasis(rate_hz.into())]),
            uses_de_emphasis: false,
            air: vec![0.0; MAX_BLOCK * timing.oversampling],
            listener,
            keys: Keys { keyring: keyring.clone(), code: None },
            reports: Reports::default(),
            speech: vec![0.0; MAX_BLOCK],
            clear: ClearPath {
                tape: Tape::new(bridge.latency_samples + bridge.max_block),
                fade: Fade::new((FADE_SECONDS * f64::from(rate_hz)) as usize, false),
                is_wanted: false,
                is_allowed: false,
            },
            limiter: Limiter::new(rate_hz),
            bridge,
            air_count: 0,
        };
        receiver.retune(settings)?;
        Ok(receiver)
    }

    /// The delay from input to output.
    pub fn latency_samples(&self) -> usize {
        self.bridge.latency_samples
    }

    /// Changes settings without allocating. `invert` and `split` can become each other; any other
    /// change of mode gives [`Error::NeedsRebuild`]. After an error nothing has changed.
    pub fn retune(&mut self, settings: &Settings) -> Result<(), Error> {
        let settings = &settings.relevant();
        self.listener.retune(Resolved::new(settings)?)?;
        self.keys.code = code_key(settings);
        self.uses_de_emphasis = settings.de_emphasis.unwrap_or(false);
        self.clear.is_allowed = !settings.mute_clear.unwrap_or(false);
        Ok(())
    }

    /// Tells a [live](Stream::live) receiver that its host is rendering faster than real time.
    /// While that is so, it waits for its vocoder, and may lock and allocate to do it.
    pub fn set_rendering(&mut self, is_rendering: bool) {
        self.listener.get().set_rendering(is_rendering);
    }

    /// Goes back to standby with no event, as when the audio jumps. What is already on its way to
    /// the output still comes out.
    pub fn reset(&mut self) {
        self.listener.get().forget();
    }

    /// Replaces the radio's audio with speech. Each event comes with the number of the input
    /// sample at which it happened, counted from when the receiver was built.
    pub fn process(&mut self, samples: &mut [f32], mut on_event: impl FnMut(u64, Event)) {
        for block in samples.chunks_mut(self.bridge.max_block) {
            self.process_block(block, &mut on_event);
        }
    }

    fn process_block(&mut self, block: &mut [f32], on_event: &mut dyn FnMut(u64, Event)) {
        level::sanitise(block);
        if self.uses_de_emphasis {
            self.de_emphasis.process(block);
        }
        let first = self.clear.tape.end();
        self.clear.tape.push(block);

        let listener = self.listener.get();
        let oversampling = listener.timing().oversampling;
        let air = self.bridge.convert_in(block, &mut self.air);
        let due = (self.air_count + air.len()).div_ceil(oversampling) - self.air_count.min(1);
        self.air_count = (self.air_count + air.len()) % oversampling;
        listener.process(air, &mut self.speech[..due], &self.keys, &mut self.reports);
        self.bridge.convert_out(&self.speech[..due], block);

        let delayed = first - self.bridge.latency_samples as i64;
        let mut mixed = 0;
        for (speech_sample, report) in self.reports.drain() {
            let sample = self.bridge.host_sample(speech_sample);
            match report {
                Report::Event(event) => on_event(sample.max(0) as u64, event),
                Report::RemoteKeying(_) => {}
                Report::PassClear(is_wanted) => {
                    let offset = (sample - first).clamp(mixed as i64, block.len() as i64) as usize;
                    self.clear.mix_into(&mut block[mixed..offset], delayed + mixed as i64);
                    (mixed, self.clear.is_wanted) = (offset, is_wanted);
                }
            }
        }
        self.clear.mix_into(&mut block[mixed..], delayed + mixed as i64);
        self.limiter.process(block);
    }
}
