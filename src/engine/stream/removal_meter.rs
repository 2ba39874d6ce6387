//! Meters all that is removed, suppression included, on the samples themselves.

use crate::{
    dsp::{TINY, decibels, smooth},
    engine::level::METER_KEEP,
};

/// Hops wait this long to be counted, since Live mode learns of a near voice only after it has passed.
const WAITING_HOPS: usize = 6;

#[derive(Clone, Copy, Default)]
struct Powers {
    heard: f32,
    left: f32,
}

#[derive(Default)]
pub struct RemovalMeter {
    /// The powers of the last hops, newest first. The first is being summed.
    hops: [Powers; WAITING_HOPS],
    mean: Powers,
}

impl RemovalMeter {
    pub fn observe(&mut self, heard: &[f32], removed: &[f32]) {
        for (heard, removed) in heard.iter().zip(removed) {
            self.hops[0].heard += heard * heard;
            self.hops[0].left += (heard - removed) * (heard - removed);
        }
    }

    /// `echo_alone` is whether the newest frame held an echo and no near voice.
    pub fn end_hop(&mut self, echo_alone: bool) {
        self.hops.rotate_right(1);
        let oldest = std::mem::take(&mut self.hops[0]);
        if !echo_alone {
            self.hops = Default::default();
        } else if oldest.heard > 0.0 {
            smooth(&mut self.mean.heard, oldest.heard, METER_KEEP);
            smooth(&mut self.mean.left, oldest.left, METER_KEEP);
        }
    }

    pub fn decibels(&self) -> f32 {
        decibels(self.mean.heard / (self.mean.left + TINY)).max(0.0)
    }
}
