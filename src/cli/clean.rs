//! `unecho clean`: decode, clean, write, and tell.

use super::{
    arguments::Clean,
    input::{self, Request, Spool, Track},
    output::{
        Destination, Shape,
        pending::{Pending, cannot_write, folder_of},
    },
    passes::Pass,
    progress::Progress,
    report,
    summary::{Point, Summary},
};
use crate::engine::offline::{Reading, Source};
use anyhow::{Context, Result, ensure};
use std::{
    io::Write,
    path::{Path, PathBuf},
};

pub fn run(options: &Clean) -> Result<Summary> {
    let reference_path = options.reference.as_ref().unwrap_or(&options.microphone);
    refuse_clashes(
        [&options.microphone, reference_path],
        [Some(&options.output), options.removed.as_ref(), options.report.as_ref()],
    )?;
    let destination = |path: &PathBuf| Destination::new(path, options.bits, options.force);
    let (cleaned, removed) = (destination(&options.output)?, options.removed.as_ref().map(destination).transpose()?);
    let report = options.report.as_ref().map(|path| report::destination(path, options.force)).transpose()?;

    let progress = Progress::new()?;
    let (microphone, reference) = load_tracks(options, reference_path, &progress)?;
    let rate = microphone.rate;
    let Track { samples, broadcast, depth, .. } = &microphone;
    let shape =
        Shape { rate, channels: samples.channels(), length: samples.length() as u64, broadcast: broadcast.as_deref() };
    let (mut cleaned, mut removed) =
        (cleaned.begin(&shape, *depth)?, removed.map(|removed| removed.begin(&shape, *depth)).transpose()?);
    let seconds = |position: i64| position as f64 / f64::from(rate);
    let (mut points, mut position, total) = (Vec::new(), 0, Some(seconds(samples.length())));
    let mut deliver = |block: &[Vec<f32>], reading: Reading| {
        if position == 0 {
            progress.begin("Cleaning");
        }
        let mut heard = vec![vec![0.0; block[0].len()]; block.len()];
        samples.read_as(position, &mut heard, |sample| if (sample as f32).is_finite() { sample } else { 0.0 })?;
        // Where the engine changed nothing, the sample keeps any bits that an `f32` does not hold.
        let output = combine(&heard, block, |heard, output| if output == heard as f32 { heard } else { output.into() });
        cleaned.write(&output, Some(&heard))?;
        if let Some(removed) = &mut removed {
            removed.write(&combine(&heard, &output, |heard, output| heard - output), None)?;
        }
        let mut played = vec![vec![0.0; block[0].len()]; reference.samples.channels()];
        let delay = (reading.delay.unwrap_or(0.0) * f64::from(rate)) as i64;
        reference.samples.read_as(
            position - delay,
            &mut played,
            |sample| if sample.is_finite() { sample } else { 0.0 },
        )?;
        points.push(Point::new(seconds(position), reading, [&heard, &played, &output]));
        position += block[0].len() as i64;
        progress.show(seconds(position), total);
        Ok(())
    };
    let pass = Pass { rate, settings: options.settings(), microphone: samples, reference: &reference.samples };
    let remarks = match options.streaming() {
        Some(mode) => pass.streaming(mode, &mut deliver)?,
        None => {
            progress.begin("Aligning");
            pass.offline(|position| progress.show(seconds(position), total), &mut deliver)?
        }
    };

    let mut warnings = [microphone.warnings.clone(), reference.warnings].concat();
    warnings.dedup();
    if cleaned.clipped > 0 {
        warnings.push(format!(
            "{} samples of the output are over full scale and were clipped; a WAV with --bits float keeps them",
            cleaned.clipped
        ));
    }
    let summary = Summary::new(&points, seconds(position), remarks, warnings);
    let mut finished =
        [Some(cleaned), removed].into_iter().flatten().map(|writer| writer.finish()).collect::<Result<Vec<_>>>()?;
    if let Some((pending, mut file)) = report {
        let drawing = report::draw(&options.microphone, reference_path, &points, &summary)?;
        file.write_all(drawing.as_bytes()).with_context(|| cannot_write(&pending.path))?;
        finished.push(pending);
    }
    Pending::finish_all(finished)?;
    Ok(summary)
}

/// (microphone, reference), both at the microphone's rate.
fn load_tracks(options: &Clean, reference_path: &Path, progress: &Progress) -> Result<(Track, Track)> {
    let load = |request: Request| {
        progress.begin("Reading");
        input::load(&request, folder_of(&options.output), |done, total| progress.show(done, total))
    };
    let microphone = load(Request {
        path: &options.microphone,
        channels: &options.mic_channel,
        channel_flag: "--mic-channel",
        rate: None,
    })?;
    let reference = load(Request {
        path: reference_path,
        channels: &options.ref_channel,
        channel_flag: "--ref-channel",
        rate: Some(microphone.rate),
    })?;
    ensure!(
        !are_the_same(&microphone.samples, &reference.samples)?,
        "the microphone ({}) and the reference ({}) hold the same audio, so nothing would be left; give the guest's track as the reference",
        options.microphone.display(),
        reference_path.display()
    );
    Ok((microphone, reference))
}

fn combine<T: Copy>(a: &[Vec<f64>], b: &[Vec<T>], mix: impl Fn(f64, T) -> f64) -> Vec<Vec<f64>> {
    a.iter().zip(b).map(|(a, b)| a.iter().zip(b).map(|(&a, &b)| mix(a, b)).collect()).collect()
}

/// No output may be an input, or another output, under any name.
fn refuse_clashes(inputs: [&PathBuf; 2], outputs: [Option<&PathBuf>; 3]) -> Result<()> {
    let is_same_file =
        |a: &Path, b: &Path| a.is_file() && b.is_file() && same_file::is_same_file(a, b).unwrap_or(false);
    let place = |path: &Path| (folder_of(path).canonicalize().ok(), path.file_name().map(ToOwned::to_owned));
    let outputs: Vec<&PathBuf> = outputs.into_iter().flatten().collect();
    for (index, output) in outputs.iter().enumerate() {
        ensure!(
            !inputs.iter().any(|input| is_same_file(input, output)),
            "{}: it is an input; write to another file",
            output.display()
        );
        let is_repeated =
            outputs[..index].iter().any(|other| place(other) == place(output) || is_same_file(other, output));
        ensure!(!is_repeated, "{}: it is named for two outputs; give each its own file", output.display());
    }
    Ok(())
}

/// Whether both hold the same samples, and not just silence.
fn are_the_same(a: &Spool, b: &Spool) -> Result<bool> {
    const BLOCK: usize = 1 << 16;
    if (a.length(), a.channels()) != (b.length(), b.channels()) {
        return Ok(false);
    }
    let (mut first, mut sounding) = (vec![vec![0.0; BLOCK]; a.channels()], false);
    let mut second = first.clone();
    for start in (0..a.length()).step_by(BLOCK) {
        a.read(start, &mut first)?;
        b.read(start, &mut second)?;
        if first != second {
            return Ok(false);
        }
        sounding |= first.iter().flatten().any(|&sample| sample != 0.0);
    }
    Ok(sounding)
}
