//! A sound track's sample description, in ISO's form and in QuickTime's three.

use super::boxes::Body;
use crate::media::input::{
    bytes::Fields,
    codec::{self, Number, Opus, Pcm, sound::Codec},
    container::apple,
    errors::{damaged_header, unsupported},
};
use anyhow::{Context, Result, ensure};

pub enum Coding {
    Pcm(Pcm),
    /// With the encoder's delay in seconds, if the codec's own header has it.
    Packed(Codec, f64),
}

struct Description<'a> {
    channels: u64,
    bits: u64,
    rate: u32,
    /// Core Audio's flags for plain samples, and the bytes of a frame. Only QuickTime's version 2 has them.
    flags: u64,
    frame_bytes: u64,
    extensions: Body<'a>,
}

impl<'a> Description<'a> {
    fn read(body: Body<'a>, is_quicktime: bool) -> Option<Self> {
        let mut fields = Fields(body.0);
        let version = fields.skip(8)?.big(2)?;
        let (mut channels, mut bits) = (fields.skip(6)?.big(2)?, fields.big(2)?);
        let (mut rate, mut flags, mut frame_bytes) = (fields.skip(4)?.big(4)? as f64 / 65_536.0, 0, 0);
        if version == 1 && is_quicktime {
            fields.skip(16)?;
        } else if version == 2 {
            (rate, channels) = (f64::from_bits(fields.skip(4)?.big(8)?), fields.big(4)?);
            (bits, flags, frame_bytes) = (fields.skip(4)?.big(4)?, fields.big(4)?, fields.big(4)?);
            fields.skip(4)?;
        }
        Some(Self { channels, bits, rate: rate.round() as u32, flags, frame_bytes, extensions: Body(fields.0) })
    }

    /// QuickTime wraps these in a box of its own.
    fn extension(&self, name: &str) -> Option<Body<'a>> {
        self.extensions.find(name).or_else(|| self.extensions.find("wave")?.find(name))
    }

    fn pcm(&self, name: [u8; 4], rate: u32) -> Result<Option<Pcm>> {
        let Self { channels, bits, flags, frame_bytes, .. } = *self;
        let signed = Pcm { number: Number::Signed, width: bits.div_ceil(8), is_big_endian: true, channels, rate };
        Ok(match &name {
            b"lpcm" => {
                let [is_float, is_big_endian, is_signed, is_high] = [1, 2, 4, 16].map(|flag| flags & flag != 0);
                let width = frame_bytes.checked_div(channels).filter(|&width| width > 0).unwrap_or(signed.width);
                ensure!(is_high || bits == 8 * width, unsupported(&format!("PCM of {bits} bits in {width} bytes")));
                let whole = if is_signed { Number::Signed } else { Number::Unsigned };
                Some(Pcm { number: if is_float { Number::Float } else { whole }, width, is_big_endian, ..signed })
            }
            // ISO 23003-5.
            b"ipcm" | b"fpcm" => {
                let config = self.extensions.fields("pcmC").and_then(|mut fields| fields.big(1).zip(fields.big(1)));
                let (flags, bits) = config.with_context(|| damaged_header("MP4"))?;
                let number = if name == *b"fpcm" { Number::Float } else { Number::Signed };
                Some(Pcm { number, width: bits / 8, is_big_endian: flags & 1 == 0, ..signed })
            }
            _ => {
                let is_swapped = self.extension("enda").is_some_and(|body| body.0.ends_with(&[1]));
                let pcm = apple::pcm(name, bits, channels, rate);
                pcm.map(|pcm| Pcm { is_big_endian: pcm.is_big_endian && !is_swapped, ..pcm })
            }
        })
    }
}

/// `table` is a track's `stbl` box, whose clock has `ticks_per_second`.
pub fn read(table: Body, ticks_per_second: u64) -> Result<Coding> {
    let list = table.find("stsd").and_then(Body::versioned).with_context(|| damaged_header("MP4"))?;
    let mut entries = Body(list.fields.0.get(4..).unwrap_or_default()).all();
    let (name, body) = entries.next().with_context(|| damaged_header("MP4"))?;
    ensure!(entries.all(|other| other.1.0 == body.0), unsupported("one that changes partway"));
    // ISO's version 1, which has no more fields than version 0, comes in a list of version 1.
    let description = Description::read(body, list.width == 4).with_context(|| damaged_header("MP4"))?;
    // Sixteen bits cannot hold a high rate, which is then the clock's.
    let is_too_high = ticks_per_second > u16::MAX.into() && description.frame_bytes == 0;
    let rate = if is_too_high || description.rate == 0 { ticks_per_second as u32 } else { description.rate };
    if let Some(pcm) = description.pcm(name, rate)? {
        return Ok(Coding::Pcm(pcm.checked()?));
    }
    let settings = |name| description.extension(name).and_then(|body| body.0.get(4..)).unwrap_or_default();
    let codec = match &name {
        b"Opus" => {
            let opus = Opus::from_box(description.extension("dOps").unwrap_or_default().0)?;
            let delay = opus.delay_seconds;
            return Ok(Coding::Packed(Box::new(opus), delay));
        }
        b"mp4a" => apple::described_codec(settings("esds"))?,
        b"alac" => codec::alac(settings("alac"))?,
        b"fLaC" => codec::flac(settings("dfLa"))?,
        b".mp2" | b".mp3" | b"ms\0U" => codec::mpeg(),
        _ => return Err(apple::unsupported_name(name)),
    };
    Ok(Coding::Packed(codec, 0.0))
}
