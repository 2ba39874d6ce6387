//! Decoded audio in a nameless temporary file, so that memory does not grow with its length.

use crate::engine::offline::{Source, Store};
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
        let (file, length) = (self.file.get_mut().unwrap_or_else(PoisonError::into_inner), block[0].as_ref().len());
        for sample in (0..length).flat_map(|n| block.iter().map(move |channel| channel.as_ref()[n])) {
            if self.precise {
                file.write_all(&sample.to_ne_bytes())
            } else {
                file.write_all(&(sample as f32).to_ne_bytes())
            }?;
        }
        self.length += length as i64;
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
        channels.iter_mut().for_each(|channel| channel.fill(T::default()));
        let (from, to) = (start.clamp(0, self.length), (start + channels[0].len() as i64).clamp(0, self.length));
        if from == to {
            return Ok(());
        }
        let width = if self.precise { size_of::<f64>() } else { size_of::<f32>() };
        let mut bytes = vec![0; (to - from) as usize * self.channels * width];
        {
            let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.get_mut().seek(SeekFrom::Start(from as u64 * (self.channels * width) as u64))?;
            file.get_mut().read_exact(&mut bytes)?;
        }
        for (index, channel) in channels.iter_mut().enumerate() {
            let samples = channel[(from - start) as usize..].iter_mut();
            if self.precise {
                let stored = bytes.as_chunks().0[index..].iter().step_by(self.channels);
                samples.zip(stored).for_each(|(sample, bytes)| *sample = convert(f64::from_ne_bytes(*bytes)));
            } else {
                let stored = bytes.as_chunks().0[index..].iter().step_by(self.channels);
                samples.zip(stored).for_each(|(sample, bytes)| *sample = convert(f32::from_ne_bytes(*bytes).into()));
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
        let block: Vec<Vec<f64>> = block.iter().map(|c| c.iter().map(|&s| s.into()).collect()).collect();
        Spool::append(self, &block)?;
        self.flush()
    }
}
