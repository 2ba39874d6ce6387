//! MP3, MP2 and ADTS files: bare frames, between tags. They have no time stamps, so bytes stand in for them.

use super::stream::{Event, Events, Flaw, Stream};
use crate::media::input::{
    bytes::{Fields, Input},
    codec,
    timeline::{Edit, Stamp, Timing},
};
use anyhow::Result;
use std::io;

/// This many frames of a kind in a row are not chance.
const CONVINCING_FRAMES: usize = 4;
/// A stream that was recorded from its middle has a part of a frame first. Zeros may pad a tag too. In bytes.
const MAX_LEAD_BYTES: u64 = 1 << 20;
/// Fewer bytes than this after the last frame are some unknown tag.
const MAX_TRAILER_BYTES: u64 = 4096;
/// A decoder of layer III adds this many samples to the encoder's delay.
const DECODER_DELAY: u64 = 529;

/// The position after any ID3 and APE tags at `position`.
pub fn after_tags(input: &mut Input, mut position: u64) -> io::Result<u64> {
    loop {
        position += match *input.at(position, 16)? {
            [b'I', b'D', b'3', _, _, flags, a, b, c, d, ..] => {
                let body = [a, b, c, d].iter().fold(0, |size, &byte| size << 7 | u64::from(byte & 0x7F));
                body + if flags & 0x10 != 0 { 20 } else { 10 }
            }
            [b'T', b'A', b'G', ..] => 128,
            [b'A', b'P', b'E', b'T', b'A', b'G', b'E', b'X', _, _, _, _, a, b, c, d] => {
                32 + u64::from(u32::from_le_bytes([a, b, c, d]))
            }
            _ => return Ok(position),
        };
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// With the bits of its version, layer and rate, and whether it is mono.
    Mpeg([u8; 3]),
    /// With its AudioSpecificConfig.
    Aac([u8; 2]),
}

#[derive(Clone, Copy)]
struct Frame {
    kind: Kind,
    bytes: u64,
    /// The bytes before what the codec takes.
    header_bytes: u64,
    samples: u64,
    rate: u32,
}

impl Frame {
    fn at(input: &mut Input, position: u64) -> io::Result<Option<Self>> {
        Ok(input.at(position, 7)?.first_chunk::<7>().and_then(|header| match header {
            [0xFF, second, ..] if second & 0xF6 == 0xF0 => Self::of_adts(header),
            [0xFF, 0xE0..=0xFF, ..] => Self::of_mpeg(header),
            _ => None,
        }))
    }

    /// ISO 11172-3 and 13818-3, section 2.4.2.3.
    fn of_mpeg(header: &[u8; 7]) -> Option<Self> {
        const KILOBITS: [[u64; 14]; 5] = [
            [32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448],
            [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384],
            [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
            [32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256],
            [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
        ];
        let divisor = [Some(4), None, Some(2), Some(1)][usize::from(header[1] >> 3 & 3)]?;
        let rate: u32 = [44_100, 48_000, 32_000].get(usize::from(header[2] >> 2 & 3))? / divisor;
        // A frame's length is counted in slots of this many bytes.
        let (table, samples, slot) = match (4 - (header[1] >> 1 & 3), divisor) {
            (1, 1) => (0, 384, 4),
            (2, 1) => (1, 1152, 1),
            (3, 1) => (2, 1152, 1),
            (1, _) => (3, 384, 4),
            (2, _) => (4, 1152, 1),
            (3, _) => (4, 576, 1),
            _ => return None,
        };
        let bits_per_second = 1000 * KILOBITS[table].get(usize::from(header[2] >> 4).checked_sub(1)?)?;
        let slots = samples * bits_per_second / (8 * slot * u64::from(rate)) + u64::from(header[2] >> 1 & 1);
        Some(Self {
            kind: Kind::Mpeg([header[1] & 0x1E, header[2] & 0x0C, u8::from(header[3] >> 6 == 3)]),
            bytes: slots * slot,
            header_bytes: 0,
            samples,
            rate,
        })
    }

    /// ISO 14496-3, section 1.A.2.2.
    fn of_adts(header: &[u8; 7]) -> Option<Self> {
        const RATES: [u32; 13] =
            [96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8_000, 7_350];
        let bits = Fields(header).big(7)?;
        let (profile, rate_index, layout, bytes) =
            (bits >> 38 & 3, bits >> 34 & 15, bits >> 30 & 7, bits >> 13 & 0x1FFF);
        let kind = Kind::Aac((((profile + 1) << 11 | rate_index << 7 | layout << 3) as u16).to_be_bytes());
        let (header_bytes, rate) = (if header[1] & 1 == 0 { 9 } else { 7 }, *RATES.get(rate_index as usize)?);
        (bytes > header_bytes).then_some(Self { kind, bytes, header_bytes, samples: 1024 * (1 + (bits & 3)), rate })
    }

    /// The first of a convincing row of frames, from `start` on.
    fn find(input: &mut Input, start: u64) -> io::Result<Option<(u64, Self)>> {
        input.find(start, 0xFF, |input, position| {
            let Some(first) = Self::at(input, position)? else { return Ok(None) };
            let mut next = position + first.bytes;
            for _ in 1..CONVINCING_FRAMES {
                match Self::at(input, next)? {
                    Some(frame) if frame.kind == first.kind => next += frame.bytes,
                    _ => return Ok((position == start && after_tags(input, next)? == input.length()).then_some(first)),
                }
            }
            Ok(Some(first))
        })
    }
}

/// What an encoder says of the whole file, in a first frame that has no sound.
#[derive(Default)]
struct Summary {
    frames: Option<u64>,
    bytes: Option<u64>,
    /// The samples that the encoder put before and after the sound.
    added: Option<(u64, u64)>,
}

impl Summary {
    fn read(frame: &[u8]) -> Option<Self> {
        /// The name follows the header and the side information, whose length depends on the version and the channels.
        const NAME_POSITIONS: [usize; 3] = [13, 21, 36];
        let named = |at: &usize| matches!(frame.get(*at..at + 4), Some(b"Xing" | b"Info" | b"VBRI"));
        let mut fields = Fields(&frame[NAME_POSITIONS.into_iter().find(named)?..]);
        if fields.name()? == *b"VBRI" {
            return Some(Self::default());
        }
        let flags = fields.big(4)?;
        let [frames, bytes, _, _] = [(1, 4), (2, 4), (4, 100), (8, 4)]
            .map(|(flag, size)| (flags & flag != 0).then(|| fields.big(size)).flatten());
        let is_lame = matches!(fields.take(4), Some(b"LAME" | b"Lavf" | b"Lavc"));
        let added = fields.skip(17).and_then(|fields| fields.big(3)).filter(|_| is_lame);
        Some(Self { frames, bytes, added: added.map(|both| (both >> 12, both & 0xFFF)) })
    }
}

/// `None` if there are no frames near `start`.
pub fn open(mut input: Input, start: u64) -> Result<Option<Stream>> {
    let found = Frame::find(&mut input, start)?.filter(|found| found.0 - start <= MAX_LEAD_BYTES);
    let Some((position, first)) = found else { return Ok(None) };
    let lead = input.at(start, position - start)?;
    let is_damaged = lead.iter().filter(|&&byte| byte != 0).count() as u64 > 2 * first.bytes;
    let codec = match first.kind {
        Kind::Mpeg(_) => codec::mpeg(),
        Kind::Aac(config) => codec::aac(&config)?,
    };
    let summary = Summary::read(input.at(position, first.bytes)?);
    let frames_start = position + summary.as_ref().map_or(0, |_| first.bytes);
    let Summary { frames, bytes, added } = summary.unwrap_or_default();
    let seconds = |samples: u64| samples as f64 / f64::from(first.rate);
    // Some encoders count the summary's own frame.
    let mut timing = Timing {
        declared_seconds: frames.map(|frames| seconds(frames.saturating_sub(1) * first.samples)),
        ..Timing::default()
    };
    if let Some((before, after)) = added {
        let next = after_tags(&mut input, position + bytes.unwrap_or(0))?;
        let goes_on = Frame::at(&mut input, next)?.is_some() && Summary::read(input.at(next, first.bytes)?).is_none();
        let end = frames
            .filter(|_| bytes.is_some() && !goes_on)
            .map(|frames| (frames * first.samples + DECODER_DELAY).saturating_sub(after));
        timing.edits =
            vec![Edit { pause: 0.0, kept: seconds(before + DECODER_DELAY)..end.map_or(f64::INFINITY, seconds) }];
    }
    let flaw = is_damaged.then_some(Flaw::Damaged);
    let events = Frames { input, position: frames_start, first, count: 0, counted_bytes: 0, flaw };
    Ok(Some(Stream { codec, timing, events: Box::new(events) }))
}

struct Frames {
    input: Input,
    position: u64,
    first: Frame,
    /// The frames so far, with those that damage took, and their bytes.
    count: u64,
    counted_bytes: u64,
    flaw: Option<Flaw>,
}

impl Frames {
    /// Skips what is no frame, and counts as many frames as its bytes would hold.
    fn skip_damage(&mut self) -> Result<Option<Event>> {
        let (start, length) = (self.position, self.input.length());
        let Some((position, _)) = Frame::find(&mut self.input, start + 1)? else {
            self.position = length;
            return Ok((length.saturating_sub(start) > MAX_TRAILER_BYTES).then_some(Event::Flaw(Flaw::Cut)));
        };
        let mean_bytes = self.counted_bytes.checked_div(self.count).unwrap_or(self.first.bytes);
        self.count += (position - start + mean_bytes / 2) / mean_bytes;
        (self.position, self.counted_bytes) = (position, self.counted_bytes + position - start);
        Ok(Some(Event::Flaw(Flaw::Damaged)))
    }
}

impl Events for Frames {
    fn next(&mut self) -> Result<Option<Event>> {
        if let Some(flaw) = self.flaw.take() {
            return Ok(Some(Event::Flaw(flaw)));
        }
        self.position = after_tags(&mut self.input, self.position)?;
        let Some(frame) = Frame::at(&mut self.input, self.position)? else { return self.skip_damage() };
        let bytes = self.input.at(self.position, frame.bytes)?.to_vec();
        if frame.kind != self.first.kind || Summary::read(&bytes).is_some() {
            return match Frame::find(&mut self.input, self.position)? {
                Some((position, _)) if position == self.position => {
                    Ok(open(self.input.clone(), position)?.map(Event::Link))
                }
                _ => self.skip_damage(),
            };
        }
        self.position += frame.bytes;
        if bytes.len() as u64 != frame.bytes {
            return Ok(Some(Event::Flaw(Flaw::Cut)));
        }
        let stamp = Stamp::start((self.count * frame.samples) as f64 / f64::from(frame.rate));
        (self.count, self.counted_bytes) = (self.count + 1, self.counted_bytes + frame.bytes);
        Ok(Some(Event::Packets(vec![bytes[frame.header_bytes as usize..].to_vec()], stamp)))
    }
}
