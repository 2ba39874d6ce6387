//! Converts the reference to the microphone's rate, without shifting it.

use anyhow::Result;
use rubato::{Fft, FixedSync, Resampler as _, WindowFunction, audioadapter_buffers::direct::SequentialSliceOfVecs};

/// Input samples per call. Long, for a pass band that reaches close to Nyquist.
const CHUNK: usize = 4096;

pub struct Resampler {
    inner: Fft<f32>,
    waiting: Vec<Vec<f32>>,
    /// Output samples still to be dropped, which are the filter's delay.
    delay: usize,
    taken: usize,
    given: usize,
}

impl Resampler {
    pub fn new(from: u32, to: u32, channels: usize) -> Result<Self> {
        let inner = Fft::new_custom(
            from as usize,
            to as usize,
            CHUNK,
            1,
            channels,
            WindowFunction::BlackmanHarris2,
            FixedSync::Both,
        )?;
        Ok(Self { delay: inner.output_delay(), inner, waiting: vec![Vec::new(); channels], taken: 0, given: 0 })
    }

    /// Takes `block`, and returns what is ready.
    pub fn convert(&mut self, block: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        let channels = self.waiting.len();
        self.taken += block[0].len();
        for (waiting, block) in self.waiting.iter_mut().zip(block) {
            // One NaN would spread over a whole chunk.
            waiting.extend(block.iter().map(|&sample| if (sample as f32).is_finite() { sample as f32 } else { 0.0 }));
        }
        let mut ready = vec![Vec::new(); channels];
        while self.waiting[0].len() >= self.inner.input_frames_next() {
            let (needed, made) = (self.inner.input_frames_next(), self.inner.output_frames_next());
            let mut output = vec![vec![0.0_f32; made]; channels];
            let input = SequentialSliceOfVecs::new(&self.waiting, channels, needed)?;
            self.inner.process_into_buffer(
                &input,
                &mut SequentialSliceOfVecs::new_mut(&mut output, channels, made)?,
                None,
            )?;
            let dropped = self.delay.min(made);
            self.delay -= dropped;
            for ((waiting, ready), output) in self.waiting.iter_mut().zip(&mut ready).zip(output) {
                waiting.drain(..needed);
                ready.extend(output[dropped..].iter().map(|&sample| f64::from(sample)));
            }
        }
        self.given += ready[0].len();
        Ok(ready)
    }

    /// The rest.
    pub fn finish(mut self) -> Result<Vec<Vec<f64>>> {
        let owed = ((self.taken as f64 * self.inner.resample_ratio()).round() as usize).saturating_sub(self.given);
        let silence = vec![0.0; 3 * self.inner.input_frames_max()];
        let mut rest = self.convert(&vec![&silence[..]; self.waiting.len()])?;
        rest.iter_mut().for_each(|channel| channel.truncate(owed));
        Ok(rest)
    }
}
