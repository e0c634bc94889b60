//! The delay from mouth to ear of the presets that `sealed.rs` does not measure.

use crate::link::*;
use voxveil_engine::{LeadInMs, Settings};

#[test]
fn a_preset_s_lead_in_adds_its_length_to_the_delay() {
    for preset in ["radio", "radio-digital"] {
        let mut settings = Settings::preset(preset).unwrap();
        let whole_ms = mouth_to_ear_ms(&settings);
        let lead_in_ms = settings.lead_in_ms.take().map_or(0, LeadInMs::get);
        let bare_ms = mouth_to_ear_ms(&settings);
        println!(
            "{preset}: {whole_ms:.0} ms from mouth to ear, or {bare_ms:.0} ms with no lead-in"
        );
        assert!((whole_ms - bare_ms - f64::from(lead_in_ms)).abs() <= 5.0, "{preset}");
    }
}
