//! Tells a gap in the time stamps from their jitter and drift.
//!
//! A block's lead is how far its stamp is ahead of the samples before it. Jitter comes and goes, and drift
//! is slow. After a gap, every lead is above those before it.

use crate::media::block::Block;
use std::collections::VecDeque;

/// A longer leap in the time stamps, in seconds, is a damaged number rather than a pause.
pub const LONGEST_GAP: f64 = 600.0;
/// How many blocks are looked at on either side. Those ahead are held in memory, so seconds limit them too.
const NEIGHBOURS: usize = 32;
const MAX_SECONDS_AHEAD: f64 = 4.0;

/// All lengths are in samples.
pub struct GapFinder {
    rate: f64,
    slack: f64,
    /// The blocks still to give, with their leads, and their samples in all.
    ahead: VecDeque<(Block, f64)>,
    held: usize,
    /// The leads of the blocks just given, less the gaps filled before each.
    behind: VecDeque<f64>,
    filled: f64,
    last_length: f64,
}

/// The value that `share` of the others are under.
fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get((values.len() as f64 * share) as usize).copied().unwrap_or(0.0)
}

impl GapFinder {
    pub fn new(rate: f64, slack_seconds: f64) -> Self {
        let slack = slack_seconds * rate;
        Self { rate, slack, ahead: VecDeque::new(), held: 0, behind: VecDeque::new(), filled: 0.0, last_length: 0.0 }
    }

    pub fn push(&mut self, block: Block, lead: f64) {
        self.held += block[0].len();
        self.ahead.push_back((block, lead));
    }

    /// The next block and the silence before it, once enough is known of what follows, or nothing more will.
    pub fn pop(&mut self, is_last: bool) -> Option<(usize, Block)> {
        let is_full = self.ahead.len() > NEIGHBOURS || self.held as f64 > MAX_SECONDS_AHEAD * self.rate;
        let gap = self.ahead.front().filter(|_| is_full || is_last).map(|front| self.gap_before(front.1))?;
        let (block, lead) = self.ahead.pop_front()?;
        (self.held, self.filled, self.last_length) =
            (self.held - block[0].len(), self.filled + gap, block[0].len() as f64);
        if self.behind.len() == NEIGHBOURS {
            self.behind.pop_front();
        }
        self.behind.push_back(lead - self.filled);
        Some((gap as usize, block))
    }

    /// How far the last stamps are ahead of all that was given.
    pub fn unfilled(&self) -> f64 {
        quantile(self.behind.iter().copied(), 0.5)
    }

    fn gap_before(&self, lead: f64) -> f64 {
        if self.behind.iter().all(|behind| lead - self.filled <= behind + self.slack) {
            return 0.0;
        }
        let [low, usual, high] = [0.25, 0.5, 0.75].map(|share| quantile(self.behind.iter().copied(), share));
        let (jitter, ahead) = (high - low, self.ahead.iter().map(|(_, lead)| lead - self.filled - usual));
        let least = ahead.clone().fold(f64::INFINITY, f64::min);
        if !(self.slack + jitter..LONGEST_GAP * self.rate).contains(&least) {
            return 0.0;
        }
        // Leads that are higher still come after a further gap.
        let gap = quantile(ahead.filter(|&lead| lead <= least + self.slack + 2.0 * jitter), 0.5);
        // Stamps are often rounded, and what is lost is mostly whole packets.
        let whole_packets = (gap / self.last_length).round() * self.last_length;
        if (gap - whole_packets).abs() < self.slack / 2.0 + jitter { whole_packets } else { gap.round() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: f64 = 48_000.0;
    const PACKET: usize = 2880;

    /// The gaps that are found in ten minutes of packets, as (packet, samples). `lead` gives each one's in
    /// milliseconds.
    fn gaps(mut lead: impl FnMut(usize) -> f64) -> Vec<(usize, usize)> {
        let (mut finder, mut found) = (GapFinder::new(RATE, 0.002), Vec::new());
        for packet in 0..10_000 {
            finder.push(vec![vec![0.0; PACKET]], lead(packet).round() * RATE / 1000.0);
            found.extend(std::iter::from_fn(|| finder.pop(packet == 9_999)).map(|(gap, _)| gap));
        }
        found.into_iter().enumerate().filter(|found| found.1 > 0).collect()
    }

    fn after(packet: usize, start: usize, milliseconds: f64) -> f64 {
        if packet >= start { milliseconds } else { 0.0 }
    }

    #[test]
    fn short_gaps_are_found_even_close_together() {
        let lead = |packet| after(packet, 100, 3.0) + after(packet, 105, 60.0) + after(packet, 9_999, 20.0);
        assert_eq!(gaps(lead), [(100, 144), (105, PACKET), (9_999, 960)]);
    }

    #[test]
    fn jitter_drift_and_one_wild_stamp_are_no_gaps() {
        let mut random = fastrand::Rng::with_seed(1);
        for jitter in [0.0, 1.0, 4.0, 20.0] {
            // 300 ppm of 60 ms.
            let lead = |packet| jitter * random.f64() + 0.018 * packet as f64 + if packet == 500 { 9e3 } else { 0.0 };
            assert_eq!(gaps(lead), [], "{jitter} ms");
        }
    }

    #[test]
    fn a_lost_packet_is_found_exactly_among_jitter() {
        let mut random = fastrand::Rng::with_seed(2);
        assert_eq!(gaps(|packet| 10.0 * random.f64() + after(packet, 700, 60.0)), [(700, PACKET)]);
    }
}
