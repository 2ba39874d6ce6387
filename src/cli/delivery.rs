//! Takes a cleaned track as it comes: writes it and what was removed, and measures both.

use super::{
    input::Track,
    output::{Destination, Shape, Writer, pending::Pending},
    summary::Point,
};
use crate::engine::{offline::Source, reading::Reading};
use anyhow::Result;

pub struct Delivery<'a> {
    microphone: &'a Track,
    reference: &'a Track,
    cleaned: Writer,
    removed: Option<Writer>,
    points: Vec<Point>,
    position: i64,
}

pub struct Delivered {
    /// Whole, but still without their names.
    pub files: Vec<Pending>,
    pub points: Vec<Point>,
    pub warnings: Vec<String>,
}

impl<'a> Delivery<'a> {
    pub fn begin(
        microphone: &'a Track,
        reference: &'a Track,
        cleaned: Destination,
        removed: Option<Destination>,
    ) -> Result<Self> {
        let Track { samples, rate, metadata, depth, .. } = microphone;
        let (channels, length) = (samples.channels(), samples.length() as u64);
        let shape = Shape { rate: *rate, channels, length, metadata };
        let cleaned = cleaned.begin(&shape, *depth)?;
        let removed = removed.map(|removed| removed.begin(&shape, *depth)).transpose()?;
        Ok(Self { microphone, reference, cleaned, removed, points: Vec::new(), position: 0 })
    }

    /// How many samples have been taken.
    pub fn position(&self) -> i64 {
        self.position
    }

    pub fn take(&mut self, block: &[Vec<f32>], reading: Reading) -> Result<()> {
        let (rate, length) = (f64::from(self.microphone.rate), block[0].len());
        let heard = read_finite(self.microphone, self.position, length)?;
        // Where the engine changed nothing, the sample keeps any bits that an `f32` does not hold.
        let output = combine(&heard, block, |heard, output| if output == heard as f32 { heard } else { output.into() });
        self.cleaned.write(&output, Some(&heard))?;
        if let Some(removed) = &mut self.removed {
            removed.write(&combine(&heard, &output, |heard, output| heard - output), None)?;
        }
        let delay = (reading.timing().map_or(0.0, |timing| timing.delay) * rate) as i64;
        let played = read_finite(self.reference, self.position - delay, length)?;
        self.points.push(Point::new(self.position as f64 / rate, reading, [&heard, &played, &output]));
        self.position += length as i64;
        Ok(())
    }

    pub fn finish(self) -> Result<Delivered> {
        let mut warnings = [&self.microphone.warnings[..], &self.reference.warnings].concat();
        warnings.dedup();
        if self.cleaned.clipped > 0 {
            warnings.push(format!(
                "{} samples of the output are over full scale and were clipped; a WAV with --bits float keeps them",
                self.cleaned.clipped
            ));
        }
        let files = [self.cleaned].into_iter().chain(self.removed).map(Writer::finish).collect::<Result<_>>()?;
        Ok(Delivered { files, points: self.points, warnings })
    }
}

fn read_finite(track: &Track, start: i64, length: usize) -> Result<Vec<Vec<f64>>> {
    let mut block = vec![vec![0.0; length]; track.samples.channels()];
    track.samples.read_as(start, &mut block, |sample| if (sample as f32).is_finite() { sample } else { 0.0 })?;
    Ok(block)
}

fn combine<T: Copy>(a: &[Vec<f64>], b: &[Vec<T>], mix: impl Fn(f64, T) -> f64) -> Vec<Vec<f64>> {
    a.iter().zip(b).map(|(a, b)| a.iter().zip(b).map(|(&a, &b)| mix(a, b)).collect()).collect()
}
