//! A store that takes no room for silence. An isolated reference is silent whenever only others talk.

use super::track::{Samples, Store};
use crate::dsp::is_silent;
use std::{io, ops::Range};

/// Samples that are kept or left out together.
const BLOCK: usize = 2_048;

/// Some samples of the track, and the position of the first among those that are kept.
struct Run {
    span: Range<i64>,
    kept_at: i64,
}

pub struct Sparse {
    kept: Box<dyn Store>,
    /// Where the track is not silent, in order.
    runs: Vec<Run>,
    length: i64,
}

impl Sparse {
    /// `kept` is empty.
    pub fn new(kept: Box<dyn Store>) -> Self {
        Self { kept, runs: Vec::new(), length: 0 }
    }
}

impl Samples for Sparse {
    fn channels(&self) -> usize {
        self.kept.channels()
    }

    fn length(&self) -> i64 {
        self.length
    }

    fn read(&self, start: i64, channels: &mut [Vec<f32>]) -> io::Result<()> {
        let end = start + channels[0].len() as i64;
        channels.iter_mut().for_each(|channel| channel.fill(0.0));
        let first = self.runs.partition_point(|run| run.span.end <= start);
        for Run { span, kept_at } in self.runs[first..].iter().take_while(|run| run.span.start < end) {
            let (from, to) = (start.max(span.start), end.min(span.end));
            let mut part = vec![vec![0.0; (to - from) as usize]; channels.len()];
            self.kept.read(kept_at + from - span.start, &mut part)?;
            for (channel, part) in channels.iter_mut().zip(part) {
                channel[(from - start) as usize..][..part.len()].copy_from_slice(&part);
            }
        }
        Ok(())
    }
}

impl Store for Sparse {
    fn append(&mut self, block: &[Vec<f32>]) -> io::Result<()> {
        let mut sounding = vec![Vec::new(); block.len()];
        for start in (0..block[0].len()).step_by(BLOCK) {
            let part = start..block[0].len().min(start + BLOCK);
            let span = self.length..self.length + part.len() as i64;
            self.length = span.end;
            if block.iter().all(|channel| is_silent(&channel[part.clone()])) {
                continue;
            }
            match self.runs.last_mut().filter(|run| run.span.end == span.start) {
                Some(run) => run.span.end = span.end,
                None => self.runs.push(Run { span, kept_at: self.kept.length() + sounding[0].len() as i64 }),
            }
            sounding.iter_mut().zip(block).for_each(|(kept, channel)| kept.extend_from_slice(&channel[part.clone()]));
        }
        if sounding[0].is_empty() { Ok(()) } else { self.kept.append(&sounding) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_reads_as_a_plain_store_does_and_keeps_less() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut plain, mut sparse) = (vec![Vec::<f32>::new(); 2], Sparse::new(Box::new(vec![Vec::new(); 2])));
        for _ in 0..60 {
            let length = random.usize(1..4 * BLOCK);
            let mut block = vec![vec![0.0; length]; 2];
            block[random.usize(..2)][random.usize(..length)] = 1.0 + random.f32();
            Store::append(&mut plain, &block).unwrap();
            sparse.append(&block).unwrap();
        }
        assert!(sparse.length() == plain.length() && 2 * sparse.kept.length() < plain.length());
        for _ in 0..200 {
            let (start, length) = (random.i64(-5_000..plain.length() + 5_000), random.usize(..5 * BLOCK));
            let [mut wanted, mut got] = [1.0, 2.0].map(|stale| vec![vec![stale; length]; 2]);
            plain.read(start, &mut wanted).unwrap();
            sparse.read(start, &mut got).unwrap();
            assert!(got == wanted, "{length} samples from {start}");
        }
    }
}
