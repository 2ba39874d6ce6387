//! Cleans one microphone against one reference: decode, clean, write, and tell.

pub mod course;
mod drawing;
mod hindsight;
mod load;
pub mod passes;
pub mod summary;

use super::{
    choices::TrackChoices,
    delivery::{Address, Delivery},
    fixes::{Fixed, Fixes},
    log::Log,
    markers::Markers,
    moments,
    notes::by_kind,
    outputs,
    progress::{Progress, Watcher},
    report,
    request::Pair,
    schedule::{Part, Schedule},
    sheet::{Heard, Sheet},
};
use crate::{
    Settings,
    engine::{offline::Role, reading::Reading},
    media::{
        output::pending::Pending,
        paths::{ending_among, file_name, folder_of},
    },
    parameters::REDUCTION,
};
use anyhow::Result;
use passes::Pass;
use std::path::PathBuf;
use summary::Summary;

pub fn run(request: &Pair, watcher: Watcher) -> Result<Summary> {
    let Pair { output, removed, streaming, common, .. } = request;
    let paths = Vec::from_iter([output].into_iter().chain(removed).chain(&common.report).chain(&common.markers));
    outputs::check(&[&request.microphone.path, &request.reference.path], &paths, common.replace)?;
    let destination = |path: &PathBuf| outputs::destination(path, common.bits, common.replace);
    let (cleaned, removed) = (destination(output)?, removed.as_ref().map(destination).transpose()?);
    let ending = common.report.as_ref().map(|path| ending_among(path, "a report", &["html", "svg"])).transpose()?;
    let report = common.report.as_ref().map(|path| Pending::create(path, common.replace)).transpose()?;
    let markers =
        common.markers.iter().map(|path| Markers::create(path, common.replace)).collect::<Result<Vec<_>>>()?;
    let (has_page, scratch, mut warnings) = (ending == Some("html"), folder_of(output), Vec::new());

    let progress = Progress::new(if streaming.is_some() { Schedule::single_pass() } else { Schedule::pair() }, watcher);
    let [microphone, reference] = load::load(request, &progress, &mut warnings)?;
    let address = Address { cleaned: vec![cleaned], original: Vec::new(), removed, timeline: None };
    let mut delivery = Delivery::begin(&microphone, address)?;
    let input = microphone.as_track();
    let mut log = Log::new(input, has_page.then_some(scratch))?;
    let fixes = Fixes::new(&TrackChoices { reduction_db: Some(common.settings.reduction), spans: Vec::new() });
    let mut deliver = |block: &[Vec<f32>], reading: &Reading| {
        let mut fixed = block.to_vec();
        fixes.apply(&input, log.position, &mut fixed)?;
        delivery.take(&fixed)?;
        log.take(block, reading)?;
        Ok(progress.show(Part::Cleaning, log.share())?)
    };
    let (rate, settings) = (microphone.rate, Settings { reduction: REDUCTION.max, ..common.settings });
    let pass = Pass { rate, settings, microphone: &microphone.samples, reference: &reference.samples };
    let remarks = match *streaming {
        Some(mode) => pass.streaming(mode, &mut deliver),
        None => pass.offline(scratch, &progress, &mut deliver),
    }?;
    let mut files = delivery.finish(&mut warnings)?;

    if remarks.is_single_pass {
        hindsight::assign_sides(&mut log.points);
    }
    let played = hindsight::played(&reference, &log.points)?;
    if remarks.is_single_pass {
        log.estimator.set_played(&played);
    }
    let played = Vec::from_iter(played.iter().map(|hop| hop.power));
    let [name, other] = [&request.microphone, &request.reference].map(|source| file_name(&source.path));
    let (title, copy) = (format!("{name}, against {other}"), log.copy.take());
    let mut sheet = Sheet::new(name, Role::Talker, log);
    fixes.allow_for(&mut sheet);
    sheet.is_changed &= common.settings.reduction > 0.0;
    if let Some(copy) = copy.filter(|_| sheet.is_changed) {
        sheet.moments =
            moments::pick(&input, &Fixed { input, cleaned: &copy, fixes: &fixes }, &sheet.points, &sheet.removal)?;
    }
    let mut summary = Summary::new(sheet, &reference, played.iter().all(|&power| power == 0.0), remarks, warnings);
    let level_db = Some(summary.sheet.removal.level_db(summary.sheet.removal.lost));
    summary.sheet.heard.extend(summary.courses.first().map(|course| Heard {
        name: other,
        level_db,
        delay: course.offset,
    }));

    let sheets = std::slice::from_ref(&summary.sheet);
    for file in markers {
        files.push(file.write(sheets)?);
    }
    if let Some(file) = report {
        let kept = summary.sheet.kept_in_words().into_iter().map(|(_, words)| format!("Kept {words}"));
        let warnings = by_kind(&summary.warnings).into_iter().map(|note| note.to_string());
        let notes = Vec::from_iter([summary.headline()].into_iter().chain(kept).chain(warnings));
        let text = if has_page {
            report::page(&title, [&notes, &[]], sheets)
        } else {
            drawing::draw(&title, &summary, &played)?
        };
        files.push(file.holding(text)?);
    }
    Pending::finish_all(files)?;
    Ok(summary)
}
