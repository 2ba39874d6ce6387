//! A FLAC file (RFC 9639). Its frames do not state their lengths, so each is known by its checksum.

use super::stream::{Event, Events, Flaw, Stream};
use crate::media::input::{
    bytes::{Fields, Input},
    codec,
    errors::damaged_header,
    guard::guarded,
    timeline::{Stamp, Timing},
};
use anyhow::{Context, Result};
use flac_codec::{
    metadata::{Streaminfo, read_info},
    stream::{self, FrameHeader},
};
use std::io;
use symphonia::core::{checksum::Crc16Ansi, io::Monitor};

/// The format's name, which its blocks of metadata follow.
const SIGNATURE: &[u8] = b"fLaC";
/// In bytes: the STREAMINFO block with its header, and the longest header of a frame.
const INFO_BYTES: u64 = 38;
const HEADER_BYTES: u64 = 16;
/// A frame's first byte.
const SYNC: u8 = 0xFF;

/// `block` has its header.
fn parse_info(block: &[u8]) -> Option<Streaminfo> {
    guarded(|| read_info(&[SIGNATURE, block].concat()[..]).ok()).flatten().filter(|info| info.sample_rate > 0)
}

pub fn open(mut input: Input, start: u64) -> Result<Stream> {
    /// In a metadata block's first byte. The other bits are its kind, which is 0 for STREAMINFO.
    const IS_LAST: u64 = 0x80;
    let (mut position, mut block, mut is_last) = (start + SIGNATURE.len() as u64, Vec::new(), false);
    while !is_last {
        let mut fields = Fields(input.at(position, 4)?);
        let (kind, length) = fields.big(1).zip(fields.big(3)).with_context(|| damaged_header("FLAC"))?;
        if block.is_empty() && kind & !IS_LAST == 0 {
            block = input.at(position, INFO_BYTES)?.to_vec();
        }
        (position, is_last) = (position + 4 + length, kind & IS_LAST != 0);
    }
    let (info, codec) = (parse_info(&block).with_context(|| damaged_header("FLAC"))?, codec::flac(&block)?);
    let declared_seconds = info.total_samples.map(|samples| samples.get() as f64 / f64::from(info.sample_rate));
    let mut frames = Frames { input, position: Some(position), samples_per_number: 1, info };
    frames.samples_per_number = frames.measure_numbers(position)?;
    let timing = Timing { declared_seconds, earliest_seconds: None, ..Timing::default() };
    Ok(Stream { codec, timing, events: Box::new(frames) })
}

struct Frame {
    header: FrameHeader,
    bytes: u64,
}

fn header_in(mut bytes: &[u8], info: &Streaminfo) -> Option<FrameHeader> {
    (bytes.first() == Some(&SYNC)).then(|| FrameHeader::read(&mut bytes, info).ok())?
}

impl Frame {
    /// `None` unless a whole frame with the right checksum is there.
    fn at(input: &mut Input, position: u64, info: &Streaminfo) -> io::Result<Option<Self>> {
        let Some(header) = header_in(input.at(position, HEADER_BYTES)?, info) else { return Ok(None) };
        // Twice its plain samples, which an encoder can always fall back on.
        let samples = u64::from(u16::from(header.block_size)) * u64::from(info.channels.get());
        let bytes = input.at(position, samples * u64::from(u32::from(info.bits_per_sample)) / 4 + 4 * HEADER_BYTES)?;
        // With its own checksum counted in, a frame's is 0.
        let (mut checksum, mut summed) = (Crc16Ansi::new(0), 0);
        let before_next = (1..bytes.len()).filter(|&end| bytes[end] == SYNC).find(|&end| {
            checksum.process_buf_bytes(&bytes[std::mem::replace(&mut summed, end)..end]);
            checksum.crc() == 0 && header_in(&bytes[end..], info).is_some()
        });
        // Before a tag or damage, only parsing the whole frame finds its end.
        let parsed = || {
            let mut rest = bytes;
            guarded(|| stream::Frame::read(&mut rest, info).ok()).flatten().map(|_| bytes.len() - rest.len())
        };
        Ok(before_next.or_else(parsed).map(|bytes| Self { header, bytes: bytes as u64 }))
    }
}

struct Frames {
    input: Input,
    /// `None` at the end.
    position: Option<u64>,
    samples_per_number: u64,
    info: Streaminfo,
}

impl Frames {
    /// Frames are numbered in turn, or by their first samples. Old encoders do the second without saying so.
    fn measure_numbers(&mut self, position: u64) -> io::Result<u64> {
        let Some(Frame { header, bytes }) = Frame::at(&mut self.input, position, &self.info)? else {
            let is_fixed = self.info.minimum_block_size == self.info.maximum_block_size;
            return Ok(if is_fixed { self.info.maximum_block_size.into() } else { 1 });
        };
        let (length, next) = (u16::from(header.block_size).into(), self.input.at(position + bytes, HEADER_BYTES)?);
        let follows =
            header_in(next, &self.info).is_some_and(|next| next.frame_number.0 == header.frame_number.0 + length);
        Ok(if header.blocking_strategy || follows { 1 } else { length })
    }

    /// Goes on at the next frame, or with a file that was joined on.
    fn recover(&mut self, position: u64) -> io::Result<Option<Event>> {
        let is_cut = self.input.at(position, 1)? == [SYNC];
        for start in position..self.input.length() {
            let bytes = self.input.at(start, SIGNATURE.len() as u64 + INFO_BYTES)?;
            if bytes.strip_prefix(SIGNATURE).and_then(parse_info).is_some() {
                return Ok(Some(open(self.input.clone(), start).map_or(Event::Flaw(Flaw::Cut), Event::Link)));
            }
            if Frame::at(&mut self.input, start, &self.info)?.is_some() {
                self.position = Some(start);
                return Ok(Some(Event::Flaw(Flaw::Damaged)));
            }
        }
        Ok(is_cut.then_some(Event::Flaw(Flaw::Cut)))
    }
}

impl Events for Frames {
    fn next(&mut self) -> Result<Option<Event>> {
        let Some(position) = self.position.take() else { return Ok(None) };
        let Some(Frame { header, bytes }) = Frame::at(&mut self.input, position, &self.info)? else {
            return Ok(self.recover(position)?);
        };
        self.position = Some(position + bytes);
        let seconds = (header.frame_number.0 * self.samples_per_number) as f64 / f64::from(self.info.sample_rate);
        Ok(Some(Event::Packets(vec![self.input.at(position, bytes)?.to_vec()], Stamp::start(seconds))))
    }
}
