//! Measures a cleaned track as it comes, for the summary and the report.

use crate::{
    dsp::mean_power,
    engine::{
        offline::{Store, Track},
        reading::{Gauges, Reading},
        removal::RemovalEstimator,
    },
    media::input::spool::Spool,
};
use std::{io, path::Path};

/// A quarter of a second of a track.
#[derive(Clone)]
pub struct Point {
    pub seconds: f64,
    pub gauges: Gauges,
    /// Mean powers, before and after.
    pub heard: f32,
    pub left: f32,
}

pub struct Log<'a> {
    pub input: Track<'a>,
    /// The samples so far.
    pub position: i64,
    pub points: Vec<Point>,
    pub estimator: RemovalEstimator,
    pub is_changed: bool,
    pub copy: Option<Spool>,
}

impl<'a> Log<'a> {
    /// `copy_in` is a folder for a copy of the output that can be read again, if one is wanted.
    pub fn new(input: Track<'a>, copy_in: Option<&Path>) -> io::Result<Self> {
        let copy = copy_in.map(|folder| Spool::new(folder, input.channels(), false)).transpose()?;
        Ok(Self {
            input,
            position: 0,
            points: Vec::new(),
            estimator: RemovalEstimator::new(input.rate as u32),
            is_changed: false,
            copy,
        })
    }

    /// The share of the track that has been taken.
    pub fn share(&self) -> f64 {
        self.position as f64 / self.input.length() as f64
    }

    pub fn take(&mut self, block: &[Vec<f32>], reading: &Reading) -> io::Result<()> {
        let heard = self.input.read_whole(self.position, block[0].len())?;
        self.copy.iter_mut().try_for_each(|copy| Store::append(copy, block))?;
        self.estimator.take(reading, &heard, block);
        self.is_changed |= heard != block;
        let power =
            |track: &[Vec<f32>]| track.iter().map(|channel| mean_power(channel)).sum::<f32>() / track.len() as f32;
        let seconds = self.position as f64 / self.input.rate;
        self.points.push(Point { seconds, gauges: reading.gauges, heard: power(&heard), left: power(block) });
        self.position += block[0].len() as i64;
        Ok(())
    }
}
