//! Turns a sound track's packets into samples.

mod aac;
mod mpeg;
mod opus;
mod pcm;
mod vorbis;

pub use opus::Opus;
pub use pcm::{Number, Pcm};
pub use vorbis::Vorbis;

use super::{Block, CONVERT, guard::guarded};
use crate::cli::output::Depth;
use aac::Aac;
use anyhow::{Context, Error, Result, anyhow};
use symphonia::core::{
    audio::Channels,
    codecs::audio::{AudioCodecId, AudioCodecParameters, AudioDecoder, well_known as id},
    packet::PacketRef,
    units::{Duration, Timestamp},
};

pub struct Sound {
    pub rate: u32,
    pub block: Block,
}

pub trait Decode: Send {
    /// `None` for a damaged packet. An error says that the whole track cannot be read.
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>>;

    /// `None` for a lossy codec.
    fn depth(&self) -> Option<Depth> {
        None
    }
}

pub type Codec = Box<dyn Decode>;

pub fn unsupported(name: &str) -> Error {
    anyhow!("its codec, {name}, is not supported; {CONVERT}")
}

fn damaged(name: &str) -> String {
    format!("its {name} header is damaged; export it again")
}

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
    let settings = cookie.get(..SETTINGS).with_context(|| damaged("ALAC"))?;
    let depth = Depth::holding(settings[BITS].into());
    Ok(Box::new(Symphonia { depth: Some(depth), ..Symphonia::with_header("ALAC", id::CODEC_ID_ALAC, settings)? }))
}

/// `blocks` begins with the header of the STREAMINFO block.
pub fn flac(blocks: &[u8]) -> Result<Codec> {
    let info = blocks.get(4..38).with_context(|| damaged("FLAC"))?;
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

/// One of symphonia's decoders.
struct Symphonia {
    decoder: Box<dyn AudioDecoder>,
    depth: Option<Depth>,
    /// The length of a packet, for a codec whose packets do not tell it.
    frames: u64,
}

impl Symphonia {
    fn new(parameters: &AudioCodecParameters) -> Option<Self> {
        let decoder = guarded(|| symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default()));
        Some(Self { decoder: decoder?.ok()?, depth: None, frames: 0 })
    }

    fn with_header(name: &str, kind: AudioCodecId, header: &[u8]) -> Result<Self> {
        Self::new(AudioCodecParameters::new().for_codec(kind).with_extra_data(header.into()))
            .with_context(|| format!("its {name} header is damaged, or of a kind that is not supported; {CONVERT}"))
    }
}

impl Decode for Symphonia {
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>> {
        let packet = PacketRef::new(0, Timestamp::ZERO, Duration::new(self.frames), packet);
        let decode = || {
            let (audio, mut block) = (self.decoder.decode_ref(&packet).ok()?, Vec::new());
            audio.copy_to_vecs_planar(&mut block);
            (!block.is_empty()).then_some(Sound { rate: audio.spec().rate(), block })
        };
        Ok(guarded(decode).flatten())
    }

    fn depth(&self) -> Option<Depth> {
        self.depth
    }
}

/// Vorbis and Opus have an order of their own for three to eight channels.
fn in_wav_order<Channel: Default>(mut channels: Vec<Channel>) -> Vec<Channel> {
    let order: &[usize] = match channels.len() {
        3 => &[0, 2, 1],
        5 => &[0, 2, 1, 3, 4],
        6 => &[0, 2, 1, 5, 3, 4],
        7 => &[0, 2, 1, 6, 5, 3, 4],
        8 => &[0, 2, 1, 7, 5, 6, 3, 4],
        _ => return channels,
    };
    order.iter().map(|&channel| std::mem::take(&mut channels[channel])).collect()
}
