//! A run of packets in an MP4, as both its index and its fragments list them.

/// Packets of one size and length, side by side in the file. MP4 calls each a sample.
#[derive(Clone, Copy)]
pub struct Run {
    pub position: u64,
    pub count: u64,
    pub bytes: u64,
    /// When the first one plays, and for how long each does.
    pub start_ticks: u64,
    pub ticks: u64,
}

impl Run {
    /// Takes up to `most` packets off the front.
    pub fn take(&mut self, most: u64) -> Self {
        let taken = Self { count: self.count.min(most), ..*self };
        self.position = self.position.saturating_add(taken.count * self.bytes);
        self.start_ticks = self.start_ticks.saturating_add(taken.count * self.ticks);
        self.count -= taken.count;
        taken
    }
}
