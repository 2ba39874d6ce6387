//! How AIFF, CAF and MP4 name their codecs.

use crate::media::input::{
    bytes::{Fields, text},
    codec::{self, Number, Pcm, sound::Codec},
    errors::{damaged_header, unsupported},
};
use anyhow::{Context, Error, Result};

/// The samples that `name` stands for, where the header says `bits`. `None` if they are not plain.
pub fn pcm(name: [u8; 4], bits: u64, channels: u64, rate: u32) -> Option<Pcm> {
    let (number, width, is_big_endian) = match &name.map(|letter| letter.to_ascii_lowercase()) {
        b"none" | b"twos" => (Number::Signed, bits.div_ceil(8), true),
        b"sowt" => (Number::Signed, bits.div_ceil(8), false),
        b"raw " => (Number::Unsigned, 1, true),
        b"in24" => (Number::Signed, 3, true),
        b"42ni" => (Number::Signed, 3, false),
        b"in32" => (Number::Signed, 4, true),
        b"23ni" => (Number::Signed, 4, false),
        b"fl32" => (Number::Float, 4, true),
        b"fl64" => (Number::Float, 8, true),
        b"alaw" => (Number::ALaw, 1, true),
        b"ulaw" => (Number::MuLaw, 1, true),
        _ => return None,
    };
    Some(Pcm { number, width, is_big_endian, channels, rate })
}

pub fn unsupported_name(name: [u8; 4]) -> Error {
    unsupported(&match &name {
        b"ac-3" => "AC-3".into(),
        b"ec-3" => "E-AC-3".into(),
        b"samr" | b"sawb" => "AMR".into(),
        b"aach" | b"aacp" => "HE-AAC".into(),
        b"apac" => "Apple's spatial audio".into(),
        b"enca" | b"drms" => "one that is encrypted".into(),
        _ => format!("\"{}\"", text(&name).unwrap_or_default()),
    })
}

/// The codec that an elementary stream's descriptor (ISO 14496-1) names.
pub fn described_codec(descriptor: &[u8]) -> Result<Codec> {
    let (kind, config) = read_descriptor(Fields(descriptor)).with_context(|| damaged_header("codec's"))?;
    match kind {
        0x40 | 0x66..=0x68 => codec::aac(config),
        0x69 | 0x6B => Ok(codec::mpeg()),
        0xA9..=0xAC => Err(unsupported("DTS")),
        0xDD => Err(unsupported("Vorbis inside MP4")),
        _ => Err(unsupported(&format!("MPEG-4 object type {kind:#04x}"))),
    }
}

/// The object type, and the decoder's own settings. Each descriptor is a tag, a length, some fields and the next.
fn read_descriptor(mut fields: Fields<'_>) -> Option<(u64, &[u8])> {
    fields.skip(1)?.base_128()?;
    let flags = fields.skip(2)?.big(1)?;
    // It may name a stream that it depends on, an address, and a stream for its clock.
    let [dependency, address, clock] = [7, 6, 5].map(|bit| (flags >> bit & 1) as usize);
    let address_bytes = fields.skip(2 * dependency)?.big(address)?;
    fields.skip(address_bytes as usize + 2 * clock)?.skip(1)?.base_128()?;
    let kind = fields.big(1)?;
    let config = fields.skip(13).and_then(Fields::base_128).and_then(|length| fields.take(length as usize));
    Some((kind, config.unwrap_or_default()))
}
