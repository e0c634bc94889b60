//! A gain that glides to its target.

use voxveil_dsp::level;

pub struct Glide {
    gain: Option<f32>,
    rate: f32,
}

impl Glide {
    pub fn new(time_constant_samples: usize) -> Self {
        Self { gain: None, rate: 1.0 / time_constant_samples.max(1) as f32 }
    }

    pub fn apply(&mut self, target_db: f32, samples: &mut [f32]) {
        let target = level::from_db(target_db);
        let gain = self.gain.get_or_insert(target);
        if (*gain - target).abs() < 1e-4 * target {
            return samples.iter_mut().for_each(|sample| *sample *= target);
        }
        for sample in samples {
            *gain += self.rate * (target - *gain);
            *sample *= *gain;
        }
    }
}
