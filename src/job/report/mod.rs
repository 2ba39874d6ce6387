//! The report: one HTML page that needs no network.

use crate::{
    dsp::decibels,
    job::{
        log::Point,
        moments::Moment,
        sheet::Sheet,
        table::{COLUMNS, FIGURES, rows},
        words::{and_list, clock, counted},
    },
    media::markup::escaped,
};
use base64::{Engine, prelude::BASE64_STANDARD};

/// The size of a track's strip in its own units. It is as many decibels high.
const STRIP_WIDTH: usize = 600;
const STRIP_HEIGHT: f32 = 70.0;
/// The times under it.
const TICKS: usize = 4;

/// `notes` are sentences that come first, and `details` those that come last.
pub fn page(title: &str, [notes, details]: [&[String]; 2], sheets: &[Sheet]) -> String {
    let items = |notes: &[String]| String::from_iter(notes.iter().map(|note| format!("<li>{}</li>", escaped(note))));
    let longest = sheets.iter().map(|sheet| sheet.timeline.at(sheet.seconds)).fold(f64::MIN_POSITIVE, f64::max);
    format!(
        include_str!("page.html"),
        title = escaped(title),
        style = include_str!("page.css"),
        script = include_str!("page.js"),
        headings = row("th", &COLUMNS.map(String::from)),
        rows = sheets
            .iter()
            .map(|sheet| format!(
                "<tbody>{}</tbody>",
                rows(sheet).iter().map(|cells| row("td", cells)).collect::<String>()
            ))
            .collect::<String>(),
        lead = lead(sheets),
        notes = items(notes),
        details = items(details),
        tracks = sheets.iter().enumerate().map(|(index, sheet)| track(index, sheet, longest)).collect::<String>(),
    )
}

/// What to listen to.
fn lead(sheets: &[Sheet]) -> String {
    let link = |(index, sheet): (usize, &Sheet)| {
        let (marked, played) = (
            sheet.places().len() + sheet.kept().count(),
            sheet.moments.iter().filter(|moment| moment.is_marked).count(),
        );
        let rest = if played < marked { format!(" ({played} here, and all in the markers)") } else { String::new() };
        let name = escaped(&sheet.name);
        (marked > 0).then(|| format!("<a href=\"#track-{index}\">{} in {name}</a>{rest}", counted(marked, "place")))
    };
    match and_list(sheets.iter().enumerate().filter_map(link)) {
        links if links.is_empty() => "No place is marked to listen to.".into(),
        links => format!("Listen to {links}."),
    }
}

fn row(tag: &str, cells: &[String]) -> String {
    let cell = |(column, text): (usize, &String)| {
        let class = if FIGURES.contains(&column) { " class=\"figure\"" } else { "" };
        format!("<{tag}{class} data-column=\"{}\">{}</{tag}>", COLUMNS[column], escaped(text))
    };
    format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
}

fn track(index: usize, sheet: &Sheet, longest: f64) -> String {
    let (width, height) = (STRIP_WIDTH, STRIP_HEIGHT);
    let across = |seconds: f64| seconds / longest * width as f64;
    let columns: Vec<&[Point]> = sheet.points.chunks(sheet.points.len().div_ceil(width).max(1)).collect();
    let level = |column: &[Point], power: fn(&Point) -> f32| {
        decibels(column.iter().map(power).sum::<f32>() / column.len() as f32)
    };
    let top = columns.iter().map(|column| level(column, |point| point.heard)).fold(-height, f32::max) + 3.0;
    let area = |class: &str, power: fn(&Point) -> f32| {
        let at = |seconds: f64| across(sheet.timeline.at(seconds));
        let step = |column: &&[Point]| {
            format!("H{:.1}V{:.1}", at(column[0].seconds), (top - level(column, power)).clamp(0.0, height))
        };
        format!(
            "<path class=\"{class}\" d=\"M0 {height}{}H{:.1}V{height}Z\"/>",
            columns.iter().map(step).collect::<String>(),
            at(sheet.seconds)
        )
    };
    let mark = |(seconds, _): (std::ops::Range<f64>, f32)| {
        format!(
            "<rect x=\"{:.1}\" width=\"{:.1}\" height=\"{height}\"/>",
            across(seconds.start),
            across(seconds.end - seconds.start).max(1.5)
        )
    };
    format!(
        "<section id=\"track-{index}\"><h2>{}</h2>\n<svg viewBox=\"0 0 {width} {height}\" preserveAspectRatio=\"none\" role=\"img\" aria-label=\"Level along time\">{}{}{}</svg>\n\
         <div class=\"ticks\">{}</div>\n<div class=\"players\">{}</div></section>\n",
        escaped(&sheet.name),
        area("before", |point| point.heard),
        area("after", |point| point.left),
        sheet.places().map(mark).collect::<String>(),
        (0..=TICKS)
            .map(|tick| format!("<span>{}</span>", clock(longest * tick as f64 / TICKS as f64)))
            .collect::<String>(),
        sheet.moments.iter().map(|moment| player(sheet, moment)).collect::<String>(),
    )
}

fn player(sheet: &Sheet, moment: &Moment) -> String {
    let version = |(name, file): (&str, &Vec<u8>)| {
        format!(
            "<button aria-pressed=\"false\">{name}</button><audio preload=\"none\" src=\"data:audio/flac;base64,{}\"></audio>",
            BASE64_STANDARD.encode(file)
        )
    };
    format!(
        "<div class=\"player{}\"><h3>{} <time>{}</time></h3><div>{}</div><progress value=\"0\"></progress></div>\n",
        if moment.is_marked { " marked" } else { "" },
        moment.title,
        clock(sheet.timeline.at(moment.start)),
        ["Before", "After", "Removed"].into_iter().zip(&moment.versions).map(version).collect::<String>(),
    )
}
