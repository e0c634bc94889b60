//! Finding a known waveform in a stream, at any level.

use crate::Tape;
use crate::fir::{correlate_pair, dot};

/// Where the waveform was found.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    /// The sample that the template's first lines up with.
    pub start: i64,
    /// The share of the signal's energy there that the template explains.
    pub strength: f32,
    /// The correlations with the template's two parts.
    pub parts: [f32; 2],
}

/// A normalised matched filter. Each peak is reported a fixed time after it, when whatever
/// follows the waveform is on the tape too, and at the same sample whatever the block size.
pub struct Correlator {
    template: Vec<[f32; 2]>,
    scale: f32,
    min_strength: f32,
    peak_width: i64,
    wait: i64,
    signal: Tape,
    window_energy: f64,
    /// Oldest first.
    matches: Vec<Match>,
}

impl Correlator {
    /// The most that [`room`](Self::room) ever gives.
    pub const MAX_STEP: usize = 384;

    /// `template` is a waveform and its quadrature, which matches at any carrier phase; or a
    /// waveform and zeros, which matches either polarity. Matches within `peak_width` samples are
    /// one peak. It is reported `wait` samples after its start, which must be past its end.
    pub fn new(template: Vec<[f32; 2]>, min_strength: f32, peak_width: usize, wait: usize) -> Self {
        assert!(wait > template.len() + peak_width, "a peak must be over before it is reported");
        Self {
            scale: template.iter().map(|[part, _]| part * part).sum::<f32>().recip(),
            template,
            min_strength,
            peak_width: peak_width as i64,
            wait: wait as i64,
            signal: Tape::new(2 * wait + Self::MAX_STEP),
            window_energy: 0.0,
            matches: Vec::with_capacity(wait / peak_width + 2),
        }
    }

    /// Keeps `samples` more of the stream.
    #[must_use]
    pub fn remembering(self, samples: usize) -> Self {
        Self { signal: Tape::new(samples + 2 * self.wait as usize + Self::MAX_STEP), ..self }
    }

    /// The stream, back to at least twice the wait.
    pub fn signal(&self) -> &Tape {
        &self.signal
    }

    /// The most samples that the next [`push`](Self::push) may take; at least one.
    pub fn room(&self) -> usize {
        let unseen = self.wait as usize - self.template.len();
        self.until_due().unwrap_or(unseen).min(Self::MAX_STEP)
    }

    fn until_due(&self) -> Option<usize> {
        self.matches.first().map(|found| self.signal.shortfall(found.start + self.wait))
    }

    /// Scans `samples`, and gives the match that falls due with the last of them, if one does.
    pub fn push(&mut self, samples: &[f32]) -> Option<Match> {
        self.signal.push(samples);
        self.scan(samples.len());
        (self.until_due() == Some(0)).then(|| self.matches.remove(0))
    }

    fn scan(&mut self, count: usize) {
        let len = self.template.len();
        let first = self.signal.end() - (count + len - 1) as i64;
        let (mut real, mut imag) = ([0.0; Self::MAX_STEP], [0.0; Self::MAX_STEP]);
        let context = self.signal.read_with_slack(first - 1, count + len);
        correlate_pair(&context[1..], &self.template, [&mut real[..count], &mut imag[..count]]);

        let mut energy = self.window_energy;
        let edges = context.iter().zip(&context[len..]);
        for (n, ((leaving, entering), (&real, &imag))) in
            edges.zip(real[..count].iter().zip(&imag)).enumerate()
        {
            energy += f64::from(entering * entering) - f64::from(leaving * leaving);
            let explained = (real * real + imag * imag) * self.scale;
            if explained <= self.min_strength * energy as f32 || explained == 0.0 {
                continue;
            }
            // The running sum keeps the rounding of loud audio long gone, so it only screens.
            let window = &context[n + 1..][..len];
            energy = dot(window, window).into();
            let found = Match {
                start: first + n as i64,
                strength: explained / energy as f32,
                parts: [real, imag],
            };
            let has_room = self.matches.len() < self.matches.capacity();
            match self.matches.last_mut().filter(|last| found.start - last.start < self.peak_width)
            {
                Some(last) if found.strength > last.strength => *last = found,
                None if has_room && found.strength > self.min_strength => self.matches.push(found),
                _ => {}
            }
        }
        self.window_energy = energy;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_faint_inverted_word_after_loud_noise_and_reports_it_on_time() {
        let mut random = fastrand::Rng::with_seed(1);
        let word: Vec<f32> = (0..64).map(|_| if random.bool() { 1.0 } else { -1.0 }).collect();
        let mut stream: Vec<f32> = (0..3000).map(|_| random.f32() - 0.5).collect();
        stream[1000..].iter_mut().for_each(|x| *x *= 1e-5);
        stream[2000..].iter_mut().zip(&word).for_each(|(x, bit)| *x -= 1e-4 * bit);

        let mut correlator =
            Correlator::new(word.iter().map(|&bit| [bit, 0.0]).collect(), 0.5, 4, 100);
        let (mut done, mut found) = (0, Vec::new());
        while done < stream.len() {
            let step = &stream[done..stream.len().min(done + correlator.room())];
            done += step.len();
            found.extend(correlator.push(step).map(|m| (m.start, done, m.parts[0] < 0.0)));
        }
        assert_eq!(found, [(2000, 2100, true)]);
    }
}
