//! A [`Memory`] as bytes. Users' projects hold these, so every version must stay readable.
//!
//! Version 1, little-endian:
//!
//! | Field | Type |
//! | --- | --- |
//! | `UNECHO` | 6 bytes |
//! | version, microphones, references, groups, knots | u16 each |
//! | the hop in seconds | f64 |
//! | the timing when saved, then each knot: time, delay, drift | 3 f64 each |
//! | the taps, as `path/saved.rs` says | |
//! | the CRC-32 of all that | u32 |
//!
//! A memory with no microphones ends after its header.

use super::{
    Memory,
    timeline::{Knot, MAX_KNOTS},
};
use crate::engine::{path::Shape, reader::Reader};

const MAGIC: [u8; 6] = *b"UNECHO";
const VERSION: u16 = 1;
/// No memory is larger than this.
pub const MAX_BYTES: usize = 700_000;

/// Why saved bytes were not taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    Damaged,
    NewerVersion,
}

impl Memory {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        let Shape { microphones, references, groups } = self.path.shape();
        let counts = if self.is_empty() { [0; 4] } else { [microphones, references, groups, self.knot_count] };
        bytes.extend(VERSION.to_le_bytes());
        bytes.extend(counts.iter().flat_map(|&count| (count as u16).to_le_bytes()));
        if !self.is_empty() {
            let knots =
                [&self.timing].into_iter().chain(self.knots()).flat_map(|knot| [knot.time, knot.delay, knot.drift]);
            bytes.extend([self.hop_seconds].into_iter().chain(knots).flat_map(f64::to_le_bytes));
        }
        self.path.write(&mut bytes);
        let checksum = crc32fast::hash(&bytes);
        bytes.extend(checksum.to_le_bytes());
        bytes
    }

    /// Takes all of `bytes` or none of them.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Refusal> {
        let (body, checksum) = bytes.split_last_chunk().ok_or(Refusal::Damaged)?;
        let mut reader = Reader(body.strip_prefix(&MAGIC).ok_or(Refusal::Damaged)?);
        match reader.take().map(u16::from_le_bytes) {
            Some(VERSION) if crc32fast::hash(body).to_le_bytes() == *checksum => {
                read_memory(&mut reader).ok_or(Refusal::Damaged)
            }
            Some(version) if version > VERSION => Err(Refusal::NewerVersion),
            _ => Err(Refusal::Damaged),
        }
    }
}

fn read_knot(reader: &mut Reader) -> Option<Knot> {
    Some(Knot {
        time: reader.double(-1e16..=1e16)?,
        delay: reader.double(-10.0..=10.0)?,
        drift: reader.double(-0.01..=0.01)?,
    })
}

fn read_memory(reader: &mut Reader) -> Option<Memory> {
    let (mut memory, most) = (Memory::new(), Shape::LARGEST);
    let shape = Shape {
        microphones: reader.count(most.microphones)?,
        references: reader.count(most.references)?,
        groups: reader.count(most.groups)?,
    };
    memory.knot_count = reader.count(MAX_KNOTS)?;
    if shape.microphones > 0 {
        (memory.hop_seconds, memory.timing) = (reader.double(0.005..=0.02)?, read_knot(reader)?);
        for knot in &mut memory.knots[..memory.knot_count] {
            *knot = read_knot(reader)?;
        }
    }
    memory.path.read(reader, shape)?;
    (reader.0.is_empty() && memory.knots().is_sorted_by(|a, b| a.time <= b.time)).then_some(memory)
}
