//! What every parser reads with: a file at any position, and fields from a run of bytes.

use std::{
    io::{self, Read, Seek, SeekFrom},
    sync::{Arc, Mutex, PoisonError},
};
use symphonia::core::io::MediaSource;

/// The least that is read at a time, in bytes: many packets of sound, but little of the video between them.
const WINDOW_BYTES: u64 = 16 << 10;
/// The most, in bytes. The index of a day-long video is smaller, so a longer length is a damaged one.
const MAX_READ_BYTES: u64 = 256 << 20;

/// A file. Each clone keeps its own window on it.
#[derive(Clone)]
pub struct Input {
    source: Arc<Mutex<Box<dyn MediaSource>>>,
    length: u64,
    window: Vec<u8>,
    window_start: u64,
}

impl Input {
    pub fn new(source: Box<dyn MediaSource>) -> Self {
        let length = source.byte_len().unwrap_or(0);
        Self { source: Arc::new(Mutex::new(source)), length, window: Vec::new(), window_start: 0 }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// `count` bytes from `start` on, or fewer at the end of the file.
    pub fn at(&mut self, start: u64, count: u64) -> io::Result<&[u8]> {
        let Some(left) = self.length.checked_sub(start) else { return Ok(&[]) };
        let count = count.min(left).min(MAX_READ_BYTES);
        if start < self.window_start || start + count > self.window_start + self.window.len() as u64 {
            self.window.resize(count.max(WINDOW_BYTES).min(left) as usize, 0);
            self.window_start = start;
            read_at(&self.source, start, &mut self.window)?;
        }
        Ok(&self.window[(start - self.window_start) as usize..][..count as usize])
    }

    /// Fills `bytes` from `start` on, past the window.
    pub fn read(&self, start: u64, bytes: &mut [u8]) -> io::Result<()> {
        read_at(&self.source, start, bytes)
    }

    /// The first position from `start` on that holds `first_byte` and that `parse` makes something of.
    pub fn find<T>(
        &mut self,
        start: u64,
        first_byte: u8,
        mut parse: impl FnMut(&mut Self, u64) -> io::Result<Option<T>>,
    ) -> io::Result<Option<(u64, T)>> {
        for position in start..self.length {
            if self.at(position, 1)? == [first_byte]
                && let Some(found) = parse(self, position)?
            {
                return Ok(Some((position, found)));
            }
        }
        Ok(None)
    }
}

pub fn read_at(file: &Mutex<impl Read + Seek>, start: u64, bytes: &mut [u8]) -> io::Result<()> {
    let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
    file.seek(SeekFrom::Start(start))?;
    file.read_exact(bytes)
}

/// Takes fields off the front. Each gives `None` if the bytes run out.
#[derive(Clone, Copy)]
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub fn skip(&mut self, count: usize) -> Option<&mut Self> {
        self.take(count).map(|_| self)
    }

    pub fn name(&mut self) -> Option<[u8; 4]> {
        self.take(4)?.try_into().ok()
    }

    /// An unsigned big-endian number of `count` bytes.
    pub fn big(&mut self, count: usize) -> Option<u64> {
        Some(self.take(count)?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// A signed big-endian number of one to eight bytes.
    pub fn signed(&mut self, count: usize) -> Option<i64> {
        let spare_bits = 8 * 8_usize.checked_sub(count).filter(|_| count > 0)?;
        Some((self.big(count)? << spare_bits).cast_signed() >> spare_bits)
    }

    /// An unsigned little-endian number of `count` bytes.
    pub fn little(&mut self, count: usize) -> Option<u64> {
        Some(self.take(count)?.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// A big-endian number of seven bits a byte, whose top bit says that more follow.
    pub fn base_128(&mut self) -> Option<u64> {
        let count = self.0.iter().position(|byte| byte & 0x80 == 0)? + 1;
        Some(self.take(count)?.iter().fold(0, |number, &byte| number << 7 | u64::from(byte & 0x7F)))
    }

    /// Xiph's lengths: the sum of the bytes up to the first that is not 255.
    pub fn lacing(&mut self) -> Option<usize> {
        let count = self.0.iter().position(|&byte| byte < u8::MAX)? + 1;
        Some(self.take(count)?.iter().map(|&byte| usize::from(byte)).sum())
    }
}

/// A name from a file, fit to be printed on one line. `None` if it is blank.
pub fn text(bytes: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(bytes).replace(char::is_control, " ");
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}
