//! The recent past of one channel, addressed by absolute sample position.

/// Positions not yet written, overwritten or erased read as silence.
pub struct Tape {
    samples: Vec<f32>,
    start: i64,
    end: i64,
    /// One past the newest sample that is not zero.
    sound_end: i64,
}

impl Tape {
    pub fn new(capacity: usize) -> Self {
        Self { samples: vec![0.0; capacity], start: 0, end: 0, sound_end: i64::MIN }
    }

    /// The position of the oldest sample.
    pub fn start(&self) -> i64 {
        self.start
    }

    /// The position that the next sample will have.
    pub fn end(&self) -> i64 {
        self.end
    }

    /// Whether everything from `position` on is digital silence.
    pub fn is_silent_since(&self, position: i64) -> bool {
        self.sound_end <= position
    }

    /// Forgets everything, and goes on from `position`.
    pub fn restart_at(&mut self, position: i64) {
        (self.start, self.end, self.sound_end) = (position, position, i64::MIN);
    }

    pub fn write(&mut self, block: &[f32]) {
        if let Some(last) = block.iter().rposition(|&sample| sample != 0.0) {
            self.sound_end = self.end + last as i64 + 1;
        }
        let at = self.index(self.end);
        let (first, wrapped) = block.split_at(block.len().min(self.samples.len() - at));
        self.samples[at..at + first.len()].copy_from_slice(first);
        self.samples[..wrapped.len()].copy_from_slice(wrapped);
        self.end += block.len() as i64;
        self.start = self.start.max(self.end - self.samples.len() as i64);
    }

    pub fn read(&self, position: i64, block: &mut [f32]) {
        let length = block.len() as i64;
        let from = (self.start - position).clamp(0, length) as usize;
        let to = (self.end - position).clamp(from as i64, length) as usize;
        block[..from].fill(0.0);
        block[to..].fill(0.0);
        let at = self.index(position + from as i64);
        let (first, wrapped) = block[from..to].split_at_mut((to - from).min(self.samples.len() - at));
        first.copy_from_slice(&self.samples[at..at + first.len()]);
        wrapped.copy_from_slice(&self.samples[..wrapped.len()]);
    }

    fn index(&self, position: i64) -> usize {
        position.rem_euclid(self.samples.len() as i64) as usize
    }
}
