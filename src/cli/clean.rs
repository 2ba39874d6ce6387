//! `unecho clean`: decode, clean, write, and tell.

use super::{
    arguments::Clean,
    delivery::{Delivered, Delivery},
    input::{self, Request, Spool, Track},
    output::{
        Destination,
        pending::{Pending, cannot_write, folder_of},
    },
    passes::{Pass, Remarks},
    progress::Progress,
    report,
    summary::Summary,
};
use crate::engine::{offline::Source, reading::Reading};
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
    let mut delivery = Delivery::begin(&microphone, &reference, cleaned, removed)?;
    let remarks = clean(options, &microphone, &reference, &mut delivery, &progress)?;
    let Delivered { mut files, points, warnings } = delivery.finish()?;

    let summary = Summary::new(&points, microphone.seconds(), remarks, warnings);
    if let Some((pending, mut file)) = report {
        let drawing = report::draw(&options.microphone, reference_path, &points, &summary)?;
        file.write_all(drawing.as_bytes()).with_context(|| cannot_write(&pending.path))?;
        files.push(pending);
    }
    Pending::finish_all(files)?;
    Ok(summary)
}

fn clean(
    options: &Clean,
    microphone: &Track,
    reference: &Track,
    delivery: &mut Delivery,
    progress: &Progress,
) -> Result<Remarks> {
    let show = |position: i64| progress.show(position as f64 / f64::from(microphone.rate), Some(microphone.seconds()));
    let mut deliver = |block: &[Vec<f32>], reading: Reading| {
        if delivery.position() == 0 {
            progress.begin("Cleaning");
        }
        delivery.take(block, reading)?;
        show(delivery.position());
        Ok(())
    };
    let (rate, settings) = (microphone.rate, options.settings());
    let pass = Pass { rate, settings, microphone: &microphone.samples, reference: &reference.samples };
    match options.streaming() {
        Some(mode) => pass.streaming(mode, &mut deliver),
        None => {
            progress.begin("Aligning");
            pass.offline(
                folder_of(&options.output),
                &|_, share| progress.show(share * 100.0, Some(100.0)),
                &mut deliver,
            )
        }
    }
}

/// (microphone, reference), both at the microphone's rate.
fn load_tracks(options: &Clean, reference_path: &Path, progress: &Progress) -> Result<(Track, Track)> {
    let load = |request: Request| {
        progress.begin("Reading");
        input::load(&request, folder_of(&options.output), |done, total| progress.show(done, total))
    };
    let microphone = load(Request {
        path: &options.microphone,
        track: options.mic_track,
        channels: &options.mic_channel,
        track_flag: "--mic-track",
        channel_flag: "--mic-channel",
        rate: None,
    })?;
    let reference = load(Request {
        path: reference_path,
        track: options.ref_track,
        channels: &options.ref_channel,
        track_flag: "--ref-track",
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
