//! The keyless repeater and voter for guard mode.

mod clear;

use crate::mode::address_filter;
use crate::{Error, Event, Mode, Settings, Stream};
use clear::ClearVoter;
use voxveil_digital::guard::{AIR_RATE_HZ, Voter};
use voxveil_dsp::level::{self, Limiter};
use voxveil_dsp::{Ratio, Resampler};

/// Host samples converted at a time.
const CHUNK: usize = 1024;

/// Regenerates guard calls from one receiver, or combines those of several, with no key.
///
/// It passes guard calls for its address, and clear speech only with `repeat-clear`. A call
/// comes out about 215 ms after it reaches the quickest site. It does not allocate, lock or panic.
///
/// ```
/// # use voxveil_engine::*;
/// let mut voter = Relay::new(&Settings::preset("guard")?, 2, Stream::live(48_000, 480))?;
/// let (north, south, mut output) = ([0.0; 480], [0.0; 480], [0.0; 480]);
/// voter.process(&[north, south], &mut output, |_, _event| {});
/// let should_key_the_radio = voter.is_on_air();
/// # Ok::<(), Error>(())
/// ```
pub struct Relay {
    /// Each site's converter and converted block.
    sites: Vec<(Resampler, Vec<f32>)>,
    voter: Voter,
    /// `None` unless clear speech is to be repeated.
    clear: Option<ClearVoter>,
    air: Vec<f32>,
    outbound: Resampler,
    /// With the polarity. There is no input gain, as each site finds its own level.
    output_factor: f32,
}

impl Relay {
    /// The only mode that can be relayed.
    pub const MODE: Mode = Mode::Guard;
    /// The most receivers that can be combined.
    pub const MAX_SITES: usize = 32;

    /// A relay for `sites` receivers, whose delays may differ by up to 100 ms.
    ///
    /// It takes calls for the `receive_address`, and gives them the `address` if there is one.
    pub fn new(settings: &Settings, sites: usize, stream: Stream) -> Result<Self, Error> {
        Self::check(settings)?;
        Self::MODE.check_rate(stream)?;
        if !(1..=Self::MAX_SITES).contains(&sites) {
            return Err(Error::Value("from 1 to 32 receivers"));
        }
        let ratio = Ratio::between(stream.sample_rate_hz, AIR_RATE_HZ);
        let most_air = ratio.outputs_from(CHUNK as i64) as usize + 1;
        let mut relay = Self {
            sites: (0..sites)
                .map(|_| (Resampler::new(ratio, ratio.least_delay(), CHUNK), vec![0.0; most_air]))
                .collect(),
            voter: Voter::new(sites),
            clear: (settings.repeat_clear == Some(true)).then(|| ClearVoter::new(sites)),
            air: vec![0.0; most_air],
            output_factor: 1.0,
            outbound: Resampler::new(ratio.inverse(), ratio.inverse().least_delay(), most_air),
        };
        relay.retune(settings)?;
        Ok(relay)
    }

    fn check(settings: &Settings) -> Result<(), Error> {
        if settings.checked()?.effective_mode() != Self::MODE {
            Err(Error::Settings("only guard mode can be repeated or voted"))
        } else if settings.receiving_policy() != Default::default() {
            Err(Error::Settings(
                "a repeater holds no key and passes every call for its address; put accept, \
                 accept-key-ids and reject-replays on the receivers",
            ))
        } else if settings.repeat_clear == Some(true) && settings.forbid_clear == Some(true) {
            Err(Error::Settings("repeat-clear would send clear speech, which is forbidden here"))
        } else {
            Ok(())
        }
    }

    /// Changes the addresses, from the next call on, and the level. It does not allocate, and after
    /// an error nothing has changed.
    pub fn retune(&mut self, settings: &Settings) -> Result<(), Error> {
        Self::check(settings)?;
        if self.clear.is_some() != (settings.repeat_clear == Some(true)) {
            return Err(Error::NeedsRebuild);
        }
        self.voter.filter = address_filter(settings.receive_address, settings);
        self.voter.send_address = settings.address.map(|address| address.get());
        self.output_factor = settings.sending_factor();
        Ok(())
    }

    /// Whether any of a call is still to come out. Keep the radio keyed until it is not.
    pub fn is_on_air(&self) -> bool {
        self.voter.is_on_air() || self.clear.as_ref().is_some_and(ClearVoter::is_on_air)
    }

    /// The signal-to-noise ratio at a site, counted from 0, while it hears a call.
    pub fn site_snr_db(&self, site: usize) -> Option<i16> {
        self.voter.snr_db(site).or_else(|| self.clear.as_ref()?.snr_db(site))
    }

    /// Fills `output` from one input for each site. An input that is missing or short is silent.
    pub fn process(
        &mut self,
        inputs: &[impl AsRef<[f32]>],
        output: &mut [f32],
        mut on_event: impl FnMut(u64, Event),
    ) {
        let to_host = self.outbound.ratio().inverse();
        for (start, output) in (0..).step_by(CHUNK).zip(output.chunks_mut(CHUNK)) {
            let mut count = 0;
            for (site, (converter, air)) in self.sites.iter_mut().enumerate() {
                let block = &mut [0.0; CHUNK][..output.len()];
                let input = inputs
                    .get(site)
                    .and_then(|input| input.as_ref().get(start..))
                    .unwrap_or_default();
                block.iter_mut().zip(input).for_each(|(sample, x)| *sample = *x);
                level::sanitise(block);
                converter.push(block);
                count = converter.available();
                converter.pull(&mut air[..count]);
            }
            self.vote(count, |sample, event| on_event(to_host.input_for(sample) as u64, event));
            self.outbound.push(&self.air[..count]);
            self.outbound.pull(output);
            for sample in output {
                *sample = (*sample * self.output_factor).clamp(-Limiter::CEILING, Limiter::CEILING);
            }
        }
    }

    /// Makes `count` samples at the air's rate. A guarded call outranks a clear one.
    fn vote(&mut self, count: usize, mut on_event: impl FnMut(i64, Event)) {
        let Self { sites, voter, clear, air, .. } = self;
        let Some(clear) = clear else {
            return voter.process(|site| &sites[site].1, &mut air[..count], on_event);
        };
        let mut done = 0;
        while done < count {
            let step = done..count.min(done + clear.room());
            done = step.end;
            let input = |site: usize| &sites[site].1[step.clone()];
            voter.process(input, &mut air[step.clone()], |sample, event| {
                clear.stop().into_iter().chain([event]).for_each(|event| on_event(sample, event));
            });
            let is_guarded = voter.is_on_air() || voter.hears_a_call();
            clear.mix_into(input, &mut air[step.clone()], is_guarded, &mut on_event);
        }
    }
}

impl std::fmt::Debug for Relay {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Relay")
            .field("sites", &self.sites.len())
            .field("is_on_air", &self.is_on_air())
            .finish_non_exhaustive()
    }
}
