//! Steady tones under the speech: a squelch tone, or mains hum.

use voxveil_dsp::Converter;
use voxveil_front_end::STANDARD_CTCSS_HZ;
use voxveil_lab::Spectrum;

const RATE_HZ: u32 = 1000;
const MAINS_HZ: [f32; 2] = [50.0, 60.0];
const HARMONICS: u8 = 7;
/// The mains wanders by less than this share, and a sound card's clock by much less.
const MAINS_TOLERANCE: f32 = 0.003;

pub struct LowTones {
    converter: Converter,
    spectrum: Spectrum,
}

pub struct Found {
    pub ctcss_hz: Option<f32>,
    pub hum_hz: Option<f32>,
}

impl LowTones {
    pub fn new(sample_rate_hz: u32) -> Self {
        Self {
            converter: Converter::new(sample_rate_hz, RATE_HZ),
            spectrum: Spectrum::new(RATE_HZ),
        }
    }

    pub fn push(&mut self, block: &[f32]) {
        self.spectrum.push(&self.converter.push(block));
    }

    /// `rms_dbfs` is the level of the whole recording.
    pub fn find(&self, rms_dbfs: f32) -> Found {
        let lines_of = |mains_hz: f32| -> Vec<(f32, f32)> {
            let near = |hz: f32| {
                self.line_in(hz - 3.0..hz + 3.0)
                    .filter(|(found, _)| (found / hz - 1.0).abs() < MAINS_TOLERANCE)
            };
            let lines = (1..=HARMONICS).filter_map(|number| near(mains_hz * f32::from(number)));
            lines.filter(|&(_, db)| db > rms_dbfs - 45.0).collect()
        };
        let is_standard =
            |hz: f32| STANDARD_CTCSS_HZ.iter().any(|standard| (standard - hz).abs() < 0.15);
        // 100 Hz alone is a squelch tone.
        let is_hum =
            |lines: &[(f32, f32)]| lines.len() > 1 || lines.iter().any(|&(hz, _)| !is_standard(hz));
        let families =
            MAINS_HZ.map(|hz| (hz, lines_of(hz))).into_iter().filter(|(_, lines)| is_hum(lines));
        let hum = families.max_by_key(|(_, lines)| lines.len());

        let is_harmonic = |hz: f32| {
            hum.iter().flat_map(|(_, lines)| lines).any(|(line, _)| (line - hz).abs() < 1.0)
        };
        let lines = STANDARD_CTCSS_HZ.iter().filter_map(|hz| self.line_in(hz - 4.5..hz + 4.5));
        let tones = lines.filter(|&(hz, db)| hz > 64.0 && db > rms_dbfs - 30.0 && !is_harmonic(hz));
        Found {
            ctcss_hz: tones.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(hz, _)| hz),
            hum_hz: hum.map(|(hz, _)| hz),
        }
    }

    /// A steady line stands far above its surroundings, which a voice's pitch does not. Gives its level too.
    fn line_in(&self, band_hz: std::ops::Range<f32>) -> Option<(f32, f32)> {
        let hz = self.spectrum.strongest_hz(band_hz.clone());
        let [below_db, line_db, above_db] = [-14.0, 0.0, 14.0]
            .map(|offset| self.spectrum.level_db(hz + offset - 6.0..hz + offset + 6.0));
        let is_peak = (self.spectrum.strongest_hz(hz - 6.0..hz + 6.0) - hz).abs() < 0.5;
        (is_peak && line_db > below_db.max(above_db) + 13.0).then_some((hz, line_db))
    }
}
