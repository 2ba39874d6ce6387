//! Takes a cleaned track as it comes: writes it and what was removed, and measures both.

use super::{
    input::{Spool, Track},
    output::{Destination, Shape, Writer, mover::Mover, pending::Pending},
};
use crate::{
    dsp::mean_power,
    engine::{
        audit::Audit,
        offline::{Source, Store, align::Timeline},
        reading::{Gauges, Reading},
    },
};
use anyhow::Result;
use std::path::Path;

/// A quarter of a second of a track.
pub struct Point {
    pub seconds: f64,
    pub gauges: Gauges,
    /// Mean powers, before and after.
    pub heard: f32,
    pub left: f32,
}

/// Where a cleaned track goes.
pub struct Address<'a> {
    pub cleaned: Destination,
    pub removed: Option<Destination>,
    pub timeline: Timeline,
    /// A folder for a copy that can be read again, if one is wanted.
    pub copy_in: Option<&'a Path>,
}

/// What was measured on the way.
pub struct Log {
    pub points: Vec<Point>,
    pub audit: Audit,
    pub is_changed: bool,
    pub copy: Option<Spool>,
    pub warnings: Vec<String>,
}

pub struct Delivery<'a> {
    track: &'a Track,
    cleaned: Writer,
    removed: Option<Writer>,
    mover: Mover,
    position: i64,
    log: Log,
}

impl<'a> Delivery<'a> {
    pub fn begin(track: &'a Track, address: Address) -> Result<Self> {
        let (Track { samples, rate, metadata, depth, .. }, none) = (track, Default::default());
        let mover = Mover::new(address.timeline, *rate, samples.channels(), samples.length());
        // Its time stamp and its markers would be wrong on another timeline.
        let metadata = if address.timeline == Timeline::SAME { metadata } else { &none };
        let shape = Shape { rate: *rate, channels: samples.channels(), length: mover.length(), metadata };
        let cleaned = address.cleaned.begin(&shape, *depth)?;
        let removed = address.removed.map(|removed| removed.begin(&shape, *depth)).transpose()?;
        let copy = address.copy_in.map(|folder| Spool::new(folder, samples.channels(), false)).transpose()?;
        let log = Log {
            points: Vec::new(),
            audit: Audit::new(*rate),
            is_changed: false,
            copy,
            warnings: track.warnings.clone(),
        };
        Ok(Self { track, cleaned, removed, mover, position: 0, log })
    }

    /// The share of the track that has been taken.
    pub fn share(&self) -> f64 {
        self.position as f64 / self.track.samples.length() as f64
    }

    pub fn take(&mut self, block: &[Vec<f32>], reading: &Reading) -> Result<()> {
        let mut heard = vec![vec![0.0; block[0].len()]; block.len()];
        self.track
            .samples
            .read_as(self.position, &mut heard, |sample| if (sample as f32).is_finite() { sample } else { 0.0 })?;
        // Where the engine changed nothing, the sample keeps any bits that an `f32` does not hold.
        let output = combine(&heard, block, |heard, output| if output == heard as f32 { heard } else { output.into() });
        self.mover.write(&mut self.cleaned, &output, &heard)?;
        if let Some(removed) = &mut self.removed {
            removed.write(&combine(&heard, &output, |heard, output| heard - output), None)?;
        }
        self.log.copy.iter_mut().try_for_each(|copy| Store::append(copy, block))?;

        let heard: Vec<Vec<f32>> = combine(&heard, block, |heard, _| heard as f32);
        self.log.audit.take(reading, &heard, block);
        self.log.is_changed |= heard != block;
        let power =
            |track: &[Vec<f32>]| track.iter().map(|channel| mean_power(channel)).sum::<f32>() / track.len() as f32;
        let seconds = self.position as f64 / f64::from(self.track.rate);
        self.log.points.push(Point { seconds, gauges: reading.gauges, heard: power(&heard), left: power(block) });
        self.position += block[0].len() as i64;
        Ok(())
    }

    /// The files are whole, but still without their names.
    pub fn finish(mut self) -> Result<(Vec<Pending>, Log)> {
        self.mover.finish(&mut self.cleaned)?;
        let clipped = self.cleaned.clipped;
        let files: Vec<_> =
            [self.cleaned].into_iter().chain(self.removed).map(Writer::finish).collect::<Result<_>>()?;
        if clipped > 0 {
            let name = files[0].path.display();
            self.log.warnings.push(format!(
                "{name}: {clipped} samples are over full scale and were clipped; a WAV with --bits float keeps them"
            ));
        }
        Ok((files, self.log))
    }
}

fn combine<T: Copy, Mixed>(a: &[Vec<f64>], b: &[Vec<T>], mix: impl Fn(f64, T) -> Mixed) -> Vec<Vec<Mixed>> {
    a.iter().zip(b).map(|(a, b)| a.iter().zip(b).map(|(&a, &b)| mix(a, b)).collect()).collect()
}
