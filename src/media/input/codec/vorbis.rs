//! Vorbis. Symphonia's decoder garbles it beyond two channels.

use super::sound::{Decode, Sound, in_wav_order};
use crate::media::{
    block::Block,
    input::{errors::damaged_header, guard::guarded},
};
use anyhow::{Context, Result};
use lewton::{
    audio::{PreviousWindowRight, get_decoded_sample_count, read_audio_packet_generic},
    header::{IdentHeader, SetupHeader, read_header_ident, read_header_setup},
};

pub struct Vorbis {
    identification: IdentHeader,
    setup: SetupHeader,
    overlap: PreviousWindowRight,
    /// What lewton has given beyond the last window's centre.
    held: Block,
}

impl Vorbis {
    /// From the first and the third header.
    pub fn new(identification: &[u8], setup: &[u8]) -> Result<Self> {
        let read = || {
            let identification = read_header_ident(identification).ok()?;
            let sizes = (identification.blocksize_0, identification.blocksize_1);
            let setup = read_header_setup(setup, identification.audio_channels, sizes).ok()?;
            Some(Self { identification, setup, overlap: PreviousWindowRight::new(), held: Block::new() })
        };
        guarded(read).flatten().with_context(|| damaged_header("Vorbis"))
    }

    pub fn rate(&self) -> u32 {
        self.identification.audio_sample_rate
    }

    /// The length of its longer window.
    pub fn window_seconds(&self) -> f64 {
        f64::from(1 << self.identification.blocksize_1) / f64::from(self.rate())
    }

    /// How many samples lewton gives beyond the centre of this packet's window: none, unless it is a long one
    /// before a short one. Time stamps count to the centre (Vorbis I, section 4.3.8).
    fn overhang(&self, packet: &[u8]) -> usize {
        /// A long window's header is a zero, up to six bits of mode, and a flag for each neighbour.
        const HEADER_BITS: u16 = 9;
        let header = u16::from_le_bytes([0, 1].map(|index| packet.get(index).copied().unwrap_or(0)));
        let count = |bits: u16| get_decoded_sample_count(&self.identification, &self.setup, &bits.to_le_bytes()).ok();
        let Some(own) = count(header).filter(|&count| 2 * count > 1 << self.identification.blocksize_0) else {
            return 0;
        };
        // lewton does not tell the mode's width, but the next window's flag is the last bit that matters.
        let flipped = (1..HEADER_BITS).rev().filter_map(|bit| count(header ^ 1 << bit)).find(|&count| count != own);
        flipped.map_or(0, |flipped| own.saturating_sub(flipped))
    }

    /// From the last window's centre to this one's.
    fn samples(&mut self, packet: &[u8]) -> Option<Block> {
        let (overhang, is_first) = (self.overhang(packet), self.overlap.is_empty());
        let mut read = || read_audio_packet_generic(&self.identification, &self.setup, packet, &mut self.overlap).ok();
        let mut channels: Vec<Vec<f32>> = read()?;
        // lewton gives nothing of a first window. Overlapped with itself, it is still right beyond its centre.
        if is_first && overhang > 0 {
            channels = read()?;
            channels.iter_mut().for_each(|channel| drop(channel.drain(..channel.len().saturating_sub(overhang))));
        }
        self.held.resize(channels.len(), Vec::new());
        let to_centre = |(held, channel): (&mut Vec<f64>, &Vec<f32>)| {
            held.extend(channel.iter().copied().map(f64::from));
            held.drain(..held.len().saturating_sub(overhang)).collect()
        };
        Some(self.held.iter_mut().zip(&channels).map(to_centre).collect())
    }
}

impl Decode for Vorbis {
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>> {
        let block = guarded(|| self.samples(packet)).flatten();
        Ok(block.map(|block| Sound { rate: self.rate(), block: in_wav_order(block) }))
    }
}
