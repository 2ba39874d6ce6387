//! One of symphonia's decoders, as a codec.

use super::sound::{Decode, Sound};
use crate::media::{
    depth::Depth,
    input::{errors::CONVERT, guard::guarded},
};
use anyhow::{Context, Result};
use symphonia::core::{
    codecs::audio::{AudioCodecId, AudioCodecParameters, AudioDecoder},
    packet::PacketRef,
    units::{Duration, Timestamp},
};

pub struct Symphonia {
    pub decoder: Box<dyn AudioDecoder>,
    pub depth: Option<Depth>,
    /// The length of a packet, for a codec whose packets do not tell it.
    pub frames: u64,
}

impl Symphonia {
    pub fn new(parameters: &AudioCodecParameters) -> Option<Self> {
        let decoder = guarded(|| symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default()));
        Some(Self { decoder: decoder?.ok()?, depth: None, frames: 0 })
    }

    pub fn with_header(name: &str, kind: AudioCodecId, header: &[u8]) -> Result<Self> {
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
