//! Named journeys that a transmission can make.

use crate::hazards::{Hazard, IDLE};
use crate::{Codec, Reel, SimulatedPath};
use std::io;
use voxveil_dsp::Converter;

/// One hazard on an otherwise good path; or for the last three, a whole journey.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
pub enum Scene {
    /// 300 to 3000 Hz, with hiss 35 dB down
    Good,
    /// A tone squelch that opens 250 ms late, and shuts after a crash of noise
    Squelch,
    /// Two radios' sharp filters
    Steep,
    /// A deviation limiter 6 dB above the signal's RMS
    Limiter,
    /// Automatic gain at the microphone input
    Agc,
    /// A radio's compressor, with no expander at the far end
    Compressor,
    /// Mains hum from a ground loop
    Hum,
    /// Digital squelch left in the audio
    Dcs,
    /// Single sideband, 40 Hz off tune
    Ssb,
    /// Narrow FM from a moving car, with a mean carrier 25 dB over the noise
    Mobile,
    /// 20 ms dropped and put in by turns, every 4 s
    Slips,
    /// A telephone line
    G711,
    /// A link through Opus at 16 kbit/s; needs ffmpeg
    Opus,
    /// A link through GSM at full rate; needs ffmpeg
    Gsm,
    /// An overdriven speaker amplifier, with 3% of harmonics
    Distortion,
    /// Narrow FM at the edge of its range, with a steady carrier 13 dB over the noise
    Weak,
    /// Narrow FM that fades at 35 Hz, with a mean carrier 28 dB over the noise
    Flutter,
    /// A battery saver that wakes the receiver 800 ms late
    Saver,
    /// A repeater's Morse identity over 4 s of the call, 10 dB down
    Morse,
    /// 25 clicks a second from an engine, 6 dB above the signal's RMS
    Ignition,
    /// A noise canceller that turns anything steady down by 12 dB
    Denoiser,
    /// Automatic gain, a limiter, sharp filters, 28 dB of hiss, a late squelch and 80 ppm
    Handheld,
    /// Sharp filters, fading, a limiter, more sharp filters, and a squelch 400 ms late
    Repeater,
    /// Sharp filters, 30 dB of hiss, a late squelch, Opus at 24 kbit/s and slips; needs ffmpeg
    Linked,
}

impl Scene {
    /// Every scene adds this much idle channel before the transmission, and as much after.
    pub const IDLE_SECONDS: f64 = IDLE as f64 / SimulatedPath::RATE_HZ as f64;

