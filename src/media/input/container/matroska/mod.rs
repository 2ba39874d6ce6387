//! Matroska and WebM (RFC 9559): the list of tracks.

mod blocks;
mod ebml;

use super::{
    stream::{Entry, Stream},
    wav,
};
use crate::media::input::{
    bytes::{Fields, Input, text},
    codec::{self, Number, Opus, Pcm, Vorbis, sound::Codec},
    errors::{damaged_header, unsupported},
    timeline::{Edit, Timing},
};
use anyhow::{Context, Result, bail};
use blocks::{Blocks, Track};
use ebml::{Body, CLUSTER, EBML, Element, INFO, NANOSECOND, SEGMENT, TRACKS};

pub const SIGNATURE: [u8; 4] = (EBML as u32).to_be_bytes();

const TIME_STAMP_SCALE: u64 = 0x2A_D7B1;
const DURATION: u64 = 0x4489;
const TRACK_ENTRY: u64 = 0xAE;
const TRACK_NUMBER: u64 = 0xD7;
const TRACK_TYPE: u64 = 0x83;
const FLAG_DEFAULT: u64 = 0x88;
const NAME: u64 = 0x536E;
const CODEC_ID: u64 = 0x86;
const CODEC_PRIVATE: u64 = 0x63A2;
const CODEC_DELAY: u64 = 0x56AA;
const AUDIO: u64 = 0xE1;
const SAMPLING_FREQUENCY: u64 = 0xB5;
const CHANNELS: u64 = 0x9F;
const BIT_DEPTH: u64 = 0x6264;
const CONTENT_ENCODINGS: u64 = 0x6D80;
const CONTENT_ENCODING: u64 = 0x6240;
const CONTENT_COMPRESSION: u64 = 0x5034;
const COMPRESSION_ALGORITHM: u64 = 0x4254;
const COMPRESSION_SETTINGS: u64 = 0x4255;

/// Values of `TRACK_TYPE` and of `COMPRESSION_ALGORITHM`.
const SOUND: u64 = 2;
const HEADER_STRIPPING: u64 = 3;
/// In seconds.
/// Writers disagree on whether the length counts a codec's delay and the last packet. Both are shorter than
/// this, in seconds.
const DURATION_SLACK: f64 = 0.06;

/// All that comes before the first cluster.
#[derive(Default)]
struct Head {
    info: Vec<u8>,
    tracks: Vec<u8>,
    first_cluster: Option<u64>,
    segment_end: Option<u64>,
}

impl Head {
    fn read(input: &mut Input, mut position: u64) -> Result<Self> {
        let mut head = Self::default();
        while let Some(element) =
            Element::at(input, position)?.filter(|_| head.tracks.is_empty() || head.info.is_empty())
        {
            match element.id {
                SEGMENT => head.segment_end = element.end,
                INFO => head.info = element.read(input)?.0.to_vec(),
                TRACKS => head.tracks = element.read(input)?.0.to_vec(),
                CLUSTER => head.first_cluster = head.first_cluster.or(Some(position)),
                _ => {}
            }
            position = element.end.filter(|_| element.id != SEGMENT).unwrap_or(element.body);
        }
        Ok(Self { first_cluster: head.first_cluster.or(Some(position)), ..head })
    }
}

pub fn open(mut input: Input, start: u64) -> Result<Vec<Entry>> {
    let head = Head::read(&mut input, start)?;
    let (info, all) = (Body(&head.info), Vec::from_iter(Body(&head.tracks).children(TRACK_ENTRY)));
    let position = head.first_cluster.filter(|_| !all.is_empty() && !info.0.is_empty());
    let position = position.with_context(|| damaged_header("Matroska"))?;
    let tick = info.unsigned(TIME_STAMP_SCALE).unwrap_or(1_000_000) as f64 * NANOSECOND;
    let seconds = info.float(DURATION).map(|ticks| ticks * tick);
    let numbers: Vec<u64> = all.iter().filter_map(|entry| entry.unsigned(TRACK_NUMBER)).collect();
    let earliest_seconds = Some(blocks::earliest_ticks(&mut input, position)?.unwrap_or(0.0) * tick);
    let stream = |index: usize, entry: Body| {
        let (codec, timing) = codec_of(entry)?;
        let number = entry.unsigned(TRACK_NUMBER).with_context(|| damaged_header("Matroska"))?;
        let track = Track { index, number, numbers: numbers.clone(), tick, stripped: stripped_header(entry)?, open };
        let timing = Timing {
            stamp_error: timing.stamp_error + tick,
            // The length of the whole says little of one track among several.
            declared_seconds: seconds.filter(|_| all.len() == 1).map(|seconds| seconds - DURATION_SLACK),
            expected_seconds: seconds.zip(earliest_seconds).map(|(end, start)| end - start),
            earliest_seconds,
            ..timing
        };
        Ok(Stream { codec, timing, events: Box::new(Blocks::new(input.clone(), position, head.segment_end, track)) })
    };
    let entry = |(index, &entry): (usize, &Body)| Entry {
        name: entry.child(NAME).and_then(|name| text(name.0)),
        is_default: entry.unsigned(FLAG_DEFAULT) != Some(0),
        stream: stream(index, entry),
    };
    Ok(all.iter().filter(|entry| entry.unsigned(TRACK_TYPE) == Some(SOUND)).enumerate().map(entry).collect())
}

