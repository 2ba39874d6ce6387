//! Follows which channels of a stream's input are in use, so that one that is one-sided can be taken as mono.

use crate::engine::{
    history::sanitised,
    level::falling,
    sides::{BLOCK_HOPS, Extremes, only_side},
};

/// Per block: the loudest power falls and the quietest rises by 1 dB a second.
const FORGETTING: f32 = 1.0 / falling(BLOCK_HOPS as f32);

#[derive(Default)]
pub struct Sides {
    /// By channel: the energy of the block so far, and the extremes of those before.
    energies: [f32; 2],
    extremes: [Extremes; 2],
    hops: usize,
    only: Option<usize>,
    /// By channel: for how many more hops the output is of a time in which it was unused.
    unused_hops: [usize; 2],
}

impl Sides {
    /// Takes the next samples, and gives the channel that is in use if the other is not.
    pub fn observe(&mut self, channels: [&[f32]; 2]) -> Option<usize> {
        // A sample at a time, so that the sums do not depend on the sizes of the blocks.
        for (&left, &right) in channels[0].iter().zip(channels[1]) {
            self.energies = [self.energies[0] + sanitised(left).powi(2), self.energies[1] + sanitised(right).powi(2)];
        }
        self.only
    }

    /// The output lags the input by up to `lag_hops`. Two channels in use become one only if they `may_narrow`.
    pub fn begin_hop(&mut self, lag_hops: usize, may_narrow: impl Fn() -> bool) {
        self.hops = (self.hops + 1) % BLOCK_HOPS;
        let energies = if self.hops == 0 { std::mem::take(&mut self.energies) } else { [0.0; 2] };
        // A gap on the track says nothing of its channels.
        if energies != [0.0; 2] {
            for (Extremes { loud, quiet }, energy) in self.extremes.iter_mut().zip(energies) {
                if energy > 0.0 {
                    *quiet = if *quiet == 0.0 { energy } else { energy.min(FORGETTING * *quiet) };
                }
                *loud = energy.max(sanitised(*loud / FORGETTING));
            }
            // In a long pause both are steady, and nothing has changed.
            let held = self.only.filter(|&side| !self.extremes[1 - side].sounds_beside(&self.extremes[side]));
            let may_be = |&side: &usize| self.only.map_or_else(&may_narrow, |only| only == side);
            self.only = only_side(self.extremes).filter(may_be).or(held);
        }
        for (channel, hops) in self.unused_hops.iter_mut().enumerate() {
            *hops = if self.only == Some(1 - channel) { lag_hops + 1 } else { hops.saturating_sub(1) };
        }
    }

    /// The channel that is in use, if the other is not.
    pub fn only(&self) -> Option<usize> {
        self.only
    }

    /// Whether the engine's output for `channel` was made from the other one.
    pub fn is_unused(&self, channel: usize) -> bool {
        self.unused_hops[channel] > 0
    }
}
