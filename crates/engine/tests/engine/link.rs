//! A link with both its ends, the speech, keys and modes to try on it, and ways to judge the result.

use voxveil_dsp::{Converter, Oscillator, fir};
use voxveil_engine::*;
use voxveil_lab::{Impairments, best_delay, envelope_match};

pub const RATE_HZ: u32 = 16_000;

/// Seconds, and what happened then.
pub type Events = Vec<(f64, Event)>;

/// A file in `test-audio`, at its own rate.
pub fn clip(name: &str) -> Vec<f32> {
    let path = format!("{}/../../test-audio/{name}.wav", env!("CARGO_MANIFEST_DIR"));
    let samples = hound::WavReader::open(path).unwrap().into_samples::<i16>();
    samples.map(|sample| f32::from(sample.unwrap()) / 32_768.0).collect()
}

/// 18.5 s of one reader.
pub fn speech() -> Vec<f32> {
    (1..=3).flat_map(|n| clip(&format!("speech-{n}"))).collect()
}

pub fn at(seconds: f64) -> usize {
    (seconds * f64::from(RATE_HZ)) as usize
}

pub fn speech_for(seconds: f64) -> Vec<f32> {
    speech().into_iter().cycle().take(at(seconds)).collect()
}

pub fn tone(hz: f32, amplitude: f32, seconds: f32, rate_hz: u32) -> Vec<f32> {
    let mut oscillator = Oscillator::new(f64::from(hz) / f64::from(rate_hz), 0.0);
    (0..(seconds * rate_hz as f32) as usize).map(|_| amplitude * oscillator.tick().0).collect()
}

pub fn level_db(samples: &[f32]) -> f32 {
    voxveil_dsp::level::to_db(fir::power(samples).sqrt())
}

/// Settings written as TOML, with `;` between lines.
pub fn settings(text: &str) -> Settings {
    Settings::from_toml(&text.replace(';', "\n")).unwrap()
}

/// Key 1 of every cipher. Another seed gives other keys under the same numbers.
pub fn keyring(seed: u64) -> Keyring {
    let (mut keyring, mut entropy) = (Keyring::default(), Entropy::from_seed(seed));
    for &cipher in Cipher::ALL {
        let key = Key::generate(cipher, &mut entropy).unwrap();
        keyring.insert(KeyId::from_bits(1), "test", key).unwrap();
    }
    keyring
}

/// Rolling code as the `radio` preset sends it, but with no lead-in to make the speech late.
pub const RADIO: &str = "air-version = 2; auto-level = true";

/// One line of settings for each kind of signal whose ends never allocate, even offline.
pub const SELF_CONTAINED: &[&str] = &[
    "carrier = 3300",
    "split = 15; ctcss = 100; pre-emphasis = true; de-emphasis = true",
    "hop-rate = 'random'",
    RADIO,
    "mode = 'guard'",
];
/// The same for the signals that carry Codec2.
pub const WITH_CODEC2: &[&str] = &[
    "mode = 'digital'",
    "robust = true",
    "mode = 'nxdn'",
    "mode = 'nxdn'; bit-rate = 9600",
    "mode = 'nxdn'; full-rate = true",
];

/// Grades of `sealed`. Only the last has Codec2.
pub const SEALED: &[&str] = &["mode = 'sealed'", "grade = 'best'", "grade = 'weak'"];

pub fn every_mode() -> impl Iterator<Item = &'static str> {
    SELF_CONTAINED.iter().chain(WITH_CODEC2).chain(SEALED).copied()
}

/// How much later than its stated latency a mode's speech is at a receiver that is set for another, in seconds.
pub fn lateness(mode: &str) -> f64 {
    if mode.contains("weak") { 0.115 } else { 0.0 }
}

pub fn keyed_modes() -> impl Iterator<Item = &'static str> {
    every_mode().filter(|mode| settings(mode).needs_keyring())
}

/// Both ends of a link, offline.
pub struct Link {
    pub settings: Settings,
    pub keyring: Keyring,
    pub rate_hz: u32,
    pub seed: u64,
}

impl Link {
    pub fn new(text: &str) -> Self {
        Self { settings: settings(text), keyring: keyring(1), rate_hz: RATE_HZ, seed: 1 }
    }

