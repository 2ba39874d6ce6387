//! What WAV, Wave64, AIFF and CAF share: a row of named chunks, one of which holds the sound.
//!
//! A recorder that died leaves that chunk's length at zero, at its largest, or as it was some time before.

use super::stream::{Event, Events, Flaw, PlainSound, Stream};
use crate::media::input::{
    bytes::{Fields, Input},
    codec::{Pcm, sound::Codec},
    timeline::{Stamp, Timing},
};
use anyhow::Result;
use std::{io, ops::Range};

/// No header chunk of interest is larger than this, in bytes: it is the packet table of a day-long file.
const MAX_CHUNK_BYTES: u64 = 32 << 20;
/// Fewer bytes than this after the sound are padding, not sound that the header missed.
const MAX_PADDING_BYTES: u64 = 4096;

/// How a format lays out its chunks. Lengths are in bytes.
pub struct Dialect {
    pub first_chunk: u64,
    pub name_bytes: usize,
    pub size_bytes: usize,
    pub is_big_endian: bool,
    pub size_counts_header: bool,
    pub alignment: u64,
    pub sound: [u8; 4],
    /// What the sound's chunk holds before the sound.
    pub preamble_bytes: u64,
    /// The other chunks that are read.
    pub wanted: &'static [&'static [u8; 4]],
}

struct Header {
    name: [u8; 4],
    body: u64,
    /// `None` if all its bits are set.
    size: Option<u64>,
}

impl Header {
    fn has_likely_name(&self) -> bool {
        self.name[..3].iter().all(|byte| byte.is_ascii_alphanumeric() || b"_ ".contains(byte))
    }
}

/// Where the sound is, in bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Extent {
    pub bytes: Range<u64>,
    pub flaw: Option<Flaw>,
}

pub struct Chunks {
    pub bodies: Vec<([u8; 4], Vec<u8>)>,
    pub sound: Option<Extent>,
}

impl Chunks {
    pub fn get(&self, name: &[u8; 4]) -> Option<&[u8]> {
        self.bodies.iter().find(|chunk| chunk.0 == *name).map(|chunk| &chunk.1[..])
    }
}

impl Dialect {
    pub fn read(&self, input: &mut Input, start: u64) -> io::Result<Chunks> {
        let (mut chunks, mut position) = (Chunks { bodies: Vec::new(), sound: None }, start + self.first_chunk);
        while let Some(header) = self.header(input, position)? {
            let mut size = header.size.unwrap_or(u64::MAX).min(input.length() - header.body);
            if header.name == self.sound && chunks.sound.is_none() {
                // RF64 keeps the length in a chunk of its own.
                let elsewhere = chunks.get(b"ds64").and_then(|body| Fields(body).skip(8)?.little(8));
                let mut extent = self.extent(input, header.body, header.size.or(elsewhere))?;
                size = extent.bytes.end - header.body;
                extent.bytes.start += self.preamble_bytes.min(size);
                chunks.sound = Some(extent);
            } else if self.wanted.contains(&&header.name) && header.size == Some(size) && size <= MAX_CHUNK_BYTES {
                chunks.bodies.push((header.name, input.at(header.body, size)?.to_vec()));
            } else if chunks.sound.is_some() && !header.has_likely_name() {
                break;
            }
            position = self.after(input, header.body, size)?;
        }
        Ok(chunks)
    }

    fn header(&self, input: &mut Input, position: u64) -> io::Result<Option<Header>> {
        let header_bytes = (self.name_bytes + self.size_bytes) as u64;
        let mut fields = Fields(input.at(position, header_bytes)?);
        let mut parse = || {
            let (name, size) = (fields.name()?, fields.skip(self.name_bytes - 4)?);
            let size = if self.is_big_endian { size.big(self.size_bytes) } else { size.little(self.size_bytes) }?;
            let is_known = size < (u64::MAX >> (64 - 8 * self.size_bytes)).min(i64::MAX.cast_unsigned());
            let size = size.saturating_sub(if self.size_counts_header { header_bytes } else { 0 });
            Some(Header { name, body: position + header_bytes, size: is_known.then_some(size) })
        };
        Ok(parse())
    }

