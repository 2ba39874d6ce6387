//! Decoded audio in nameless temporary files, so that memory does not grow with its length.

use crate::{
    cli::output::interleave,
    engine::offline::{Source, Store},
};
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use std::{
    fs::File,
    io::{self, BufWriter, Read, Seek, SeekFrom, Write},
    ops::Range,
    path::Path,
    sync::{Mutex, PoisonError},
};

struct Part {
    file: Mutex<BufWriter<File>>,
    /// The samples of the whole that it holds.
    span: Range<i64>,
}

pub struct Spool {
    /// Never empty. Only the last can grow.
    parts: Vec<Part>,
    channels: usize,
    /// Whether samples take eight bytes, for files with more bits than an `f32` holds.
    precise: bool,
}

impl Spool {
    pub fn new(folder: &Path, channels: usize, precise: bool) -> io::Result<Self> {
        let file = Mutex::new(BufWriter::with_capacity(1 << 16, tempfile::tempfile_in(folder)?));
        Ok(Self { parts: vec![Part { file, span: 0..0 }], channels, precise })
    }

    /// The last file, which is about to get so many more samples.
    fn grow(&mut self, samples: usize) -> &mut BufWriter<File> {
        let last = self.parts.len() - 1;
        self.parts[last].span.end += samples as i64;
        self.parts[last].file.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn append(&mut self, block: &[impl AsRef<[f64]>]) -> io::Result<()> {
        let (precise, file) = (self.precise, self.grow(block[0].as_ref().len()));
        match precise {
            true => file.write_all(cast_slice(&interleave(block, |sample| sample))),
            false => file.write_all(cast_slice(&interleave(block, |sample| sample as f32))),
        }
    }

    /// Ends the writing.
    pub fn flush(&mut self) -> io::Result<()> {
        self.grow(0).flush()
    }

    /// Puts `next`, which has the same format, at its end. Nothing is copied.
    pub fn join(&mut self, next: Self) {
        let start = self.length();
        self.parts.extend(
            next.parts.into_iter().map(|part| Part { span: start + part.span.start..start + part.span.end, ..part }),
        );
    }

    /// The samples of each that was joined.
    pub fn spans(&self) -> impl Iterator<Item = Range<i64>> {
        self.parts.iter().map(|part| part.span.clone())
    }

    /// On the disk.
    pub fn bytes(&self) -> u64 {
        self.length() as u64 * (self.channels * if self.precise { size_of::<f64>() } else { size_of::<f32>() }) as u64
    }

    /// Fills a buffer for each channel from `start` on, with silence beyond either end.
    pub fn read_as<T: Copy + Default>(
        &self,
        start: i64,
        channels: &mut [Vec<T>],
        convert: impl Fn(f64) -> T,
    ) -> io::Result<()> {
        if self.precise {
            self.read_stored(start, channels, convert)
        } else {
            self.read_stored(start, channels, |sample: f32| convert(sample.into()))
        }
    }

    fn read_stored<Stored: Pod, T: Copy + Default>(
        &self,
        start: i64,
        channels: &mut [Vec<T>],
        convert: impl Fn(Stored) -> T,
    ) -> io::Result<()> {
        channels.iter_mut().for_each(|channel| channel.fill(T::default()));
        let end = start + channels[0].len() as i64;
        for Part { file, span } in self.parts.iter().filter(|part| part.span.start < end && start < part.span.end) {
            let (from, to) = (start.max(span.start), end.min(span.end));
            let mut stored = vec![Stored::zeroed(); (to - from) as usize * self.channels];
            {
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                let frame_bytes = (self.channels * size_of::<Stored>()) as u64;
                file.get_mut().seek(SeekFrom::Start((from - span.start) as u64 * frame_bytes))?;
                file.get_mut().read_exact(cast_slice_mut(&mut stored))?;
            }
            for (index, channel) in channels.iter_mut().enumerate() {
                let samples = channel[(from - start) as usize..].iter_mut();
                if self.channels == 1 {
                    // Without a stride, the loop is vectorised.
                    samples.zip(&stored).for_each(|(sample, &stored)| *sample = convert(stored));
                } else {
                    samples
                        .zip(stored.chunks_exact(self.channels))
                        .for_each(|(sample, frame)| *sample = convert(frame[index]));
                }
            }
        }
        Ok(())
    }
}

impl Source for Spool {
    fn channels(&self) -> usize {
        self.channels
    }

    fn length(&self) -> i64 {
        self.parts[self.parts.len() - 1].span.end
    }

    fn read(&self, start: i64, channels: &mut [Vec<f32>]) -> io::Result<()> {
        self.read_as(start, channels, |sample| sample as f32)
    }
}

impl Store for Spool {
    fn append(&mut self, block: &[Vec<f32>]) -> io::Result<()> {
        // A reader may have moved the file's position.
        self.grow(0).seek(SeekFrom::End(0))?;
        match block {
            [mono] if !self.precise => self.grow(mono.len()).write_all(cast_slice(mono))?,
            _ => Spool::append(
                self,
                &Vec::from_iter(
                    block.iter().map(|channel| Vec::from_iter(channel.iter().map(|&sample| f64::from(sample)))),
                ),
            )?,
        }
        self.flush()
    }
}
