//! AIFF and AIFF-C.

use super::{apple, chunks::Dialect, stream::Stream};
use crate::media::input::{
    bytes::{Fields, Input},
    errors::damaged_header,
};
use anyhow::{Context, Result};

const AIFF: Dialect =
    Dialect { is_big_endian: true, sound: *b"SSND", preamble_bytes: 8, wanted: &[b"COMM"], ..super::wav::RIFF };

pub fn open(mut input: Input, start: u64) -> Result<Stream> {
    let (chunks, is_compressed) = (AIFF.read(&mut input, start)?, input.at(start + 8, 4)? == b"AIFC");
    let common = chunks.get(b"COMM").and_then(|body| {
        let mut fields = Fields(body);
        let (channels, bits, rate) = (fields.big(2)?, fields.skip(4)?.big(2)?, extended_float(&mut fields)?);
        let name = if is_compressed { fields.name()? } else { *b"NONE" };
        Some(apple::pcm(name, bits, channels, rate.round() as u32).ok_or_else(|| apple::unsupported_name(name)))
    });
    let (pcm, mut sound) = common.zip(chunks.sound).with_context(|| damaged_header("AIFF"))?;
    let offset = Fields(input.at(sound.bytes.start.saturating_sub(AIFF.preamble_bytes), 4)?).big(4).unwrap_or(0);
    sound.bytes.start = sound.bytes.end.min(sound.bytes.start + offset);
    sound.stream_of_pcm(input, pcm?)
}

/// IEEE 754's 80 bits: an exponent whose bias is 16,383, and 64 bits with the point after the first.
fn extended_float(fields: &mut Fields) -> Option<f64> {
    let exponent = fields.big(2)? as i32 - 16_383 - 63;
    Some(fields.big(8)? as f64 * 2f64.powi(exponent))
}
