//! A FLAC file, whose frames symphonia finds.

use super::{Event, Events, Flaw, Stream, damaged_header};
use crate::cli::input::{
    bytes::Input,
    codec,
    guard::guarded,
    timeline::{Stamp, Timing},
};
use anyhow::{Context, Result};
use std::io::{self, ErrorKind, Read};
use symphonia::{
    core::{
        errors::Error,
        formats::FormatReader,
        io::{MediaSourceStream, ReadBytes, ReadOnlySource},
    },
    default::formats::FlacReader,
};

/// The format's name, and the header of a STREAMINFO block that other blocks follow.
const SIGNATURE: &[u8] = b"fLaC\0\0\0\x22";

pub fn open(input: Input, start: u64) -> Result<Stream> {
    let bytes = OwnBytes { input: input.clone(), start, position: start };
    let source = MediaSourceStream::new(Box::new(ReadOnlySource::new(bytes)), Default::default());
    let reader = guarded(|| FlacReader::try_new(source, Default::default()).ok());
    let reader = reader.flatten().with_context(|| damaged_header("FLAC"))?;
    let track = &reader.tracks()[0];
    let parameters = track.codec_params.as_ref().and_then(|parameters| parameters.audio());
    let known = parameters.and_then(|parameters| parameters.sample_rate.zip(parameters.extra_data.as_deref()));
    let (rate, info) = known.with_context(|| damaged_header("FLAC"))?;
    let (codec, rate) = (codec::flac_from_stream_info(info)?, f64::from(rate));
    let timing = Timing { declared_seconds: track.num_frames.map(|frames| frames as f64 / rate), ..Timing::default() };
    Ok(Stream { codec, timing, events: Box::new(Frames { reader: Some(Box::new(reader)), rate, input, start }) })
}

/// The bytes up to any file that was joined on, whose frames symphonia would drop in silence.
struct OwnBytes {
    input: Input,
    start: u64,
    position: u64,
}

impl Read for OwnBytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.input.at(self.position, (buffer.len() + SIGNATURE.len()) as u64)?;
        let mut later = bytes.windows(SIGNATURE.len()).enumerate().skip(usize::from(self.position == self.start));
        let end = later.find(|(_, window)| *window == SIGNATURE).map_or(bytes.len(), |(at, _)| at);
        let count = (&bytes[..end]).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

struct Frames {
    /// `None` at the end.
    reader: Option<Box<FlacReader<'static>>>,
    rate: f64,
    input: Input,
    start: u64,
}

impl Events for Frames {
    fn next(&mut self) -> Result<Option<Event>> {
        let Some(mut reader) = self.reader.take() else { return Ok(None) };
        match guarded(|| reader.next_packet()) {
            Some(Ok(Some(packet))) => {
                self.reader = Some(reader);
                let stamp = Stamp::start(packet.pts.get() as f64 / self.rate);
                return Ok(Some(Event::Packets(vec![packet.data.into()], stamp)));
            }
            Some(Err(Error::IoError(error))) if error.kind() != ErrorKind::UnexpectedEof => return Err(error.into()),
            Some(Ok(None) | Err(Error::IoError(_))) => {}
            _ => return Ok(Some(Event::Flaw(Flaw::Cut))),
        }
        let is_signature =
            |input: &mut Input, at| Ok((input.at(at, SIGNATURE.len() as u64)? == SIGNATURE).then_some(()));
        let joined = self.input.find(self.start + reader.into_inner().pos(), SIGNATURE[0], is_signature)?;
        Ok(joined.map(|(start, ())| open(self.input.clone(), start).map_or(Event::Flaw(Flaw::Cut), Event::Link)))
    }
}
