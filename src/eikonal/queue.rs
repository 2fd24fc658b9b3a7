//! The marching front in exact order of arrival: a ring of unsorted buckets, each sorted when its turn comes.
//!
//! A node is queued anew whenever its time changes. Most outdated entries are dropped before they are sorted, and the
//! sorted bucket tells the caller which nodes come next, so that it can prefetch them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::prefetch::prefetch;

/// A node's tentative time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Arrival {
    /// The bits of a float that is not negative, which sort as its value does.
    time: u64,
    /// The node's index above its 16 bits of state.
    tag: u64,
}

impl Arrival {
    pub const fn new(time: f64, index: usize, state: u32) -> Self {
        Arrival { time: time.to_bits(), tag: (index as u64) << 16 | state as u64 }
    }

    pub fn at(self, time: f64) -> Self {
        Arrival { time: time.to_bits(), ..self }
    }

    pub fn time(self) -> f64 {
        f64::from_bits(self.time)
    }

    /// Its bucket's number, plus a constant. Adding 2⁵² rounds a float into its low bits, faster than a cast does.
    fn bucket(self, buckets_per_second: f64) -> u64 {
        (self.time() * buckets_per_second + (1u64 << 52) as f64).to_bits()
    }

    pub fn index(self) -> usize {
        (self.tag >> 16) as usize
    }

    /// The node's state when it was queued. The entry is outdated once that has changed.
    pub fn state(self) -> u32 {
        self.tag as u32 & 0xffff
    }
}

pub(super) struct Queue {
    /// Bucket b is in slot b modulo the length, a power of two.
    ring: Vec<Vec<Arrival>>,
    /// Entries for the ring. Filing one at once would hold up the processor until its time is computed.
    unfiled: Vec<Arrival>,
    /// How many are in the ring.
    filed: usize,
    buckets_per_second: f64,
    bucket: u64,
    /// The current bucket, and how much of it has been taken.
    sorted: Vec<Arrival>,
    taken: usize,
    /// What came for the current bucket after it was sorted.
    late: BinaryHeap<Reverse<Arrival>>,
    /// One bit a node: unlike the nodes themselves, these stay in the cache.
    retired: Vec<u64>,
    /// For each entry of a slot, whether its node is not retired.
    live: Vec<bool>,
}

impl Queue {
    /// `width` is a bucket's, and `reach` is how far ahead most entries lie. Neither affects the order.
    pub fn new(nodes: usize, width: f64, reach: f64) -> Self {
        let slots = ((reach / width) as usize).clamp(16, 4096).next_power_of_two();
        Queue {
            ring: vec![Vec::new(); slots],
            unfiled: Vec::new(),
            filed: 0,
            buckets_per_second: 1.0 / width,
            bucket: Arrival::default().bucket(0.0),
            sorted: Vec::new(),
            taken: 0,
            late: BinaryHeap::new(),
            retired: vec![0; nodes.div_ceil(64)],
            live: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, arrival: Arrival) {
        if arrival.bucket(self.buckets_per_second) <= self.bucket {
            self.late.push(Reverse(arrival));
        } else {
            self.unfiled.push(arrival);
        }
    }

    /// Lets the queue drop any entries that it still has for this node.
    #[inline(always)]
    pub fn retire(&mut self, index: usize) {
        self.retired[index / 64] |= 1 << (index % 64);
    }

    /// Takes the earliest entry, which may be outdated.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<Arrival> {
        loop {
            match (self.sorted.get(self.taken), self.late.peek()) {
                (Some(&next), late) if late.is_none_or(|late| next.time <= late.0.time) => {
                    self.taken += 1;
                    return Some(next);
                }
                (_, Some(_)) => return self.late.pop().map(|late| late.0),
                _ if self.filed == 0 && self.unfiled.is_empty() => return None,
                _ => self.advance(),
            }
        }
    }

    /// An entry that is likely to be taken after `others` more.
    #[inline(always)]
    pub fn upcoming(&self, others: usize) -> Option<Arrival> {
        self.sorted.get(self.taken + others).copied()
    }

    /// Moves on to the next bucket that has entries.
    #[inline(never)]
    fn advance(&mut self) {
        let (scale, slots) = (self.buckets_per_second, self.ring.len());
        self.filed += self.unfiled.len();
        for arrival in self.unfiled.drain(..) {
            let slot = &mut self.ring[arrival.bucket(scale) as usize & (slots - 1)];
            slot.push(arrival);
            prefetch(slot, slot.len() + 4);
        }
        for _ in 0..slots {
            self.bucket += 1;
            let slot = &mut self.ring[self.bucket as usize & (slots - 1)];
            // Two entries in three are outdated, in no order that a branch could foresee.
            let is_live = |arrival: &Arrival| self.retired[arrival.index() / 64] >> (arrival.index() % 64) & 1 == 0;
            self.live.clear();
            self.live.extend(slot.iter().map(is_live));
            self.sorted.resize(slot.len(), Arrival::default());
            let mut count = 0;
            let sorted = &mut self.sorted[..];
            for (&arrival, &live) in slot.iter().zip(&self.live) {
                sorted[count] = arrival;
                count += usize::from(live);
            }
            self.sorted.truncate(count);
            self.sorted.sort_unstable_by_key(|arrival| arrival.time);
            // The rest belong to later turns of the ring.
            let due = self.sorted.partition_point(|arrival| arrival.bucket(scale) <= self.bucket);
            self.filed -= slot.len() - (count - due);
            slot.clear();
            slot.extend(self.sorted.drain(due..));
            self.taken = 0;
            if due > 0 || self.filed == 0 {
                return;
            }
        }
        // A whole turn found nothing: the front is crossing something very slow.
        let buckets = self.ring.iter().flatten().map(|arrival| arrival.bucket(scale));
        self.bucket = buckets.min().map_or(self.bucket, |first| first - 1);
    }
}
