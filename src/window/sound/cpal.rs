//! The default sound device of a Mac, or of Windows.

use super::speaker::{BUFFER_SECONDS, Frame, Speaker};
use anyhow::{Context, Result, ensure};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use crossbeam::queue::ArrayQueue;
use std::{
    sync::Arc,
    time::{Duration, Instant},
};

/// A device that takes nothing for so long has gone. A sleeping Bluetooth device wakes sooner.
const PATIENCE: Duration = Duration::from_secs(5);
/// A small part of the buffer.
const NAP: Duration = Duration::from_millis(5);

pub struct Device {
    queue: Arc<ArrayQueue<Frame>>,
    rate: u32,
    _stream: cpal::Stream,
}

impl Device {
    /// It keeps its own rate.
    pub fn open(_rate: u32) -> Result<Self> {
        let device = cpal::default_host().default_output_device().context("the system has none")?;
        let config = device.default_output_config()?.config();
        let (rate, channels) = (config.sample_rate, usize::from(config.channels));
        let queue = Arc::new(ArrayQueue::<Frame>::new((BUFFER_SECONDS * f64::from(rate)) as usize));
        let waiting = queue.clone();
        let fill = move |samples: &mut [f32], _: &cpal::OutputCallbackInfo| {
            for frame in samples.chunks_mut(channels) {
                let [left, right] = waiting.pop().unwrap_or_default();
                let sides = if channels == 1 { [(left + right) / 2.0; 2] } else { [left, right] };
                for (channel, sample) in frame.iter_mut().enumerate() {
                    *sample = sides.get(channel).copied().unwrap_or(0.0);
                }
            }
        };
        // An error that matters stops the stream, which `write` notices.
        let stream = device.build_output_stream(config, fill, drop, None)?;
        stream.play()?;
        Ok(Self { queue, rate, _stream: stream })
    }
}

impl Speaker for Device {
    fn rate(&self) -> u32 {
        self.rate
    }

    fn write(&mut self, frames: &[Frame]) -> Result<()> {
        let began = Instant::now();
        for &frame in frames {
            while self.queue.push(frame).is_err() {
                ensure!(began.elapsed() < PATIENCE, "the device has gone");
                std::thread::sleep(NAP);
            }
        }
        Ok(())
    }
}
