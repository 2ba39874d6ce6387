//! Apple's Core Audio Format.

use super::{
    apple,
    chunks::{Dialect, Size},
    stream::Stream,
};
use crate::media::input::{
    bytes::{Fields, Input},
    codec::{self, Number, Pcm},
    errors::{MISSING_INDEX, damaged_header},
    timeline::{Edit, Timing},
};
use anyhow::{Context, Result};

const CAF: Dialect = Dialect {
    first_chunk: 8,
    name_bytes: 4,
    size_bytes: 8,
    is_big_endian: true,
    size_counts_header: false,
    alignment: 1,
    sound: *b"data",
    preamble_bytes: 4,
    wanted: &[b"desc", b"kuki", b"pakt"],
};

/// The `desc` chunk.
struct Description {
    rate: u32,
    name: [u8; 4],
    flags: u64,
    /// A field that is 0 differs from packet to packet, and is in the packet table.
    packet: Size,
    channels: u64,
    bits: u64,
}

impl Description {
    fn read(body: &[u8]) -> Option<Self> {
        let mut fields = Fields(body);
        Some(Self {
            rate: f64::from_bits(fields.big(8)?).round() as u32,
            name: fields.name()?,
            flags: fields.big(4)?,
            packet: Size { bytes: fields.big(4)?, frames: fields.big(4)? },
            channels: fields.big(4).filter(|&channels| channels > 0)?,
            bits: fields.big(4)?,
        })
    }

    fn pcm(&self) -> Option<Pcm> {
        let Self { rate, name, flags, packet, channels, bits } = *self;
        let (number, is_big_endian) = (if flags & 1 != 0 { Number::Float } else { Number::Signed }, flags & 2 == 0);
        let linear = Pcm { number, width: packet.bytes / channels, is_big_endian, channels, rate };
        if name == *b"lpcm" { Some(linear) } else { apple::pcm(name, bits, channels, rate) }
    }

    /// The size of each packet in a `pakt` chunk, and the part of their sound that counts.
    fn read_table(&self, body: &[u8]) -> Option<(Vec<Size>, Timing)> {
        let mut fields = Fields(body);
        let (count, frames, priming) = (fields.big(8)?, fields.big(8)?, fields.big(4)?);
        fields.skip(4)?;
        let mut listed = |fixed: u64| if fixed == 0 { fields.base_128() } else { Some(fixed) };
        let size = |_| Some(Size { bytes: listed(self.packet.bytes)?, frames: listed(self.packet.frames)? });
        let [start, end] = [priming, priming.saturating_add(frames)].map(|frames| frames as f64 / f64::from(self.rate));
        let timing = Timing { edits: vec![Edit { pause: 0.0, kept: start..end }], ..Timing::default() };
        Some(((0..count.min(body.len() as u64)).map_while(size).collect(), timing))
    }
}

pub fn open(mut input: Input, start: u64) -> Result<Stream> {
    let chunks = CAF.read(&mut input, start)?;
    let description = chunks.get(b"desc").and_then(Description::read);
    let (description, sound) = description.zip(chunks.sound.clone()).with_context(|| damaged_header("CAF"))?;
    if let Some(pcm) = description.pcm() {
        return sound.stream_of_pcm(input, pcm);
    }
    let Description { rate, packet, .. } = description;
    let cookie = chunks.get(b"kuki").unwrap_or_default();
    let codec = match &description.name {
        b"alac" => codec::alac(cookie)?,
        b"aac " => apple::described_codec(cookie)?,
        b".mp1" | b".mp2" | b".mp3" => codec::mpeg(),
        _ => return Err(apple::unsupported_name(description.name)),
    };
    if packet.bytes > 0 && packet.frames > 0 {
        return Ok(sound.stream(input, codec, Timing::default(), rate, std::iter::repeat(packet)));
    }
    let table = chunks.get(b"pakt").and_then(|body| description.read_table(body));
    let (sizes, timing) = table.context(MISSING_INDEX)?;
    // Only the last packet may be short.
    let frames: f64 = sizes.iter().rev().skip(1).map(|size| size.frames as f64).sum();
    let timing = Timing { declared_seconds: Some(frames / f64::from(rate)), ..timing };
    Ok(sound.stream(input, codec, timing, rate, sizes.into_iter()))
}
