//! Vorbis. Symphonia's decoder garbles it beyond two channels.

use super::{Decode, Sound, damaged, in_wav_order};
use crate::cli::input::guard::guarded;
use anyhow::{Context, Result};
use lewton::{
    audio::{PreviousWindowRight, read_audio_packet_generic},
    header::{IdentHeader, SetupHeader, read_header_ident, read_header_setup},
};

pub struct Vorbis {
    identification: IdentHeader,
    setup: SetupHeader,
    overlap: PreviousWindowRight,
}

impl Vorbis {
    /// From the first and the third header.
    pub fn new(identification: &[u8], setup: &[u8]) -> Result<Self> {
        let read = || {
            let identification = read_header_ident(identification).ok()?;
            let sizes = (identification.blocksize_0, identification.blocksize_1);
            let setup = read_header_setup(setup, identification.audio_channels, sizes).ok()?;
            Some(Self { identification, setup, overlap: PreviousWindowRight::new() })
        };
        guarded(read).flatten().with_context(|| damaged("Vorbis"))
    }

    pub fn rate(&self) -> u32 {
        self.identification.audio_sample_rate
    }

    /// The length of its longer window.
    pub fn window_seconds(&self) -> f64 {
        f64::from(1 << self.identification.blocksize_1) / f64::from(self.rate())
    }
}

impl Decode for Vorbis {
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>> {
        let decode = || read_audio_packet_generic(&self.identification, &self.setup, packet, &mut self.overlap).ok();
        Ok(guarded(decode).flatten().map(|channels: Vec<Vec<f32>>| {
            let block = channels.iter().map(|channel| channel.iter().map(|&sample| sample.into()).collect()).collect();
            Sound { rate: self.rate(), block: in_wav_order(block) }
        }))
    }
}
