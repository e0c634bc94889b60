//! The callback that feeds a radio.

use super::elastic::Outlet;
use super::lane::{Order, Shared};
use ringbuf::traits::{Consumer, Producer};
use ringbuf::{HeapCons, HeapProd};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use voxveil_dsp::{Tape, fir};
use voxveil_engine::{Event, Relay, Transmitter};

pub struct Vox {
    pub threshold: f32,
    pub hang: usize,
    pub left: usize,
}

impl Vox {
    fn hears(&mut self, samples: &[f32]) -> bool {
        self.left = if fir::power(samples) > self.threshold {
            self.hang + 1
        } else {
            self.left.saturating_sub(samples.len())
        };
        self.left > 0
    }
}

/// Where the signal comes from.
pub enum Origin {
    Operator {
        microphone: Option<Box<Outlet>>,
        vox: Option<Vox>,
        /// False for a `loop`, which is always pressed, if a console is to key it.
        obeys_hand: bool,
        transmitter: Box<Transmitter>,
    },
    Sites {
        relay: Box<Relay>,
        feeds: Vec<Outlet>,
        blocks: Vec<Vec<f32>>,
    },
}

pub struct Sender {
    pub origin: Origin,
    /// With how much of it has been sent.
    pub clip: Option<(Arc<[f32]>, usize)>,
    /// A lane that keys itself holds its signal here until the radio is ready.
    pub lead: Tape,
    pub delay: usize,
    /// The sample by which the last transmission has left that delay.
    pub quiet_from: i64,
    pub orders: HeapCons<Order>,
    pub events: HeapProd<Event>,
    pub shared: Arc<Shared>,
}

impl Sender {
    fn obey(&mut self) {
        let mut transmitter = if let Origin::Operator { transmitter, .. } = &mut self.origin {
            Some(transmitter)
        } else {
            None
        };
        let must_cut_off = self.shared.must_cut_off.swap(false, SeqCst);
        for order in self.orders.pop_iter() {
            match order {
                // The supervisor has checked these.
                Order::Retune(settings) => {
                    transmitter.iter_mut().for_each(|transmitter| _ = transmitter.retune(&settings))
                }
                Order::Clip(clip) => self.clip = Some((clip, 0)),
            }
        }
        if must_cut_off {
            transmitter.into_iter().for_each(|transmitter| transmitter.reset());
            self.lead.restart(0);
            (self.clip, self.quiet_from) = (None, 0);
        }
    }

    /// Says whether a transmission is under way.
    fn make_signal(&mut self, output: &mut [f32], is_pressed: bool, now: f64) -> bool {
        let report = |_, event| _ = self.events.try_push(event);
        match &mut self.origin {
            Origin::Operator { microphone, vox, obeys_hand, transmitter } => {
                output.fill(0.0);
                microphone.iter_mut().for_each(|microphone| microphone.pull(output, now));
                let is_voiced = vox.as_mut().is_some_and(|vox| vox.hears(output));
                transmitter.set_clear(self.shared.is_clear.load(SeqCst));
                transmitter
                    .set_transmit((is_pressed && *obeys_hand || is_voiced) && self.clip.is_none());
                transmitter.process(output, report);
                transmitter.is_on_air()
            }
            Origin::Sites { relay, feeds, blocks } => {
                feeds
                    .iter_mut()
                    .zip(blocks.iter_mut())
                    .for_each(|(feed, block)| feed.pull(&mut block[..output.len()], now));
                relay.process(blocks, output, report);
                relay.is_on_air()
            }
        }
    }

    pub fn fill(&mut self, output: &mut [f32], now: f64) {
        // Read first: whatever was ordered before the press is then in the queue.
        let (was_sending, is_pressed) =
            (self.shared.is_sending.load(SeqCst), self.shared.is_pressed.load(SeqCst));
        self.obey();
        let is_on_air = self.make_signal(output, is_pressed, now);
        if let Some((clip, sent)) = self.clip.as_mut().filter(|_| is_pressed && !is_on_air) {
            let count = output.len().min(clip.len() - *sent);
            output[..count].copy_from_slice(&clip[*sent..*sent + count]);
            *sent += count;
        }
        let is_playing =
            self.clip.as_ref().is_some_and(|(clip, sent)| is_pressed && *sent < clip.len());
        self.clip.take_if(|(_, sent)| !is_pressed && *sent > 0);

        let shared = &*self.shared;
        self.lead.push(output);
        if is_on_air || is_playing {
            self.quiet_from = self.lead.end() + (self.delay + output.len()) as i64;
        }
        output.copy_from_slice(
            self.lead.read(self.lead.end() - (self.delay + output.len()) as i64, output.len()),
        );
        let is_busy = self.lead.end() < self.quiet_from;
        shared.is_self_keyed.store(is_busy && self.delay > 0 && !is_pressed, SeqCst);
        if was_sending && !is_busy && (!is_pressed || self.clip.is_some()) {
            shared.is_sending.store(false, SeqCst);
        }
        if !shared.is_radio_keyed.load(SeqCst) {
            output.fill(0.0);
        }
        shared.meters[1].note(output);
    }
}
