//! Writes long 24-bit WAV files a piece at a time, on a clock and a timeline of their own.

use crate::common::signal::resample;
use hound::{SampleFormat, WavReader, WavSpec, WavWriter};
use std::{
    collections::VecDeque,
    fs::File,
    io::BufWriter,
    ops::Range,
    path::{Path, PathBuf},
};

pub const RATE: u32 = 48_000;
const FULL_SCALE: f32 = 8_388_608.0;
/// In samples: more than the interpolation reads on either side.
const MARGIN: usize = 32;

pub struct Recorder {
    pub path: PathBuf,
    /// How much faster the room's time runs than this clock.
    pub drift: f64,
    /// In the room's seconds: when, and how much is cut out. Silence is put in where that is negative.
    pub edits: VecDeque<(f64, f64)>,
    /// In the room's seconds.
    pub clicks: Vec<f64>,
    writer: Option<WavWriter<BufWriter<File>>>,
    /// In the room's samples: how many have been given, and which is recorded next.
    given: usize,
    next: f64,
    last: Vec<f32>,
    /// The file's samples in which others talk alone.
    quiet: Vec<bool>,
}

pub fn samples(path: &Path) -> impl Iterator<Item = f32> + use<> {
    WavReader::open(path).unwrap().into_samples::<i32>().map(|sample| sample.unwrap() as f32 / FULL_SCALE)
}

impl Recorder {
    pub fn new(path: PathBuf) -> Self {
        let spec = WavSpec { channels: 1, sample_rate: RATE, bits_per_sample: 24, sample_format: SampleFormat::Int };
        let (writer, last) = (Some(WavWriter::create(&path, spec).unwrap()), vec![0.0; 2 * MARGIN]);
        Self {
            path,
            drift: 0.0,
            edits: VecDeque::new(),
            clicks: vec![],
            writer,
            given: 0,
            next: 0.0,
            last,
            quiet: vec![],
        }
    }

    /// `quiet` is in seconds from the start of `sound`.
    pub fn record(&mut self, sound: &[f32], quiet: &[Range<f64>]) {
        let (rate, start) = (f64::from(RATE), self.given as f64);
        let (mut sound, mut is_quiet) = (sound.to_vec(), vec![false; sound.len()]);
        quiet.iter().for_each(|span| is_quiet[(span.start * rate) as usize..(span.end * rate) as usize].fill(true));
        for click in self.clicks.iter().filter_map(|click| ((click * rate) as usize).checked_sub(self.given)) {
            sound.get_mut(click).into_iter().for_each(|sample| *sample = 2.0);
        }
        self.given += sound.len();
        let mut positions = Vec::new();
        while self.next < (self.given - MARGIN) as f64 {
            if let Some((_, seconds)) = self.edits.pop_front_if(|edit| edit.0 * rate <= self.next) {
                positions.resize(positions.len() + (-seconds * rate) as usize, f64::MIN);
                self.next += (seconds.max(0.0) * rate).round();
                continue;
            }
            positions.push(self.next - start);
            self.next += 1.0 + self.drift;
        }
        let sound = [&self.last[..], &sound].concat();
        let writer = self.writer.as_mut().unwrap();
        for sample in resample(&sound, positions.len(), |n| positions[n] + self.last.len() as f64) {
            writer.write_sample((sample.clamp(-0.99, 0.99) * FULL_SCALE) as i32).unwrap();
        }
        self.quiet.extend(positions.iter().map(|&position| is_quiet[position as usize]));
        self.last = sound[sound.len() - 2 * MARGIN..].to_vec();
    }

    pub fn finish(&mut self) {
        self.writer.take().unwrap().finalize().unwrap();
    }

    /// Of a file on this recorder's timeline.
    pub fn energy_while_quiet(&self, path: &Path) -> f64 {
        samples(path).zip(&self.quiet).filter(|sample| *sample.1).map(|sample| f64::from(sample.0).powi(2)).sum()
    }
}
