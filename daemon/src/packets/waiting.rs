//! Packets that have come out of turn.
//!
//! One may be a second sender's, or the first of a sender that has changed its name or its clock. Only
//! time tells which. If the old stream goes on, they are dropped; if it runs out, they follow it.

use super::content::Stamp;
use crate::port::Address;
use std::collections::VecDeque;
use std::time::Duration;

/// The last of an old stream can be overtaken by this much of the new one.
const REORDERING: Duration = Duration::from_millis(60);
/// Beyond the buffer's own length, for a sender that runs ahead in bursts.
const SPARE: Duration = Duration::from_millis(500);
const MOST_PACKETS: usize = 512;

struct Packet {
    stamp: Stamp,
    length: usize,
    arrival: i64,
}

/// In the order of their arrival. Times are the jitter buffer's.
pub struct Waiting {
    packets: VecDeque<Packet>,
    samples: VecDeque<i16>,
    reordering: i64,
    longest_wait: i64,
}

impl Waiting {
    pub fn new(address: &Address) -> Self {
        let longest_wait = address.samples_in(address.buffer() + SPARE);
        Self {
            packets: VecDeque::with_capacity(MOST_PACKETS),
            samples: VecDeque::with_capacity(longest_wait as usize),
            reordering: address.samples_in(REORDERING),
            longest_wait,
        }
    }

    pub fn count(&self) -> usize {
        self.packets.len()
    }

    /// Says whether there was room.
    pub fn add(&mut self, stamp: Stamp, samples: &[i16], arrival: i64) -> bool {
        let has_room = self.packets.len() < MOST_PACKETS
            && self.samples.len() + samples.len() <= self.samples.capacity();
        if has_room {
            self.packets.push_back(Packet { stamp, length: samples.len(), arrival });
            self.samples.extend(samples);
        }
        has_room
    }

    /// Whether a packet is of the same stream as the last one here, and so must wait with it.
    pub fn has_stream_of(&self, stamp: Stamp) -> bool {
        self.packets.back().is_some_and(|last| {
            let packets = stamp.packets_after(last.stamp);
            stamp.source == last.stamp.source
                && packets != 0
                && stamp.samples_after(last.stamp) == packets * last.length as i64
        })
    }

    /// The packet with which the next stream starts, and when it came.
    pub fn opening(&self) -> Option<(Stamp, i64)> {
        let first = self.packets.front()?.stamp;
        let after_first = |packet: &&Packet| packet.stamp.samples_after(first);
        (self.packets.iter())
            .filter(|it| it.stamp.source == first.source && after_first(it) >= -self.reordering)
            .min_by_key(after_first)
            .map(|packet| (packet.stamp, packet.arrival))
    }

    /// Takes out the first, whose audio replaces `samples`, and gives when it came.
    pub fn pop(&mut self, samples: &mut Vec<i16>) -> Option<(Stamp, i64)> {
        let Packet { stamp, length, arrival } = self.packets.pop_front()?;
        samples.clear();
        samples.extend(self.samples.drain(..length));
        Some((stamp, arrival))
    }

    /// The old stream was still going at `time`. Gives how many packets that rules out.
    pub fn drop_overlapping(&mut self, time: i64) -> u64 {
        self.drop_before(time - self.reordering)
    }

    /// So that a crowd of senders cannot hold a radio keyed by taking turns. Gives how many that was.
    pub fn drop_stale(&mut self, now: i64) -> u64 {
        self.drop_before(now - self.longest_wait)
    }

    fn drop_before(&mut self, time: i64) -> u64 {
        let count = self.packets.partition_point(|packet| packet.arrival < time);
        let length: usize = self.packets.drain(..count).map(|packet| packet.length).sum();
        self.samples.drain(..length);
        count as u64
    }
}
