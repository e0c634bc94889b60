//! A browser's microphone and speaker, as the device behind a port.
//!
//! ```text
//! WebSocket ─ Headset ─→ ring ─→ Jack, on the pump ─→ the port's input
//!           ←─        ←─ ring ←─                   ←─ its output
//! ```
//!
//! A WebSocket loses nothing, but may be late. So speech is gathered for a moment before it is played,
//! and again after each gap. A page sends only while its user talks, so no delay outlasts a call.

use super::running::now_seconds;
use crate::lock;
use crate::port::{Connection, Flow, Ptt, Timing};
use crate::protocol::ClientId;
use anyhow::{Context, Result};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::collections::BTreeMap;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;
use voxveil_dsp::level;

pub const PERIOD: Duration = Duration::from_millis(10);
pub const TIMING: Timing = Timing { rate_hz: 16_000, period: 160 };
const GATHERING_PERIODS: u32 = 4;
/// Half a second. A page that is later than that has been unkeyed.
const RING_SAMPLES: usize = 50 * TIMING.period;

/// The pump's ends of the rings. Only it takes their locks, and it never waits for them.
struct FarEnds {
    said: Mutex<HeapCons<i16>>,
    to_hear: Mutex<HeapProd<i16>>,
    /// So many of the oldest samples that were said are not to be played.
    unwanted: AtomicUsize,
}

static PLUGGED_IN: Mutex<BTreeMap<ClientId, Weak<FarEnds>>> = Mutex::new(BTreeMap::new());

/// The WebSocket's end. Its audio is mono, as little-endian 16-bit samples.
pub struct Headset {
    said: Mutex<HeapProd<i16>>,
    to_hear: Mutex<HeapCons<i16>>,
    far_ends: Arc<FarEnds>,
}

impl Headset {
    pub fn plug_in(client: ClientId) -> Self {
        let [(say, said), (play, hear)] = [(); 2].map(|()| HeapRb::new(RING_SAMPLES).split());
        let far_ends =
            Arc::new(FarEnds { said: said.into(), to_hear: play.into(), unwanted: 0.into() });
        let mut all = lock(&PLUGGED_IN);
        all.retain(|_, ends| ends.strong_count() > 0);
        all.insert(client, Arc::downgrade(&far_ends));
        Self { said: say.into(), to_hear: hear.into(), far_ends }
    }

    pub fn say(&self, audio: &[u8]) {
        lock(&self.said).push_iter(audio.as_chunks().0.iter().copied().map(i16::from_le_bytes));
    }

    /// The longest that what has been said could take to reach the port, if any is left.
    pub fn unsent(&self) -> Option<Duration> {
        let periods = lock(&self.said).occupied_len().div_ceil(TIMING.period) as u32;
        (periods > 0).then(|| PERIOD * periods.max(GATHERING_PERIODS))
    }

    /// What is left of one call must not open the next, which may be on another channel.
    pub fn drop_unsent(&self) {
        self.far_ends.unwanted.store(lock(&self.said).occupied_len(), Relaxed);
    }

    /// There is none between calls.
    pub fn hear(&self) -> Option<Vec<u8>> {
        let audio = Vec::from_iter(lock(&self.to_hear).pop_iter().flat_map(i16::to_le_bytes));
        (!audio.is_empty()).then_some(audio)
    }
}

/// The port's end, in one direction.
pub struct Jack {
    ends: Arc<FarEnds>,
    flow: Flow,
    /// For how many periods there has been speech in hand.
    periods_gathered: u32,
}

impl Jack {
    pub fn open(client: ClientId, flow: Flow) -> Result<Self> {
        let ends = lock(&PLUGGED_IN).get(&client).and_then(Weak::upgrade);
        Ok(Self { ends: ends.context("the browser has gone")?, flow, periods_gathered: 0 })
    }

    /// Carries one period.
    pub fn run(&mut self, connection: &mut Connection) {
        let (mut samples, decode) = ([0; TIMING.period], |sample| f32::from(sample) / 32_768.0);
        if self.flow == Flow::In {
            self.take_speech(&mut samples);
            connection.deliver(&samples, decode, now_seconds(), Ptt::Released);
        } else if connection.fetch(&mut samples, decode, level::to_i16, now_seconds())
            == Ptt::Pressed
            && let Ok(mut ring) = self.ends.to_hear.try_lock()
        {
            ring.push_slice(&samples);
        }
    }

    fn take_speech(&mut self, samples: &mut [i16]) {
        let Ok(mut ring) = self.ends.said.try_lock() else { return };
        ring.skip(self.ends.unwanted.swap(0, Relaxed));
        self.periods_gathered = if ring.is_empty() { 0 } else { self.periods_gathered + 1 };
        if self.periods_gathered >= GATHERING_PERIODS {
            ring.pop_slice(samples);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::port::{Needs, Opening, Port, PortId};

    #[test]
    fn speech_that_comes_in_bursts_is_played_whole_and_the_next_call_is_not_late() {
        let (headset, port) = (Headset::plug_in(ClientId::MAX), Port::default());
        let mut jack = Jack::open(ClientId::MAX, Flow::In).unwrap();
        let (id, needs) = (PortId { device: "".into(), flow: Flow::In }, Needs::new(1, 10));
        let mut connection = Opening::new(1, id, needs, port.clone()).connect(1, TIMING.period);
        let (mut firsts, mut played) = HeapRb::new(999).split();
        let _plug =
            port.plug(None, move |block| _ = firsts.try_push(level::to_i16(block.samples[0])));
        now_seconds();
        let mut call = |arrives_at: &dyn Fn(i16) -> i16| {
            for period in 0..100 {
                for number in (1..=50).filter(|number| arrives_at(*number) == period) {
                    headset.say(&(100 * number).to_le_bytes().repeat(TIMING.period));
                }
                assert_no_alloc::assert_no_alloc(|| jack.run(&mut connection));
            }
            Vec::from_iter(played.pop_iter().map(|sample| (sample + 50) / 100))
        };
        headset.say(&[99; 9999]);
        headset.drop_unsent();
        let after_a_stall = call(&|number| if (20..45).contains(&number) { 45 } else { number });
        assert!(after_a_stall.into_iter().filter(|number| *number > 0).eq(1..=50));
        let jittery = call(&|number| (number + 2) / 3 * 3);
        assert!(jittery[6..56].iter().copied().eq(1..=50), "{jittery:?}");
    }
}
