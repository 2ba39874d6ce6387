//! Turns a sound track's packets into samples.

mod aac;
mod mpeg;
mod opus;
mod pcm;
pub mod sound;
mod vorbis;
mod wrapped;

pub use opus::Opus;
pub use pcm::{Number, Pcm};
pub use vorbis::Vorbis;

use super::errors::{damaged_header, unsupported};
use crate::media::depth::Depth;
use aac::Aac;
use anyhow::{Context, Result};
use sound::Codec;
use symphonia::core::{
    audio::Channels,
    codecs::audio::{AudioCodecId, AudioCodecParameters, well_known as id},
};
use wrapped::Symphonia;

/// `config` is an MPEG-4 AudioSpecificConfig.
pub fn aac(config: &[u8]) -> Result<Codec> {
    Ok(Box::new(Aac::new(config)?))
}

/// `cookie` may still be in its QuickTime wrappers.
pub fn alac(mut cookie: &[u8]) -> Result<Codec> {
    /// The length of each wrapper and of the settings, and where those have the depth, in bytes.
    const WRAPPER: usize = 12;
    const SETTINGS: usize = 24;
    const BITS: usize = 5;
    while cookie.len() > WRAPPER && matches!(&cookie[4..8], b"frma" | b"alac") {
        cookie = &cookie[WRAPPER..];
    }
    let settings = cookie.get(..SETTINGS).with_context(|| damaged_header("ALAC"))?;
    let depth = Depth::holding(settings[BITS].into());
    Ok(Box::new(Symphonia { depth: Some(depth), ..Symphonia::with_header("ALAC", id::CODEC_ID_ALAC, settings)? }))
}

/// `blocks` begins with the header of the STREAMINFO block.
pub fn flac(blocks: &[u8]) -> Result<Codec> {
    let info = blocks.get(4..38).with_context(|| damaged_header("FLAC"))?;
    let flac = Symphonia::with_header("FLAC", id::CODEC_ID_FLAC, info)?;
    Ok(Box::new(Symphonia { depth: flac.decoder.codec_params().bits_per_sample.map(Depth::holding), ..flac }))
}

/// Each packet is one block of `frames` samples a channel.
pub fn adpcm(kind: AudioCodecId, rate: u32, channels: u16, frames: u64) -> Result<Codec> {
    let mut parameters = AudioCodecParameters::new();
    parameters.for_codec(kind).with_sample_rate(rate).with_channels(Channels::Discrete(channels));
    parameters.with_frames_per_block(frames).with_max_frames_per_packet(frames);
    let adpcm = Symphonia::new(&parameters).ok_or_else(|| unsupported(&format!("ADPCM with {channels} channels")))?;
    Ok(Box::new(Symphonia { frames, ..adpcm }))
}

/// MPEG audio of any layer.
pub fn mpeg() -> Codec {
    Box::<mpeg::Mpeg>::default()
}
