//! Matroska's elements (RFC 8794): an ID, a size, and a body that may hold more of them.

use crate::media::input::bytes::{Fields, Input};
use std::io;

/// In seconds: the unit of its times.
pub const NANOSECOND: f64 = 1e-9;

pub const EBML: u64 = 0x1A45_DFA3;
pub const SEGMENT: u64 = 0x1853_8067;
pub const INFO: u64 = 0x1549_A966;
pub const TRACKS: u64 = 0x1654_AE6B;
pub const CLUSTER: u64 = 0x1F43_B675;
pub const TIME_STAMP: u64 = 0xE7;
pub const CHECKSUM: u64 = 0xBF;

/// An ID and a size take at most this many bytes.
const MAX_HEADER_BYTES: u64 = 12;

/// A number whose leading zeros count its further bytes, without the one that ends them. Also its length in bytes.
pub fn number(fields: &mut Fields) -> Option<(u64, usize)> {
    let count = Some(fields.0.first()?.leading_zeros() as usize + 1).filter(|&count| count <= 8)?;
    Some((fields.big(count)? ^ 1 << (7 * count), count))
}

/// The ID, and the size unless it is unknown, as it is in a live recording.
fn read_header(fields: &mut Fields) -> Option<(u64, Option<u64>)> {
    let ((id, id_bytes), (size, size_bytes)) = (number(fields)?, number(fields)?);
    Some((id | 1 << (7 * id_bytes), Some(size).filter(|size| size + 1 != 1 << (7 * size_bytes))))
}

/// An element in the file.
#[derive(Clone, Copy)]
pub struct Element {
    pub id: u64,
    pub body: u64,
    pub end: Option<u64>,
}

impl Element {
    pub fn at(input: &mut Input, position: u64) -> io::Result<Option<Self>> {
        let bytes = input.at(position, MAX_HEADER_BYTES)?;
        let mut fields = Fields(bytes);
        Ok(read_header(&mut fields).map(|(id, size)| {
            let body = position + (bytes.len() - fields.0.len()) as u64;
            Self { id, body, end: size.map(|size| body + size) }
        }))
    }

    pub fn read<'a>(&self, input: &'a mut Input) -> io::Result<Body<'a>> {
        input.at(self.body, self.end.map_or(0, |end| end - self.body)).map(Body)
    }
}

/// An element in memory.
#[derive(Clone, Copy, Default)]
pub struct Body<'a>(pub &'a [u8]);

impl<'a> Body<'a> {
    pub fn children(self, id: u64) -> impl Iterator<Item = Self> {
        let mut fields = Fields(self.0);
        let all = std::iter::from_fn(move || {
            let (id, size) = read_header(&mut fields)?;
            Some((id, fields.take(size?.try_into().ok()?)?))
        });
        all.filter(move |child| child.0 == id).map(|child| Self(child.1))
    }

    pub fn child(self, id: u64) -> Option<Self> {
        self.children(id).next()
    }

    pub fn unsigned(self, id: u64) -> Option<u64> {
        self.child(id).and_then(|Self(bytes)| Fields(bytes).big(bytes.len()))
    }

    pub fn signed(self, id: u64) -> Option<i64> {
        self.child(id).and_then(|Self(bytes)| Fields(bytes).signed(bytes.len()))
    }

    pub fn float(self, id: u64) -> Option<f64> {
        let bits = self.unsigned(id)?;
        Some(if self.child(id)?.0.len() == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) })
    }
}
