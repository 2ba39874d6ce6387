//! Cleans a mono WAV file with the library: `cargo run --release --example cancel -- MIC.wav REF.wav OUT.wav`.

use hound::{SampleFormat, WavReader, WavSpec, WavWriter};
use std::error::Error;
use unecho::{Canceller, Config};

fn read(path: &str) -> Result<(u32, Vec<f32>), Box<dyn Error>> {
    let mut reader = WavReader::open(path).map_err(|error| format!("{path}: {error}"))?;
    let spec = reader.spec();
    let full_scale = 2f32.powi(i32::from(spec.bits_per_sample) - 1);
    let samples = match (spec.channels, spec.sample_format) {
        (1, SampleFormat::Float) => reader.samples().collect::<Result<_, _>>()?,
        (1, SampleFormat::Int) => reader
            .samples::<i32>()
            .map(|sample| sample.map(|sample| sample as f32 / full_scale))
            .collect::<Result<_, _>>()?,
        _ => return Err(format!("{path} is not mono").into()),
    };
    Ok((spec.sample_rate, samples))
}

fn main() -> Result<(), Box<dyn Error>> {
    let [microphone, reference, output] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("give MIC.wav, REF.wav and OUT.wav".into());
    };
    let ((sample_rate, mut samples), (reference_rate, reference)) = (read(microphone)?, read(reference)?);
    if sample_rate != reference_rate {
        return Err("the two files must have the same sample rate".into());
    }

    let mut canceller = Canceller::new(Config::new(sample_rate, 1, 1))?;
    // The output lags the input, so run on for that long and drop as much from the start.
    samples.resize(samples.len() + canceller.latency(), 0.0);
    canceller.process(&mut [&mut samples], &[&reference])?;
    println!("{:#?}", canceller.meters());

    let mut writer = WavWriter::create(
        output,
        WavSpec { channels: 1, sample_rate, bits_per_sample: 32, sample_format: SampleFormat::Float },
    )?;
    samples[canceller.latency()..].iter().try_for_each(|&sample| writer.write_sample(sample))?;
    Ok(writer.finalize()?)
}
