//! The button that finds the carrier of the inverted speech at the input.

use super::theme::*;
use crate::params::{Parameters, set};
use egui::{Button, RichText, Ui};
use nice_plug::prelude::ParamSetter;
use voxveil_dsp::fir;
use voxveil_engine::{CarrierHz, Survey};

/// It gives up after this much sound, and tries each time that it has heard this much more.
const LONGEST_SECONDS: usize = 12;
const STEP_SECONDS: usize = 3;
/// -70 dBFS.
const SILENCE_POWER: f32 = 1e-7;

#[derive(Default)]
pub struct CarrierFinder {
    /// `None` unless it is listening.
    heard: Option<Vec<f32>>,
    note: String,
}

impl CarrierFinder {
    pub fn listen(
        &mut self,
        input: &[f32],
        rate_hz: u32,
        parameters: &Parameters,
        setter: &ParamSetter,
    ) {
        let Some(heard) = self.heard.as_mut().filter(|_| fir::power(input) > SILENCE_POWER) else {
            return;
        };
        let steps = |heard: &[f32]| heard.len() / (STEP_SECONDS * rate_hz.max(1) as usize);
        let steps_before = steps(heard);
        heard.extend(input);
        if steps(heard) == steps_before {
            return;
        }
        self.note = match search(heard, rate_hz) {
            Some(carrier) => {
                set(setter, &parameters.carrier, carrier.get().round() as i32);
                format!("Found {:.0} Hz.", carrier.get())
            }
            None if steps(heard) * STEP_SECONDS < LONGEST_SECONDS => return,
            None => "Heard no plainly inverted speech.".into(),
        };
        self.heard = None;
    }

    pub fn show(&mut self, ui: &mut Ui) {
        let is_listening = self.heard.is_some();
        if ui.add(Button::new("Find carrier").selected(is_listening)).clicked() {
            self.heard = (!is_listening).then(Vec::new);
            self.note = if is_listening { "" } else { "Listening. Play the speech." }.into();
        }
        ui.label(RichText::new(&self.note).size(12.5).color(DIM));
    }
}

fn search(audio: &[f32], rate_hz: u32) -> Option<CarrierHz> {
    let mut survey = Survey::new(rate_hz).ok()?;
    audio.chunks(4096).for_each(|block| survey.push(block));
    survey.finish().carrier
}