    /// Where the next chunk starts. Some writers leave out the padding, which is zeros.
    fn after(&self, input: &mut Input, body: u64, size: u64) -> io::Result<u64> {
        let (unpadded, padded) = (body + size, body + size.next_multiple_of(self.alignment));
        Ok(if padded > unpadded && !self.is_chunk(input, padded)? && self.is_chunk(input, unpadded)? {
            unpadded
        } else {
            padded
        })
    }

    fn is_chunk(&self, input: &mut Input, position: u64) -> io::Result<bool> {
        let (header, length) = (self.header(input, position)?, input.length());
        let fits = |header: &Header| header.size.is_some_and(|size| size <= length - header.body);
        Ok(header.is_some_and(|header| header.has_likely_name() && (fits(&header) || header.name.starts_with(b"ID3"))))
    }

    fn extent(&self, input: &mut Input, start: u64, declared: Option<u64>) -> io::Result<Extent> {
        let (available, file_end) = (input.length() - start, input.length());
        let to_the_end = |flaw| Ok(Extent { bytes: start..file_end, flaw: Some(flaw) });
        let Some(declared) = declared else { return to_the_end(Flaw::Unfinished) };
        if declared > available {
            return to_the_end(Flaw::Cut);
        }
        let next = self.after(input, start, declared)?;
        let is_stale = declared <= self.preamble_bytes || available - declared > MAX_PADDING_BYTES;
        if is_stale && !self.is_chunk(input, next)? {
            return to_the_end(Flaw::Unfinished);
        }
        Ok(Extent { bytes: start..start + declared, flaw: None })
    }
}

impl Extent {
    pub fn stream_of_pcm(self, input: Input, pcm: Pcm) -> Result<Stream> {
        let pcm = pcm.checked()?;
        let frames = (self.bytes.end - self.bytes.start) / pcm.frame_bytes();
        let timing = Timing { declared_seconds: Some(frames as f64 / f64::from(pcm.rate)), ..Timing::default() };
        let packet = Size { bytes: pcm.packet_frames() * pcm.frame_bytes(), frames: pcm.packet_frames() };
        let plain = Some(PlainSound { input: input.clone(), pcm, start: self.bytes.start, frames, flaw: self.flaw });
        let packets = Packets { input, rest: self, sizes: std::iter::repeat(packet), rate: pcm.rate, frames: 0, plain };
        Ok(Stream { codec: Box::new(pcm), timing, events: Box::new(packets) })
    }

    pub fn stream(
        self,
        input: Input,
        codec: Codec,
        timing: Timing,
        rate: u32,
        sizes: impl Iterator<Item = Size> + Send + 'static,
    ) -> Stream {
        Stream { codec, timing, events: Box::new(Packets { input, rest: self, sizes, rate, frames: 0, plain: None }) }
    }
}

/// Of a packet.
#[derive(Clone, Copy)]
pub struct Size {
    pub bytes: u64,
    pub frames: u64,
}

struct Packets<Sizes> {
    input: Input,
    rest: Extent,
    sizes: Sizes,
    rate: u32,
    frames: u64,
    plain: Option<PlainSound>,
}

impl<Sizes: Iterator<Item = Size> + Send> Events for Packets<Sizes> {
    fn next(&mut self) -> Result<Option<Event>> {
        let Range { start, end } = self.rest.bytes;
        let Some(size) = self.sizes.next().filter(|size| size.bytes > 0 && start < end) else {
            return Ok(self.rest.flaw.take().map(Event::Flaw));
        };
        let (packet, stamp) =
            (self.input.at(start, size.bytes.min(end - start))?, self.frames as f64 / f64::from(self.rate));
        (self.rest.bytes.start, self.frames) = (start + packet.len() as u64, self.frames.saturating_add(size.frames));
        Ok(Some(Event::Packets(vec![packet.to_vec()], Stamp::start(stamp))))
    }

    fn plain(&self) -> Option<&PlainSound> {
        self.plain.as_ref()
    }
}
