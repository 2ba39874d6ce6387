//! Cleans the WAV files of an episode of each other: `cargo run --release --example episode -- A.wav B.wav ...`.
//! Each `NAME.wav` gets a `NAME.cleaned.wav` beside it.

use hound::{SampleFormat, WavReader, WavSpec, WavWriter};
use std::{error::Error, fs::File, io::BufWriter, path::Path};
use unecho::{Settings, offline};

/// The rate, and one buffer for each channel.
type Sound = (u32, Vec<Vec<f32>>);

fn read(path: &str) -> Result<Sound, Box<dyn Error>> {
    let mut reader = WavReader::open(path).map_err(|error| format!("{path}: {error}"))?;
    let (spec, channels) = (reader.spec(), usize::from(reader.spec().channels));
    let full_scale = 2f32.powi(i32::from(spec.bits_per_sample) - 1);
    let samples: Vec<f32> = match spec.sample_format {
        SampleFormat::Float => reader.samples().collect::<Result<_, _>>()?,
        SampleFormat::Int => {
            reader.samples::<i32>().map(|sample| Ok(sample? as f32 / full_scale)).collect::<hound::Result<_>>()?
        }
    };
    Ok((
        spec.sample_rate,
        (0..channels).map(|channel| samples.iter().skip(channel).step_by(channels).copied().collect()).collect(),
    ))
}

fn main() -> Result<(), Box<dyn Error>> {
    let paths: Vec<String> = std::env::args().skip(1).collect();
    let files = paths.iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
    let tracks =
        files.iter().map(|(rate, channels)| offline::Track::new(*rate, channels)).collect::<Result<Vec<_>, _>>()?;

    for ((cleaned, path), &(sample_rate, _)) in
        offline::clean_episode(&tracks, Settings::default())?.iter().zip(&paths).zip(&files)
    {
        cleaned.leaks.iter().for_each(|leak| println!("{path} heard {} at {:.0} dB", paths[leak.track], leak.level_db));
        let spec = WavSpec {
            channels: cleaned.channels.len() as u16,
            sample_rate,
            bits_per_sample: 32,
            sample_format: SampleFormat::Float,
        };
        let mut writer =
            WavWriter::new(BufWriter::new(File::create_new(Path::new(path).with_extension("cleaned.wav"))?), spec)?;
        for index in 0..cleaned.channels[0].len() {
            cleaned.channels.iter().try_for_each(|channel| writer.write_sample(channel[index]))?;
        }
        writer.finalize()?;
    }
    Ok(())
}
