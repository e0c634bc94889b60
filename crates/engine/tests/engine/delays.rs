//! The delay from mouth to ear of the presets that `sealed.rs` does not measure.

use crate::link::*;
use voxveil_engine::{Entropy, LeadInMs, Receiver, Settings, Stream, Transmitter};

/// Live, in blocks of 10 ms, and with no daemon to catch up.
fn mouth_to_ear_ms(settings: &Settings) -> i64 {
    let (speech, keyring, stream) = (speech_for(3.0), keyring(1), Stream::live(RATE_HZ, at(0.01)));
    let mut sender = Transmitter::new(settings, &keyring, stream, Entropy::from_seed(1)).unwrap();
    let mut listener = Receiver::new(settings, &keyring, stream).unwrap();
    sender.set_rendering(true);
    listener.set_rendering(true);
    sender.set_transmit(true);
    let mut audio = speech.clone();
    sender.process(&mut audio, |_, _| ());
    listener.process(&mut audio, |_, _| ());
    1000 * voxveil_lab::best_delay(&speech, &audio, RATE_HZ) / i64::from(RATE_HZ)
}

#[test]
fn a_preset_s_lead_in_adds_its_length_to_the_delay() {
    for preset in ["radio", "radio-digital"] {
        let mut settings = Settings::preset(preset).unwrap();
        let whole_ms = mouth_to_ear_ms(&settings);
        let lead_in_ms = settings.lead_in_ms.take().map_or(0, LeadInMs::get);
        let bare_ms = mouth_to_ear_ms(&settings);
        println!("{preset}: {whole_ms} ms from mouth to ear, or {bare_ms} ms with no lead-in");
        assert!((whole_ms - bare_ms - i64::from(lead_in_ms)).abs() <= 5, "{preset}");
    }
}
