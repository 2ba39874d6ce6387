//! `unecho clean`: decode, clean, write, and tell.

use super::{
    arguments::Clean,
    delivery::{Address, Delivery},
    hindsight,
    input::{self, DecodedTrack, Request, Spool},
    log::Log,
    markers::Markers,
    output::{
        Destination,
        pending::{Pending, folder_of, refuse_clashes},
    },
    passes::{Pass, Remarks},
    progress::{self, Progress, Shares},
    report::{Report, drawing},
    schedule::{Part, Schedule},
    summary::{Heard, Sheet, file_name, pair::Summary},
};
use crate::engine::config::Reduction;
use crate::engine::{
    offline::{Role, Samples},
    reading::Reading,
};
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};

pub fn run(options: &Clean) -> Result<Summary> {
    let (shared, reference_path) = (&options.shared, options.reference.as_ref().unwrap_or(&options.microphone));
    let outputs = [&options.removed, &options.report, &shared.markers].into_iter().flatten().chain([&options.output]);
    refuse_clashes(&[&options.microphone, reference_path], &Vec::from_iter(outputs))?;
    let destination = |path: &PathBuf| Destination::new(path, shared.bits, shared.force);
    let (cleaned, removed) = (destination(&options.output)?, options.removed.as_ref().map(destination).transpose()?);
    let report =
        options.report.as_ref().map(|path| Report::create(path, &["html", "svg"], shared.force)).transpose()?;
    let markers = Markers::create(shared)?;

    let progress = Progress::new(
        if options.streaming().is_some() { Schedule::single_pass() } else { Schedule::pair() },
        progress::bar()?,
    );
    let (microphone, reference) = load_tracks(options, reference_path, &progress)?;
    let copy_in = report.as_ref().is_some_and(Report::has_players).then(|| folder_of(&options.output));
    let mut delivery = Delivery::begin(
        &microphone,
        Address { cleaned: vec![cleaned], original: Vec::new(), removed, timeline: None },
    )?;
    let (mut log, mut warnings) = (
        Log::new(microphone.as_track(), Reduction(options.settings().reduction), copy_in)?,
        microphone.warnings.clone(),
    );
    let remarks = clean(options, [&microphone, &reference], &mut delivery, &mut log, &progress)?;
    let mut files = delivery.finish(&mut warnings)?;

    if remarks.is_single_pass {
        hindsight::assign_sides(&mut log.points);
    }
    let played = hindsight::played(&reference, &log.points)?;
    if remarks.is_single_pass {
        log.estimator.set_played(&played);
    }
    let played = Vec::from_iter(played.iter().map(|hop| hop.power));
    warnings.extend(reference.warnings.iter().cloned());
    let sheet = Sheet::new(file_name(&options.microphone), Role::Talker, log)?;
    let mut summary = Summary::new(sheet, &reference, played.iter().all(|&power| power == 0.0), remarks, warnings);
    let level_db = Some(summary.sheet.removal.level_db(summary.sheet.removal.lost));
    summary.sheet.heard.extend(summary.offset().map(|delay| Heard {
        name: file_name(reference_path),
        level_db,
        delay,
    }));

    let (sheets, title) = (
        std::slice::from_ref(&summary.sheet),
        format!("{}, against {}", summary.sheet.name, file_name(reference_path)),
    );
    files.extend(markers.map(|markers| markers.write(sheets)).transpose()?);
    files.extend(match report {
        Some(Report::Drawing(file)) => Some(file.write(drawing::draw(&title, &summary, &played)?)?),
        Some(page) => {
            let kept = summary.kept().into_iter().map(|words| format!("Kept {words}")).collect();
            Some(page.write_page(
                &title,
                &[vec![summary.headline()], kept, summary.warnings.clone()].concat(),
                sheets,
            )?)
        }
        None => None,
    });
    Pending::finish_all(files)?;
    Ok(summary)
}

fn clean(
    options: &Clean,
    [microphone, reference]: [&DecodedTrack; 2],
    delivery: &mut Delivery,
    log: &mut Log,
    progress: &Progress,
) -> Result<Remarks> {
    let mut deliver = |block: &[Vec<f32>], reading: &Reading| {
        delivery.take(block)?;
        log.take(block, reading)?;
        Ok(progress.show(Part::Cleaning, log.share())?)
    };
    let (rate, settings) = (microphone.rate, options.settings());
    let pass = Pass { rate, settings, microphone: &microphone.samples, reference: &reference.samples };
    match options.streaming() {
        Some(mode) => pass.streaming(mode, &mut deliver),
        None => pass.offline(folder_of(&options.output), progress, &mut deliver),
    }
}

/// (microphone, reference), both at the microphone's rate.
fn load_tracks(options: &Clean, reference_path: &Path, progress: &Progress) -> Result<(DecodedTrack, DecodedTrack)> {
    let shares = Shares::new(progress, 2);
    let load = |index: usize, request: Request| input::load(&request, folder_of(&options.output), shares.reader(index));
    let microphone = Request {
        path: &options.microphone,
        track: options.mic_track,
        channels: &options.mic_channel,
        track_flag: "--mic-track",
        channel_flag: "--mic-channel",
        rate: None,
    };
    let reference = Request {
        path: reference_path,
        track: options.ref_track,
        channels: &options.ref_channel,
        track_flag: "--ref-track",
        channel_flag: "--ref-channel",
        rate: None,
    };
    let (microphone, reference) = match input::rate_of(&microphone) {
        Some(rate) => rayon::join(|| load(0, microphone), || load(1, Request { rate: Some(rate), ..reference })),
        None => {
            let microphone = load(0, microphone)?;
            let reference = load(1, Request { rate: Some(microphone.rate), ..reference });
            (Ok(microphone), reference)
        }
    };
    let (microphone, reference) = (microphone?, reference?);
    ensure!(
        !are_the_same(&microphone.samples, &reference.samples)?,
        "the microphone ({}) and the reference ({}) hold the same audio, so nothing would be left; give the guest's track as the reference",
        options.microphone.display(),
        reference_path.display()
    );
    Ok((microphone, reference))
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