/// And what it means for the timing.
fn codec_of(entry: Body) -> Result<(Codec, Timing)> {
    let name = entry.child(CODEC_ID).and_then(|name| text(name.0)).with_context(|| damaged_header("Matroska"))?;
    let (private, audio) = (entry.child(CODEC_PRIVATE).unwrap_or_default().0, entry.child(AUDIO).unwrap_or_default());
    let width = audio.unsigned(BIT_DEPTH).unwrap_or(0).div_ceil(8);
    let pcm = |number, is_big_endian| {
        let rate = audio.float(SAMPLING_FREQUENCY).unwrap_or(8000.0).round() as u32;
        Pcm { number, width, is_big_endian, channels: audio.unsigned(CHANNELS).unwrap_or(1), rate }.checked()
    };
    let whole = if width == 1 { Number::Unsigned } else { Number::Signed };
    let (mut delay, mut stamp_error) = (entry.unsigned(CODEC_DELAY).unwrap_or(0) as f64 * NANOSECOND, 0.0);
    let codec: Codec = match name.as_str() {
        "A_OPUS" => {
            // Its own header has the delay to the sample, and browsers give it nowhere else.
            let opus = Opus::from_head(private)?;
            delay = opus.delay_seconds;
            Box::new(opus)
        }
        "A_VORBIS" => match blocks::unlace_xiph(Fields(private)).as_deref() {
            Some([identification, _, setup]) => {
                // Writers disagree on which point of a window its time stamp means.
                let vorbis = Vorbis::new(identification, setup)?;
                stamp_error = vorbis.window_seconds() / 4.0;
                Box::new(vorbis)
            }
            _ => bail!(damaged_header("Vorbis")),
        },
        "A_AAC" => codec::aac(private)?,
        _ if name.starts_with("A_AAC/") && !private.is_empty() => codec::aac(private)?,
        "A_ALAC" => codec::alac(private)?,
        "A_FLAC" => codec::flac(private.strip_prefix(b"fLaC").unwrap_or_default())?,
        "A_MPEG/L1" | "A_MPEG/L2" | "A_MPEG/L3" => codec::mpeg(),
        "A_PCM/INT/LIT" => Box::new(pcm(whole, false)?),
        "A_PCM/INT/BIG" => Box::new(pcm(whole, true)?),
        "A_PCM/FLOAT/IEEE" => Box::new(pcm(Number::Float, false)?),
        "A_MS/ACM" => {
            Box::new(wav::Format::read(private).with_context(|| damaged_header("Matroska"))?.pcm()?.checked()?)
        }
        _ => return Err(unsupported(name.trim_start_matches("A_"))),
    };
    Ok((codec, Timing { edits: vec![Edit::from(delay)], stamp_error, ..Timing::default() }))
}

/// The bytes that every packet begins with, and that are stored only once.
fn stripped_header(entry: Body) -> Result<Vec<u8>> {
    let encodings = entry.children(CONTENT_ENCODINGS).flat_map(|all| all.children(CONTENT_ENCODING));
    let used = encodings.filter(|encoding| !encoding.0.is_empty());
    match Vec::from_iter(used.map(|encoding| encoding.child(CONTENT_COMPRESSION)))[..] {
        [] => Ok(Vec::new()),
        [Some(compression)] if compression.unsigned(COMPRESSION_ALGORITHM) == Some(HEADER_STRIPPING) => {
            Ok(compression.child(COMPRESSION_SETTINGS).unwrap_or_default().0.to_vec())
        }
        _ => Err(unsupported("one that is encrypted or zipped")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn element(id: u64, body: &[u8]) -> Vec<u8> {
        [&(id as u16).to_be_bytes()[..], &[0x80 | body.len() as u8], body].concat()
    }

    #[test]
    fn a_stripped_header_is_found_and_other_encodings_are_refused() {
        let stripped = |encoding: &[u8]| {
            stripped_header(Body(&element(CONTENT_ENCODINGS, &element(CONTENT_ENCODING, encoding)))).ok()
        };
        let compression = |algorithm| {
            element(
                CONTENT_COMPRESSION,
                &[element(COMPRESSION_ALGORITHM, &[algorithm]), element(COMPRESSION_SETTINGS, b"ab")].concat(),
            )
        };
        assert_eq!(
            [vec![], compression(3), compression(0)].map(|encoding| stripped(&encoding)),
            [Some(vec![]), Some(b"ab".to_vec()), None]
        );
    }
}
