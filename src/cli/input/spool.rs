//! Decoded audio in a nameless temporary file, so that memory does not grow with its length.

use crate::{
    cli::output::interleave,
    engine::offline::{Source, Store},
};
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use std::{
    fs::File,
    io::{self, BufWriter, Read, Seek, SeekFrom, Write},
    path::Path,
    sync::{Mutex, PoisonError},
};

pub struct Spool {
    file: Mutex<BufWriter<File>>,
    channels: usize,
    length: i64,
    /// Whether samples take eight bytes, for files with more bits than an `f32` holds.
    precise: bool,
}

impl Spool {
    pub fn new(folder: &Path, channels: usize, precise: bool) -> io::Result<Self> {
        Ok(Self {
            file: Mutex::new(BufWriter::with_capacity(1 << 16, tempfile::tempfile_in(folder)?)),
            channels,
            length: 0,
            precise,
        })
    }

    pub fn append(&mut self, block: &[impl AsRef<[f64]>]) -> io::Result<()> {
        let file = self.file.get_mut().unwrap_or_else(PoisonError::into_inner);
        if self.precise {
            file.write_all(cast_slice(&interleave(block, |sample| sample)))?;
        } else {
            file.write_all(cast_slice(&interleave(block, |sample| sample as f32)))?;
        }
        self.length += block[0].as_ref().len() as i64;
        Ok(())
    }

    /// Ends the writing.
    pub fn flush(&mut self) -> io::Result<()> {
        self.file.get_mut().unwrap_or_else(PoisonError::into_inner).flush()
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
        let (from, to) = (start.clamp(0, self.length), (start + channels[0].len() as i64).clamp(0, self.length));
        if from == to {
            return Ok(());
        }
        let mut stored = vec![Stored::zeroed(); (to - from) as usize * self.channels];
        {
            let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.get_mut().seek(SeekFrom::Start(from as u64 * (self.channels * size_of::<Stored>()) as u64))?;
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
        Ok(())
    }
}

impl Source for Spool {
    fn channels(&self) -> usize {
        self.channels
    }

    fn length(&self) -> i64 {
        self.length
    }

    fn read(&self, start: i64, channels: &mut [Vec<f32>]) -> io::Result<()> {
        self.read_as(start, channels, |sample| sample as f32)
    }
}

impl Store for Spool {
    fn append(&mut self, block: &[Vec<f32>]) -> io::Result<()> {
        // A reader may have moved the file's position.
        self.file.get_mut().unwrap_or_else(PoisonError::into_inner).seek(SeekFrom::End(0))?;
        match block {
            [mono] if !self.precise => {
                self.file.get_mut().unwrap_or_else(PoisonError::into_inner).write_all(cast_slice(mono))?;
                self.length += mono.len() as i64;
            }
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
