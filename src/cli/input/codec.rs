//! Recognises a container, and turns the packets of its sound track into samples.

use super::opus::{self, Opus};
use crate::cli::output::Depth;
use anyhow::{Context, Result, anyhow, bail};
use std::panic::{self, AssertUnwindSafe};
use symphonia::core::{
    codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known as codec},
    errors::Error,
    formats::{FormatOptions, FormatReader, Track, TrackType, probe::Hint},
    io::{MediaSource, MediaSourceStream},
    meta::MetadataOptions,
    packet::Packet,
};

const CONVERT: &str = "convert it to WAV or FLAC";

pub enum Codec {
    Symphonia(Box<dyn AudioDecoder>),
    Opus(Box<Opus>),
}

impl Codec {
    /// The rate, and the samples of each channel. `None` for a damaged packet.
    pub fn decode(&mut self, packet: &Packet) -> Option<(u32, Vec<Vec<f64>>)> {
        let mut block = Vec::new();
        let rate = match self {
            Self::Opus(decoder) => {
                decoder.decode(&packet.data, packet.trim_end.get() as usize, &mut block).then_some(opus::RATE)?
            }
            Self::Symphonia(decoder) => {
                let audio = decoder.decode(packet).ok()?;
                audio.copy_to_vecs_planar(&mut block);
                audio.spec().rate()
            }
        };
        (!block.is_empty()).then_some((rate, block))
    }
}

/// Runs another crate's parser, which may panic on a damaged file.
pub fn guarded<T>(parse: impl FnOnce() -> T) -> Option<T> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let result = panic::catch_unwind(AssertUnwindSafe(parse));
    panic::set_hook(hook);
    result.ok()
}

/// `None` for a lossy codec.
pub fn depth_of(parameters: &AudioCodecParameters) -> Option<Depth> {
    match (parameters.codec, parameters.bits_per_sample) {
        (codec::CODEC_ID_PCM_F32LE | codec::CODEC_ID_PCM_F32BE, _) => Some(Depth::Float),
        (codec::CODEC_ID_PCM_F64LE | codec::CODEC_ID_PCM_F64BE, _) => Some(Depth::Float64),
        (codec::CODEC_ID_PCM_ALAW | codec::CODEC_ID_PCM_MULAW, _) => Some(Depth::Int16),
        // The sixth byte of ALAC's own header, which a QuickTime wrapper may precede.
        (codec::CODEC_ID_ALAC, _) => {
            let cookie = parameters.extra_data.as_deref()?;
            cookie.get(if cookie.get(4..8) == Some(b"frma") { 29 } else { 5 }).map(|&bits| Depth::holding(bits.into()))
        }
        (codec::CODEC_ID_AAC | codec::CODEC_ID_MP3 | codec::CODEC_ID_OPUS | codec::CODEC_ID_VORBIS, _) => None,
        (_, bits) => bits.filter(|&bits| bits >= 8).map(Depth::holding),
    }
}

pub fn sound_track(reader: &dyn FormatReader) -> Result<(&Track, &AudioCodecParameters, Codec)> {
    let track = reader
        .default_track(TrackType::Audio)
        .with_context(|| format!("it has no audio track in a supported codec; {CONVERT}"))?;
    let parameters = track
        .codec_params
        .as_ref()
        .and_then(|parameters| parameters.audio())
        .with_context(|| format!("its codec is not supported; {CONVERT}"))?;
    let codec = if parameters.codec == codec::CODEC_ID_OPUS {
        Codec::Opus(Box::new(Opus::new(parameters.extra_data.as_deref().unwrap_or(&[]))?))
    } else {
        let decoder = guarded(|| {
            symphonia::default::get_codecs().make_audio_decoder(parameters, &AudioDecoderOptions::default())
        });
        Codec::Symphonia(decoder.and_then(Result::ok).ok_or_else(|| anyhow!("its codec is not supported; {CONVERT}"))?)
    };
    Ok((track, parameters, codec))
}

pub fn probe(source: Box<dyn MediaSource>) -> Result<Box<dyn FormatReader>> {
    let stream = MediaSourceStream::new(source, Default::default());
    let probe = || {
        symphonia::default::get_probe().probe(
            &Hint::new(),
            stream,
            FormatOptions::default(),
            MetadataOptions::default(),
        )
    };
    match guarded(probe) {
        Some(Ok(reader)) => Ok(reader),
        Some(Err(Error::Unsupported(what))) if what.starts_with("core") => {
            bail!("it is not audio in a known format; {CONVERT}")
        }
        Some(Err(Error::Unsupported(what))) if what.contains("missing moov") => {
            bail!("it is cut short or unfinished, and its index is missing; export it again")
        }
        Some(Err(Error::Unsupported(what))) => bail!("its format is not supported ({what}); {CONVERT}"),
        Some(Err(error)) => bail!("its header is damaged or cut short ({error}); export it again"),
        None => bail!("its header is damaged; export it again"),
    }
}
