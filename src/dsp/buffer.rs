//! The recent past of one channel, addressed by absolute sample position.

/// Positions not yet written, overwritten or erased read as silence.
pub struct RingBuffer {
    samples: Vec<f32>,
    start: i64,
    end: i64,
    /// One past the newest sample that is not zero.
    sound_end: i64,
}

impl RingBuffer {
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
        if !super::is_silent(block)
            && let Some(last) = block.iter().rposition(|&sample| sample != 0.0)
        {
            self.sound_end = self.end + last as i64 + 1;
        }
        self.put(self.end, block);
        self.end += block.len() as i64;
        self.start = self.start.max(self.end - self.samples.len() as i64);
    }

    /// Replaces samples that are in the buffer.
    pub fn overwrite(&mut self, position: i64, block: &[f32]) {
        if position >= self.start && position + block.len() as i64 <= self.end {
            self.put(position, block);
        }
    }

    /// Drops what lies from `position` on, or adds silence up to there.
    pub fn end_at(&mut self, position: i64) {
        static SILENCE: [f32; 2_048] = [0.0; 2_048];
        while self.end < position {
            self.write(&SILENCE[..SILENCE.len().min((position - self.end) as usize)]);
        }
        (self.start, self.end, self.sound_end) = (self.start.min(position), position, self.sound_end.min(position));
    }

    /// `other` has the same capacity.
    pub fn copy_from(&mut self, other: &Self) {
        self.samples.copy_from_slice(&other.samples);
        (self.start, self.end, self.sound_end) = (other.start, other.end, other.sound_end);
    }

    /// Turns two buffers that move together into their sum and their difference, times `gain`.
    pub fn butterfly(first: &mut Self, second: &mut Self, gain: f32) {
        first
            .samples
            .iter_mut()
            .zip(&mut second.samples)
            .for_each(|(a, b)| (*a, *b) = (gain * (*a + *b), gain * (*a - *b)));
        first.sound_end = first.sound_end.max(second.sound_end);
        second.sound_end = first.sound_end;
    }

    fn put(&mut self, position: i64, block: &[f32]) {
        let at = self.index(position);
        let (first, wrapped) = block.split_at(block.len().min(self.samples.len() - at));
        self.samples[at..at + first.len()].copy_from_slice(first);
        self.samples[..wrapped.len()].copy_from_slice(wrapped);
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

    /// The samples from `position` on, if all are in the buffer and lie in one piece.
    pub fn view(&self, position: i64, length: usize) -> Option<&[f32]> {
        let is_held = position >= self.start && position + length as i64 <= self.end;
        self.samples[self.index(position)..].get(..length).filter(|_| is_held)
    }

    /// The samples from `position` on, which must all be in the buffer, in the two pieces in which they lie.
    pub fn slices(&self, position: i64, length: usize) -> [&[f32]; 2] {
        let first = &self.samples[self.index(position)..];
        [&first[..length.min(first.len())], &self.samples[..length.saturating_sub(first.len())]]
    }

    pub fn capacity(&self) -> usize {
        self.samples.len()
    }

    fn index(&self, position: i64) -> usize {
        position.rem_euclid(self.samples.len() as i64) as usize
    }
}