    fn hazards(self) -> &'static [Hazard] {
        use Hazard::*;
        const HISS: Hazard = Hiss { snr_db: 35.0 };
        match self {
            Self::Good => &[HISS],
            Self::Squelch => &[HISS, Squelch { opens_seconds: 0.25 }],
            Self::Steep => &[HISS, Steep, Steep],
            Self::Limiter => &[Limiter { headroom_db: 6.0 }, HISS],
            Self::Agc => &[AutomaticGain, HISS],
            Self::Compressor => &[Compressor, HISS],
            Self::Hum => &[HISS, Hum],
            Self::Dcs => &[HISS, DigitalSquelch],
            Self::Ssb => &[Mistuning { hz: 40.0 }, HISS],
            Self::Mobile => &[Fading { carrier_to_noise_db: 25.0, doppler_hz: 7.0 }],
            Self::Slips => &[HISS, Slips { every_seconds: 4.0 }],
            Self::G711 => &[HISS, MuLaw],
            Self::Opus => &[HISS, Coded(Codec::OpusForSpeech { bits_per_second: 16_000 })],
            Self::Gsm => &[HISS, Coded(Codec::Gsm)],
            Self::Distortion => &[HISS, Distortion],
            Self::Weak => &[SteadyCarrier { carrier_to_noise_db: 13.0 }],
            Self::Flutter => &[Fading { carrier_to_noise_db: 28.0, doppler_hz: 35.0 }],
            Self::Saver => &[HISS, Squelch { opens_seconds: 0.8 }],
            Self::Morse => &[HISS, Morse],
            Self::Ignition => &[HISS, Ignition],
            Self::Denoiser => &[Denoiser { deepest_cut_db: 12.0 }, HISS],
            Self::Handheld => &[
                AutomaticGain,
                Limiter { headroom_db: 9.0 },
                Steep,
                Hiss { snr_db: 28.0 },
                Squelch { opens_seconds: 0.18 },
                Drift { ppm: 80.0 },
            ],
            Self::Repeater => &[
                Steep,
                Fading { carrier_to_noise_db: 30.0, doppler_hz: 7.0 },
                Limiter { headroom_db: 9.0 },
                Steep,
                Squelch { opens_seconds: 0.4 },
            ],
            Self::Linked => &[
                Steep,
                Hiss { snr_db: 30.0 },
                Squelch { opens_seconds: 0.12 },
                Coded(Codec::Opus { bits_per_second: 24_000 }),
                Slips { every_seconds: 6.0 },
            ],
        }
    }

    /// Sends the transmission on `reel`, at [`SimulatedPath::RATE_HZ`], through the scene. `seed` chooses
    /// the noise. If ffmpeg cannot run its codec, the error's kind is [`io::ErrorKind::Unsupported`].
    pub fn play(self, reel: &mut Reel, seed: u64) -> io::Result<()> {
        Hazard::play_all(self.hazards(), reel, seed)
    }

    /// The same for a recording that is all in memory, at its own rate.
    pub fn apply(self, samples: &[f32], rate_hz: u32, seed: u64) -> io::Result<Vec<f32>> {
        let (mut reel, mut heard) = (Reel::new()?, Vec::new());
        reel.push(&Converter::convert(rate_hz, SimulatedPath::RATE_HZ, samples))?;
        self.play(&mut reel, seed)?;
        reel.play(|_, block| {
            heard.extend(block);
            io::Result::Ok(())
        })?;
        Ok(Converter::convert(SimulatedPath::RATE_HZ, rate_hz, &heard))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Spectrum;
    use voxveil_dsp::fir::power;
    use voxveil_dsp::level::{from_db, peak, to_db};

    const RATE: usize = SimulatedPath::RATE_HZ as usize;

    fn tone_through(scene: Scene, hz: f32, seconds: usize) -> Vec<f32> {
        let mut oscillator = voxveil_dsp::Oscillator::new(f64::from(hz) / RATE as f64, 0.0);
        let tone: Vec<f32> = (0..seconds * RATE).map(|_| 0.1 * oscillator.tick().0).collect();
        scene.apply(&tone, SimulatedPath::RATE_HZ, 1).unwrap()
    }

    fn spectrum(heard: &[f32]) -> Spectrum {
        Spectrum::of(&heard[RATE..2 * RATE], SimulatedPath::RATE_HZ)
    }

    #[test]
    fn hiss_hum_and_mistuning_are_as_strong_as_they_say() {
        let good = spectrum(&tone_through(Scene::Good, 1000.0, 2));
        assert!((good.level_db(980.0..1020.0) - good.level_db(1200.0..1470.0) - 45.0).abs() < 1.0);
        let hum = spectrum(&tone_through(Scene::Hum, 1000.0, 2));
        assert!((hum.level_db(980.0..1020.0) - hum.level_db(30.0..970.0) - 20.0).abs() < 0.5);
        assert!(
            (spectrum(&tone_through(Scene::Ssb, 1000.0, 2)).strongest_hz(900.0..1100.0) - 1040.0)
                .abs()
                < 0.5
        );
    }

    #[test]
    fn steep_filters_pass_310_hz_and_stop_250() {
        let [stopped, passed] = [250.0, 310.0]
            .map(|hz| spectrum(&tone_through(Scene::Steep, hz, 2)).level_db(240.0..320.0));
        assert!(passed > -29.0 && stopped < passed - 45.0, "{passed} {stopped}");
    }

    #[test]
    fn a_squelch_loses_the_start_and_crashes_after_the_end() {
        let heard = tone_through(Scene::Squelch, 1000.0, 2);
        assert!(peak(&heard[..RATE * 3 / 4]) == 0.0 && peak(&heard[RATE * 3 / 4..RATE]) > 0.09);
        let crash_db = to_db(power(&heard[RATE * 255 / 100..RATE * 27 / 10]).sqrt() / 0.0707);
        assert!((crash_db - 6.0).abs() < 1.0, "{crash_db}");
    }

    #[test]
    fn slips_drop_time_and_put_it_back_by_turns() {
        let lengths = [3, 7]
            .map(|seconds| tone_through(Scene::Slips, 1000.0, seconds).len() - seconds * RATE);
        assert_eq!(lengths, [RATE - 960, RATE]);
    }

    #[test]
    fn a_moving_car_fades_into_the_noise_now_and_then() {
        let heard = tone_through(Scene::Mobile, 1000.0, 10);
        let clicks = heard[RATE..10 * RATE].chunks(480).filter(|piece| peak(piece) > 0.2).count();
        assert!((5..60).contains(&clicks), "{clicks} of 900");
    }

    /// What `scene` adds to a good path. Both have the same hiss, which is drawn first.
    fn added_by(scene: Scene, seconds: usize) -> Vec<f32> {
        let [heard, good] = [scene, Scene::Good].map(|scene| tone_through(scene, 1000.0, seconds));
        heard.iter().zip(good).map(|(heard, good)| heard - good).collect()
    }

    /// The noise in each 2 ms. A tone of 1 kHz is the same a millisecond later, and so cancels.
    fn noise_powers(scene: Scene) -> Vec<f32> {
        let heard = &tone_through(scene, 1000.0, 10)[RATE..10 * RATE];
        let noise: Vec<f32> = heard.iter().zip(&heard[48..]).map(|(a, b)| a - b).collect();
        noise.chunks_exact(96).map(power).collect()
    }

    #[test]
    fn distortion_adds_three_percent_of_harmonics() {
        let heard = spectrum(&tone_through(Scene::Distortion, 700.0, 2));
        let [first, second, third] =
            [700.0, 1400.0, 2100.0].map(|hz| heard.level_db(hz - 10.0..hz + 10.0));
        let percent = [second, third].map(|db| 100.0 * from_db(db - first));
        assert!((percent[0] - 2.5).abs() < 0.2 && (percent[1] - 1.4).abs() < 0.2, "{percent:?}");
    }

    #[test]
    fn a_weak_carrier_hisses_as_theory_says_and_never_fades() {
        let heard = spectrum(&tone_through(Scene::Weak, 1000.0, 2));
        // FM gains half the square of its index, and this is 800 Hz of a channel of 11 kHz.
        let expected_db = 13.0 + 10.0 * (1.5f32.powi(2) / 2.0 * 11_000.0 / 800.0).log10();
        let snr_db = heard.level_db(980.0..1020.0) - heard.level_db(1100.0..1900.0);
        assert!((snr_db - expected_db).abs() < 1.0, "{snr_db} {expected_db}");
        assert!(peak(&noise_powers(Scene::Weak)) < 0.002);
    }

    #[test]
    fn flutter_fades_several_times_as_often_as_a_car() {
        let [car, flutter] = [Scene::Mobile, Scene::Flutter].map(|scene| {
            let powers = noise_powers(scene);
            let mut sorted = powers.clone();
            sorted.sort_by(f32::total_cmp);
            // A fade takes the noise from under its median to six times that.
            let median = sorted[sorted.len() / 2];
            let mut extremes = powers;
            extremes.retain(|power| !(median..6.0 * median).contains(power));
            extremes.windows(2).filter(|pair| pair[0] < median && pair[1] > median).count() as f32
        });
        // It is under five, because noise makes some slow fades count twice.
        assert!((2.5..5.0).contains(&(flutter / car)), "{flutter} {car}");
    }

    #[test]
    fn a_battery_saver_loses_800_ms() {
        let heard = tone_through(Scene::Saver, 1000.0, 2);
        assert_eq!(heard.iter().position(|&sample| sample != 0.0), Some(IDLE + RATE * 8 / 10));
    }

    #[test]
    fn morse_is_sent_at_900_hz_and_10_db_down_for_4_s() {
        let added = added_by(Scene::Morse, 7);
        assert!(peak(&added[..2 * RATE]) == 0.0 && peak(&added[RATE * 61 / 10..]) < 1e-6);
        assert!((spectrum(&added[RATE..]).strongest_hz(300.0..3000.0) - 900.0).abs() < 2.0);
        let dots = added[2 * RATE..6 * RATE].chunks_exact(RATE * 6 / 100);
        let levels_db = dots.map(|dot| to_db(peak(&dot[RATE / 50..]) / 0.1));
        let down: Vec<f32> = levels_db.filter(|&db| db > -40.0).collect();
        assert!((26..47).contains(&down.len()), "{} of 66", down.len());
        assert!(down.iter().all(|db| (db + 10.0).abs() < 0.2), "{down:?}");
    }

    #[test]
    fn ignition_clicks_25_times_a_second_and_6_db_up() {
        let added = added_by(Scene::Ignition, 19);
        // A click rings for most of a millisecond.
        let is_top = |near: &&[f32]| near[48].abs() > 0.1 && near[48].abs() == peak(near);
        let mut tops: Vec<f32> = added.windows(97).filter(is_top).map(peak).collect();
        tops.sort_by(f32::total_cmp);
        assert!((440..560).contains(&tops.len()), "{} in 20 s", tops.len());
        assert!((to_db(tops[tops.len() / 2] / 0.0707) - 6.0).abs() < 0.2);
    }

    #[test]
    fn a_denoiser_passes_a_tone_until_it_has_learnt_it() {
        let [heard, good] = [Scene::Denoiser, Scene::Good].map(|s| tone_through(s, 1000.0, 4));
        assert_eq!(heard.len(), good.len());
        assert!((0..RATE * 19 / 10).all(|n| (heard[n] - good[n]).abs() < 0.003));
        let cut_db = to_db((power(&heard[RATE * 22 / 10..4 * RATE]) / 0.005).sqrt());
        assert!((cut_db + 12.0).abs() < 0.3, "{cut_db}");
    }
}