    pub fn at_rate(self, rate_hz: u32) -> Self {
        Self { rate_hz, ..self }
    }

    pub fn transmitter(&self) -> Transmitter {
        let (stream, entropy) = (Stream::offline(self.rate_hz), Entropy::from_seed(self.seed));
        Transmitter::new(&self.settings, &self.keyring, stream, entropy).unwrap()
    }

    pub fn receiver(&self) -> Receiver {
        Receiver::new(&self.settings, &self.keyring, Stream::offline(self.rate_hz)).unwrap()
    }

    pub fn send(&self, speech: &[f32]) -> Vec<f32> {
        Recording::scramble(self.transmitter()).unwrap().run(speech, |_, _| ())
    }

    pub fn receive(&self, air: &[f32]) -> (Vec<f32>, Events) {
        self.receive_by(self.receiver(), air)
    }

    /// As from a file, on which the receiver may look back.
    pub fn receive_recorded(&self, air: &[f32]) -> (Vec<f32>, Events) {
        let stream = Stream::recorded(self.rate_hz);
        self.receive_by(Receiver::new(&self.settings, &self.keyring, stream).unwrap(), air)
    }

    fn receive_by(&self, receiver: Receiver, air: &[f32]) -> (Vec<f32>, Events) {
        let mut events = Vec::new();
        let log = |sample, event| events.push((sample as f64 / f64::from(self.rate_hz), event));
        (Recording::descramble(receiver).run(air, log), events)
    }

    pub fn cross(&self, speech: &[f32], radio: &Impairments) -> (Vec<f32>, Events) {
        self.receive(&radio.apply(&self.send(speech), self.rate_hz))
    }

    pub fn resampled(&self, speech: &[f32]) -> Vec<f32> {
        Converter::convert(RATE_HZ, self.rate_hz, speech)
    }
}

/// Near 1 for the same speech, once any delay is taken out.
pub fn likeness(original: &[f32], other: &[f32]) -> f32 {
    let delay = best_delay(original, other, RATE_HZ);
    envelope_match(&original[(-delay).max(0) as usize..], &other[delay.max(0) as usize..], RATE_HZ)
}

/// Live, in blocks of 10 ms, and with no daemon to catch up.
pub fn mouth_to_ear_ms(settings: &Settings) -> f64 {
    let (speech, keyring, stream) = (speech_for(3.0), keyring(1), Stream::live(RATE_HZ, at(0.01)));
    let mut sender = Transmitter::new(settings, &keyring, stream, Entropy::from_seed(1)).unwrap();
    let mut listener = Receiver::new(settings, &keyring, stream).unwrap();
    sender.set_rendering(true);
    listener.set_rendering(true);
    sender.set_transmit(true);
    let mut audio = speech.clone();
    sender.process(&mut audio, |_, _| ());
    listener.process(&mut audio, |_, _| ());
    1000.0 * best_delay(&speech, &audio, RATE_HZ) as f64 / f64::from(RATE_HZ)
}

/// What each sync said.
pub fn calls(events: &Events) -> Vec<Call> {
    events
        .iter()
        .filter_map(|(_, event)| if let Event::Sync(call) = event { Some(*call) } else { None })
        .collect()
}

/// The events as one letter each, for matching against a pattern.
pub fn story(events: &Events) -> String {
    let letter = |(_, event): &(f64, Event)| match event {
        Event::TransmitStart => '[',
        Event::TransmitClear => 'C',
        Event::ClearRefused => 'x',
        Event::RemoteFunction { .. } => 'R',
        Event::TransmitEnd => ']',
        Event::Sync(_) => 'S',
        Event::MissedSync => 'm',
        Event::Standby(StandbyReason::Closed) => '.',
        Event::Standby(_) => '?',
        Event::Foreign(_) => 'F',
        Event::WrongKey(_) => 'W',
        Event::PoorSignal(_) => 'P',
        Event::NoKey(_) => 'N',
        Event::Refused { .. } => 'X',
        Event::Alarm(_) => '!',
        Event::Double => '&',
        Event::Dtmf { digit } => *digit,
        _ => '_',
    };
    events.iter().map(letter).collect()
}
