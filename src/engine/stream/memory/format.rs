//! A [`Memory`] as bytes. Users' projects hold these, so every version must stay readable.
//!
//! Little-endian:
//!
//! | Field | Type |
//! | --- | --- |
//! | `UNECHO`, and the version | 6 bytes, u16 |
//! | from version 2: 0 for one record, or 1 plus the channel of the first of two | u16 |
//! | each record | |
//! | the CRC-32 of all that | u32 |
//!
//! | A record's field | Type |
//! | --- | --- |
//! | microphones, references, groups, knots | u16 each |
//! | the hop in seconds | f64 |
//! | the timing when saved, then each knot: time, delay, drift | 3 f64 each |
//! | the taps, as `path/saved.rs` says | |
//!
//! A record with no microphones ends after its counts.

use super::{
    Memory,
    delay_map::{Knot, MAX_KNOTS},
    snapshot::Record,
};
use crate::engine::{byte_reader::ByteReader, geometry::MAX_CHANNELS, path::Shape};

const MAGIC: [u8; 6] = *b"UNECHO";
const VERSION: u16 = 2;
/// No memory is larger than this.
pub const MAX_BYTES: usize = 740_000;

/// Why saved bytes were not taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    Damaged,
    NewerVersion,
}

impl Memory {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        let split = self.first_channel.map_or(0, |channel| 1 + channel as u16);
        bytes.extend([VERSION, split].into_iter().flat_map(u16::to_le_bytes));
        self.records().iter().for_each(|record| write_record(record, self.hop_seconds, &mut bytes));
        let checksum = crc32fast::hash(&bytes);
        bytes.extend(checksum.to_le_bytes());
        bytes
    }

    /// Takes all of `bytes` or none of them.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Refusal> {
        let (body, checksum) = bytes.split_last_chunk().ok_or(Refusal::Damaged)?;
        let mut reader = ByteReader(body.strip_prefix(&MAGIC).ok_or(Refusal::Damaged)?);
        match reader.take().map(u16::from_le_bytes) {
            Some(version @ 1..=VERSION) if crc32fast::hash(body).to_le_bytes() == *checksum => {
                read_memory(&mut reader, version).ok_or(Refusal::Damaged)
            }
            Some(version) if version > VERSION => Err(Refusal::NewerVersion),
            _ => Err(Refusal::Damaged),
        }
    }
}

fn write_record(record: &Record, hop_seconds: f64, bytes: &mut Vec<u8>) {
    let Shape { microphones, references, groups } = record.path.shape();
    let counts = if record.is_empty() { [0; 4] } else { [microphones, references, groups, record.knot_count] };
    bytes.extend(counts.iter().flat_map(|&count| (count as u16).to_le_bytes()));
    if !record.is_empty() {
        let knots = [&record.timing].into_iter().chain(record.knots());
        let numbers = knots.flat_map(|knot| [knot.time, knot.delay, knot.drift]);
        bytes.extend([hop_seconds].into_iter().chain(numbers).flat_map(f64::to_le_bytes));
    }
    record.path.write(bytes);
}

fn read_knot(reader: &mut ByteReader) -> Option<Knot> {
    Some(Knot {
        time: reader.double(-1e16..=1e16)?,
        delay: reader.double(-10.0..=10.0)?,
        drift: reader.double(-0.01..=0.01)?,
    })
}

fn read_memory(reader: &mut ByteReader, version: u16) -> Option<Memory> {
    let (mut memory, most) = (Memory::new(), Shape::LARGEST);
    memory.first_channel = if version > 1 { reader.count(MAX_CHANNELS)?.checked_sub(1) } else { None };
    let count = memory.records().len();
    for record in &mut memory.records[..count] {
        let shape = Shape {
            microphones: reader.count(most.microphones)?,
            references: reader.count(most.references / count)?,
            groups: reader.count(most.groups)?,
        };
        record.knot_count = reader.count(MAX_KNOTS)?;
        if shape.microphones > 0 {
            (memory.hop_seconds, record.timing) = (reader.double(0.005..=0.02)?, read_knot(reader)?);
            for knot in &mut record.knots[..record.knot_count] {
                *knot = read_knot(reader)?;
            }
        }
        record.path.read(reader, shape)?;
        record.knots().is_sorted_by(|a, b| a.time <= b.time).then_some(())?;
    }
    reader.0.is_empty().then_some(memory)
}
