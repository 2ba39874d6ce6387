//! Reads saved numbers, little-endian. Each is checked against a range that the engine can compute with.

use std::ops::RangeInclusive;

pub struct ByteReader<'a>(pub &'a [u8]);

impl ByteReader<'_> {
    pub fn take<const SIZE: usize>(&mut self) -> Option<[u8; SIZE]> {
        let (first, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*first)
    }

    #[cfg_attr(not(feature = "plugin"), allow(dead_code))]
    pub fn count(&mut self, most: usize) -> Option<usize> {
        self.take().map(|bytes| usize::from(u16::from_le_bytes(bytes))).filter(|&count| count <= most)
    }

    pub fn double(&mut self, range: RangeInclusive<f64>) -> Option<f64> {
        self.take().map(f64::from_le_bytes).filter(|number| range.contains(number))
    }

    pub fn single(&mut self, range: RangeInclusive<f32>) -> Option<f32> {
        self.take().map(f32::from_le_bytes).filter(|number| range.contains(number))
    }
}
