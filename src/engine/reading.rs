//! What the engine saw in a quarter of a second, for summaries and reports.

/// Hops in one [`Reading`].
pub const READING_HOPS: usize = 25;

/// In seconds, and seconds per second.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timing {
    pub delay: f64,
    pub drift: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    /// Of the reference, or of each of its channels if they hold two guests, while that echo was being cancelled.
    pub timings: [Option<Timing>; 2],
    pub step_size: f32,
    pub erle_db: f32,
    /// How many hops held an echo alone, and how many came soon after a near voice.
    pub echo_hops: u8,
    pub talk_hops: u8,
}

impl Reading {
    /// One reading for this and the moment after it.
    pub fn then(&self, next: Self) -> Self {
        Self {
            timings: [0, 1].map(|channel| next.timings[channel].or(self.timings[channel])),
            step_size: if next.timing().is_some() { next.step_size } else { self.step_size },
            erle_db: next.erle_db,
            echo_hops: self.echo_hops + next.echo_hops,
            talk_hops: self.talk_hops + next.talk_hops,
        }
    }

    pub fn timing(&self) -> Option<Timing> {
        self.timings[0].or(self.timings[1])
    }
}
