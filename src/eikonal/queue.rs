//! The marching front in exact order of arrival: a ring of unsorted buckets, each sorted when its turn comes.
//!
//! A node is queued anew whenever its time changes. Most outdated entries are dropped before they are sorted, and the
//! sorted bucket tells the caller which nodes come next, so that it can prefetch them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A node's tentative time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Arrival {
    /// The bits of a float that is not negative, which sort as its value does.
    time: u64,
    /// The node's index above its 16 bits of state.
    tag: u64,
}

impl Arrival {
    pub fn new(time: f64, index: usize, state: u32) -> Self {
        Arrival { time: time.to_bits(), tag: (index as u64) << 16 | u64::from(state) }
    }

    pub fn time(self) -> f64 {
        f64::from_bits(self.time)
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
    /// How many are in the ring or unfiled.
    waiting: usize,
    buckets_per_second: f64,
    bucket: i64,
    /// The current bucket, and how much of it has been taken.
    sorted: Vec<Arrival>,
    taken: usize,
    /// What came for the current bucket after it was sorted.
    late: BinaryHeap<Reverse<Arrival>>,
}

impl Queue {
    /// `width` is a bucket's, and `reach` is how far ahead most entries lie. Both affect only the speed.
    pub fn new(width: f64, reach: f64) -> Self {
        let slots = ((reach / width) as usize).clamp(16, 4096).next_power_of_two();
        Queue {
            ring: vec![Vec::new(); slots],
            unfiled: Vec::new(),
            waiting: 0,
            buckets_per_second: 1.0 / width,
            bucket: 0,
            sorted: Vec::new(),
            taken: 0,
            late: BinaryHeap::new(),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, arrival: Arrival) {
        let bucket = (arrival.time() * self.buckets_per_second) as i64;
        if bucket <= self.bucket {
            self.late.push(Reverse(arrival));
        } else {
            self.unfiled.push(arrival);
            self.waiting += 1;
        }
    }

    /// Takes the earliest entry that `is_current`.
    #[inline(always)]
    pub fn pop(&mut self, is_current: impl Fn(Arrival) -> bool) -> Option<Arrival> {
        loop {
            let arrival = match (self.sorted.get(self.taken), self.late.peek()) {
                (Some(&next), late) if late.is_none_or(|late| next.time <= late.0.time) => {
                    self.taken += 1;
                    next
                }
                (_, Some(_)) => self.late.pop()?.0,
                _ if self.waiting == 0 => return None,
                _ => {
                    self.advance(&is_current);
                    continue;
                }
            };
            if is_current(arrival) {
                return Some(arrival);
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
    fn advance(&mut self, is_current: impl Fn(Arrival) -> bool) {
        let (scale, slots) = (self.buckets_per_second, self.ring.len());
        let bucket_of = |arrival: &Arrival| (arrival.time() * scale) as i64;
        for arrival in self.unfiled.drain(..) {
            self.ring[bucket_of(&arrival) as usize & (slots - 1)].push(arrival);
        }
        for _ in 0..slots {
            self.bucket += 1;
            let slot = &mut self.ring[self.bucket as usize & (slots - 1)];
            self.sorted.resize(slot.len(), Arrival::default());
            let (mut current, mut postponed) = (0, 0);
            for entry in 0..slot.len() {
                let arrival = slot[entry];
                if bucket_of(&arrival) > self.bucket {
                    slot[postponed] = arrival;
                    postponed += 1;
                } else {
                    // Without a branch on the node's state, the cache misses of many entries overlap.
                    self.sorted[current] = arrival;
                    current += usize::from(is_current(arrival));
                }
            }
            let removed = slot.len() - postponed;
            slot.truncate(postponed);
            self.waiting -= removed;
            self.sorted.truncate(current);
            self.taken = 0;
            if removed > 0 {
                self.sorted.sort_unstable_by_key(|arrival| arrival.time);
                return;
            }
        }
        // A whole turn found nothing: the front is crossing something very slow.
        self.bucket = self.ring.iter().flatten().map(bucket_of).min().map_or(self.bucket, |first| first - 1);
    }
}
