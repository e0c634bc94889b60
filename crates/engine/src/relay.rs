//! The keyless repeater and voter for guard mode.

use crate::modes::Resolved;
use crate::{Error, Event, Settings, Stream};
use voxveil_digital::guard::{AIR_RATE_HZ, Voter};
use voxveil_dsp::{Ratio, Resampler, level};

/// Host samples converted at a time.
const CHUNK: usize = 1024;

/// Regenerates guard calls from one receiver, or combines those of several, with no key.
///
/// It passes only guard calls for its address, never clear speech, and is otherwise silent. A call
/// comes out about 215 ms after it reaches the quickest site. It does not allocate, lock or panic.
pub struct Relay {
    /// Each site's converter and converted block.
    sites: Vec<(Resampler, Vec<f32>)>,
    voter: Voter,
    air: Vec<f32>,
    outbound: Resampler,
}

impl Relay {
    /// The most receivers that can be combined.
    pub const MAX_SITES: usize = 32;

    /// A relay for `sites` receivers, whose delays may differ by up to 100 ms.
    ///
    /// It takes calls for the `receive_address`, and gives them the `address` if there is one.
    pub fn new(settings: &Settings, sites: usize, stream: Stream) -> Result<Self, Error> {
        let resolved = Resolved::new(settings)?;
        let Resolved::Guard { .. } = resolved else {
            return Err(Error::Settings("only guard mode can be repeated or voted"));
        };
        if !(1..=Self::MAX_SITES).contains(&sites) {
            return Err(Error::Value("from 1 to 32 receivers"));
        }
        let ratio = Ratio::between(resolved.check_rate(stream)?, AIR_RATE_HZ);
        let most_air = ratio.outputs_from(CHUNK as i64) as usize + 1;
        let receive_address = settings.receive_address.unwrap_or_default().get();
        Ok(Self {
            sites: (0..sites)
                .map(|_| (Resampler::new(ratio, ratio.least_delay(), CHUNK), vec![0.0; most_air]))
                .collect(),
            voter: Voter::new(
                sites,
                receive_address,
                settings.address.map(|address| address.get()),
            ),
            air: vec![0.0; most_air],
            outbound: Resampler::new(ratio.inverse(), ratio.inverse().least_delay(), most_air),
        })
    }

    /// Whether any of a call is still to come out. Keep the radio keyed until it is not.
    pub fn is_on_air(&self) -> bool {
        self.voter.is_on_air()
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
            let sites = &self.sites;
            self.voter.process(
                |site| &sites[site].1,
                &mut self.air[..count],
                |sample, event| on_event(to_host.input_for(sample) as u64, event),
            );
            self.outbound.push(&self.air[..count]);
            self.outbound.pull(output);
        }
    }
}
