//! MPEG audio of any layer. Symphonia's decoder makes loud noise of layer III's mixed blocks.

use super::sound::{Decode, Sound};
use crate::media::input::guard::guarded;
use anyhow::Result;
use nanomp3_core::{DecodeError, Decoder, MAX_SAMPLES_PER_FRAME};

#[derive(Default)]
pub struct Mpeg {
    decoder: Decoder,
    has_begun: bool,
}

impl Decode for Mpeg {
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>> {
        let mut interleaved = [0_f32; MAX_SAMPLES_PER_FRAME];
        let (frame, length) = match guarded(|| self.decoder.decode(packet, &mut interleaved).1) {
            Some(Ok(frame)) => (frame, frame.samples_produced),
            // The first frames of a stream that was cut from a longer one lean on earlier ones, and stay silent.
            Some(Err(DecodeError::ReservoirUnavailable(frame))) if !self.has_begun => {
                (frame, if frame.sample_rate >= 32_000 { 1152 } else { 576 })
            }
            _ => return Ok(None),
        };
        self.has_begun |= frame.samples_produced > 0;
        let channels = usize::from(frame.channels.num());
        let channel =
            |first| interleaved[first..].iter().step_by(channels).take(length).map(|&sample| sample.into()).collect();
        Ok(Some(Sound { rate: frame.sample_rate, block: (0..channels).map(channel).collect() }))
    }
}
