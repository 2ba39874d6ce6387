//! Recognises a file by its first bytes, and finds its sound tracks and their packets.

mod aiff;
mod apple;
mod caf;
mod chunks;
mod flac;
mod matroska;
mod mp4;
mod mpeg;
mod ogg;
pub mod stream;
mod wav;

use super::{bytes::Input, errors::CONVERT};
use crate::media::metadata::Metadata;
use anyhow::{Result, bail};
use stream::{Entry, Stream};

pub struct Contents {
    pub entries: Vec<Entry>,
    pub metadata: Metadata,
}

/// Formats that are not read, by their bytes at a position. Several wrap MPEG audio, which would else be found
/// in pieces.
const FOREIGN: &[(usize, &[u8], &str)] = &[
    (8, b"AVI ", "an AVI video"),
    (0, b"FLV\x01", "an FLV video"),
    (0, b"\0\0\x01\xBA", "an MPEG program stream"),
    (0, b"\x06\x0E\x2B\x34", "an MXF file"),
    (0, b"\x30\x26\xB2\x75", "a Windows Media file"),
    (0, b"RIFX", "a big-endian WAV file"),
    (0, b"\x0B\x77", "an AC-3 file"),
    (0, b"#!AMR", "an AMR file"),
    (0, b".snd", "an AU file"),
    (0, b"MAC ", "a Monkey's Audio file"),
    (0, b"wvpk", "a WavPack file"),
];

fn foreign_name(start: &[u8]) -> Option<&'static str> {
    /// A transport stream's packets begin with this byte, and are 188 bytes long, or 192 with a camera's time
    /// stamp first.
    const TRANSPORT: u8 = 0x47;
    let is_transport = |(first, step): (usize, usize)| (0..4).all(|n| start.get(first + n * step) == Some(&TRANSPORT));
    let found = FOREIGN.iter().find(|(at, mark, _)| start.get(*at..at + mark.len()) == Some(mark));
    found
        .map(|found| found.2)
        .or([(0, 188), (4, 192)].into_iter().any(is_transport).then_some("an MPEG transport stream"))
}

pub fn open(mut input: Input) -> Result<Contents> {
    /// Enough to tell every format by, in bytes.
    const SIGNATURE_BYTES: u64 = 1024;
    let tags_end = mpeg::after_tags(&mut input, 0)?;
    let start = input.at(tags_end, SIGNATURE_BYTES)?.to_vec();
    let has = |at: usize, marks: &[&[u8; 4]]| marks.iter().any(|mark| start.get(at..at + 4) == Some(&mark[..]));
    let only = |stream: Stream| vec![Entry::unnamed(Ok(stream))];
    let mut metadata = Metadata::default();
    let entries = if has(0, &[b"RIFF", b"RF64", b"BW64"]) && has(8, &[b"WAVE"]) {
        only(wav::open(input, tags_end, &wav::RIFF, &mut metadata)?)
    } else if has(0, &[b"riff"]) && has(24, &[b"wave"]) {
        only(wav::open(input, tags_end, &wav::WAVE64, &mut metadata)?)
    } else if has(0, &[b"FORM"]) && has(8, &[b"AIFF", b"AIFC"]) {
        only(aiff::open(input, tags_end)?)
    } else if has(0, &[b"caff"]) {
        only(caf::open(input, tags_end)?)
    } else if has(0, &[b"fLaC"]) {
        only(flac::open(input, tags_end)?)
    } else if has(0, &[b"OggS"]) {
        ogg::open(input, tags_end)?
    } else if has(0, &[&matroska::SIGNATURE]) {
        matroska::open(input, tags_end)?
    } else if has(4, &[b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip"]) {
        mp4::open(input)?
    } else if let Some(name) = foreign_name(&start) {
        bail!("it is {name}, which is not supported; {CONVERT}");
    } else if let Some(stream) = mpeg::open(input, tags_end)? {
        only(stream)
    } else {
        bail!("it is not audio in a known format; {CONVERT}");
    };
    Ok(Contents { entries, metadata })
}
