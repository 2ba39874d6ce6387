//! Tracks as WAV files of floats.

use super::Track;
use hound::{SampleFormat, WavReader, WavSpec, WavWriter};
use std::path::Path;

pub fn write(path: &Path, rate: u32, track: &Track) {
    let spec = WavSpec {
        channels: track.len() as u16,
        sample_rate: rate,
        bits_per_sample: 32,
        sample_format: SampleFormat::Float,
    };
    let mut writer = WavWriter::create(path, spec).unwrap();
    (0..track[0].len())
        .flat_map(|n| track.iter().map(move |channel| channel[n]))
        .for_each(|sample| writer.write_sample(sample).unwrap());
    writer.finalize().unwrap();
}

pub fn read(path: &Path) -> (WavSpec, Track) {
    let mut reader = WavReader::open(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let spec = reader.spec();
    let full_scale = 2f32.powi(i32::from(spec.bits_per_sample) - 1);
    let samples: Vec<f32> = match spec.sample_format {
        SampleFormat::Float => reader.samples().map(Result::unwrap).collect(),
        SampleFormat::Int => reader.samples::<i32>().map(|sample| sample.unwrap() as f32 / full_scale).collect(),
    };
    let channels = usize::from(spec.channels);
    (spec, (0..channels).map(|channel| samples.iter().skip(channel).step_by(channels).copied().collect()).collect())
}
