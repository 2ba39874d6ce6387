//! Opus packets, for which symphonia has no decoder.

use anyhow::{Context, Result, anyhow, ensure};
use opus_decoder::OpusDecoder;

/// Opus always decodes at this rate, whatever it was recorded at.
pub const RATE: u32 = 48_000;

pub struct Opus {
    decoder: OpusDecoder,
    channels: usize,
    /// Samples of the encoder's delay that are still to be dropped.
    pre_skip: usize,
    gain: f64,
    interleaved: Vec<f32>,
}

impl Opus {
    /// `head` is the identification header of RFC 7845, section 5.1.
    pub fn new(head: &[u8]) -> Result<Self> {
        let fields: &[u8; 11] =
            head.strip_prefix(b"OpusHead").and_then(<[u8]>::first_chunk).context("its Opus header is damaged")?;
        let [version, channels, skip_0, skip_1, _, _, _, _, gain_0, gain_1, mapping] = *fields;
        ensure!(mapping == 0, "it is Opus with {channels} separately coded channels; convert it to WAV or FLAC");
        // MP4 stores the same fields big-endian, under version 0.
        let number = |bytes: [u8; 2]| if version == 0 { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) };
        let decibels = f64::from(number([gain_0, gain_1]).cast_signed()) / 256.0;
        Ok(Self {
            decoder: OpusDecoder::new(RATE, channels.into()).map_err(|_| anyhow!("its Opus header is damaged"))?,
            channels: channels.into(),
            pre_skip: number([skip_0, skip_1]).into(),
            gain: 10f64.powf(decibels / 20.0),
            interleaved: vec![0.0; OpusDecoder::MAX_FRAME_SIZE_48K * usize::from(channels)],
        })
    }

    /// Replaces `block` with `packet`, less `trim_end` samples. Says whether the packet was sound.
    pub fn decode(&mut self, packet: &[u8], trim_end: usize, block: &mut Vec<Vec<f64>>) -> bool {
        let Ok(length) = self.decoder.decode_float(packet, &mut self.interleaved, false) else { return false };
        let skipped = self.pre_skip.min(length);
        self.pre_skip -= skipped;
        let channel = |channel: usize| {
            (skipped..length.saturating_sub(trim_end))
                .map(|n| self.gain * f64::from(self.interleaved[n * self.channels + channel]))
                .collect()
        };
        *block = (0..self.channels).map(channel).collect();
        true
    }
}
