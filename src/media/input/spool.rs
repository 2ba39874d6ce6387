//! Audio that can be read anywhere, so that memory does not grow with its length: PCM in the file where it lies,
//! and anything else decoded into a nameless temporary file.

use super::{
    bytes::read_at,
    codec::{Number, Pcm},
    container::stream::PlainSound,
};
use crate::{
    engine::offline::{Samples, Store},
    media::block::interleave,
};
use anyhow::anyhow;
use bytemuck::cast_slice;
use std::{
    fs::File,
    io::{self, Seek, SeekFrom, Write},
    ops::Range,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

/// Bytes that are written at a time: a packet has too few for a call into the system.
const WRITTEN_BYTES: usize = 1 << 16;

enum Storage {
    /// With the bytes at its end that have yet to be written, and the folder that it lies in.
    Scratch { file: Mutex<File>, unwritten: Vec<u8>, folder: PathBuf },
    /// With its file's name.
    InPlace { sound: PlainSound, name: String },
}

fn no_room(folder: &Path) -> impl Fn(io::Error) -> io::Error {
    |error| {
        let told = format!("cannot keep temporary files in {}; free some space there", folder.display());
        io::Error::other(anyhow!(error).context(told))
    }
}

struct Part {
    storage: Storage,
    pcm: Pcm,
    /// Those of the stored channels that are read.
    channels: Vec<usize>,
    /// The samples of the whole that it holds.
    span: Range<i64>,
}

impl Part {
    /// The bytes of these frames of its own.
    fn read(&self, frames: Range<i64>) -> io::Result<Vec<u8>> {
        let [start, end] = [frames.start, frames.end].map(|frame| frame as u64 * self.pcm.frame_bytes());
        let mut bytes = vec![0; (end - start) as usize];
        match &self.storage {
            Storage::Scratch { file, folder, .. } => read_at(file, start, &mut bytes).map_err(no_room(folder))?,
            Storage::InPlace { sound, name } => sound.input.read(sound.start + start, &mut bytes).map_err(|error| {
                let remedy = "leave it as it is, and its disk plugged in, until the run has ended";
                io::Error::other(anyhow!(error).context(format!("{name}: it can no longer be read; {remedy}")))
            })?,
        }
        Ok(bytes)
    }
}

pub struct Spool {
    /// Never empty. Only the last can grow.
    parts: Vec<Part>,
}

impl Spool {
    /// An empty one. It is `precise` for files with more bits than an `f32` holds.
    pub fn new(folder: &Path, channels: usize, precise: bool) -> io::Result<Self> {
        let file = Mutex::new(tempfile::tempfile_in(folder).map_err(no_room(folder))?);
        let storage = Storage::Scratch { file, unwritten: Vec::new(), folder: folder.into() };
        let pcm = Pcm {
            number: Number::Float,
            width: if precise { size_of::<f64>() } else { size_of::<f32>() } as u64,
            is_big_endian: cfg!(target_endian = "big"),
            channels: channels as u64,
            rate: 0,
        };
        Ok(Self { parts: vec![Part { storage, pcm, channels: (0..channels).collect(), span: 0..0 }] })
    }

    /// These `channels` of the `sound` in the file with this `name`.
    pub fn in_place(name: &str, sound: PlainSound, channels: &[usize]) -> Self {
        let (pcm, span) = (sound.pcm, 0..sound.frames as i64);
        let storage = Storage::InPlace { sound, name: name.into() };
        Self { parts: vec![Part { storage, pcm, channels: channels.to_vec(), span }] }
    }

    /// It can be read after a [`flush`](Self::flush).
    pub fn append(&mut self, block: &[impl AsRef<[f64]>]) -> io::Result<()> {
        match self.parts[self.parts.len() - 1].pcm.width as usize == size_of::<f64>() {
            true => self.write(cast_slice(&interleave(block, |sample| sample)), WRITTEN_BYTES),
            false => self.write(cast_slice(&interleave(block, |sample| sample as f32)), WRITTEN_BYTES),
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.write(&[], 0)
    }

    /// Adds whole frames, and writes to the file once at least `enough` bytes wait.
    fn write(&mut self, bytes: &[u8], enough: usize) -> io::Result<()> {
        let Some(Part { storage: Storage::Scratch { file, unwritten, folder }, pcm, span, .. }) = self.parts.last_mut()
        else {
            return Err(io::Error::other("an input cannot be written to"));
        };
        span.end += (bytes.len() as u64 / pcm.frame_bytes()) as i64;
        unwritten.extend_from_slice(bytes);
        if unwritten.len() >= enough {
            let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
            // A reader may have moved the file's position.
            file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(unwritten)).map_err(no_room(folder))?;
            unwritten.clear();
        }
        Ok(())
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

    /// Of its temporary files.
    pub fn scratch_bytes(&self) -> u64 {
        let scratch = self.parts.iter().filter(|part| matches!(part.storage, Storage::Scratch { .. }));
        scratch.map(|part| (part.span.end - part.span.start) as u64 * part.pcm.frame_bytes()).sum()
    }

    /// As [`Samples::read`], with every bit that the file holds.
    pub fn read_precisely(&self, start: i64, channels: &mut [Vec<f64>]) -> io::Result<()> {
        self.read_with(start, channels, Pcm::read_doubles)
    }

    fn read_with<T: Copy + Default>(
        &self,
        start: i64,
        channels: &mut [Vec<T>],
        decode: fn(&Pcm, &[u8], usize, &mut [T]),
    ) -> io::Result<()> {
        let end = start + channels[0].len() as i64;
        if start < 0 || end > self.length() {
            channels.iter_mut().for_each(|channel| channel.fill(T::default()));
        }
        for part in self.parts.iter().filter(|part| part.span.start < end && start < part.span.end) {
            let (from, to) = (start.max(part.span.start), end.min(part.span.end));
            let bytes = part.read(from - part.span.start..to - part.span.start)?;
            for (samples, &channel) in channels.iter_mut().zip(&part.channels) {
                decode(&part.pcm, &bytes, channel, &mut samples[(from - start) as usize..]);
            }
        }
        Ok(())
    }
}

impl Samples for Spool {
    fn channels(&self) -> usize {
        self.parts[0].channels.len()
    }

    fn length(&self) -> i64 {
        self.parts[self.parts.len() - 1].span.end
    }

    fn read(&self, start: i64, channels: &mut [Vec<f32>]) -> io::Result<()> {
        self.read_with(start, channels, Pcm::read_singles)
    }
}

impl Store for Spool {
    fn append(&mut self, block: &[Vec<f32>]) -> io::Result<()> {
        match block {
            [mono] if self.parts[0].pcm.width as usize == size_of::<f32>() => self.write(cast_slice(mono), 0),
            _ => {
                let widened = |channel: &Vec<f32>| Vec::from_iter(channel.iter().map(|&sample| f64::from(sample)));
                Spool::append(self, &Vec::from_iter(block.iter().map(widened)))?;
                self.flush()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{super::bytes::Input, *};

    #[test]
    fn an_input_that_is_cut_short_during_the_run_is_named() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&[0x40; 200]).unwrap();
        let pcm = Pcm { number: Number::Signed, width: 2, is_big_endian: false, channels: 1, rate: 8_000 };
        let input = Input::new(Box::new(file.try_clone().unwrap()));
        let spool = Spool::in_place("anna.wav", PlainSound { input, pcm, start: 0, frames: 100, flaw: None }, &[0]);
        let mut block = [vec![0.0; 100]];
        spool.read(0, &mut block).unwrap();
        assert!(block[0].iter().all(|&sample| sample == f32::from(0x4040_i16) / 32_768.0));
        file.set_len(100).unwrap();
        let error = spool.read(0, &mut block).unwrap_err().to_string();
        assert!(error.starts_with("anna.wav: it can no longer be read"), "{error}");
    }
}
