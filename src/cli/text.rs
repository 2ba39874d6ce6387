//! A summary as text.

use super::remedies::worded;
use crate::job::{
    episode::{space::Space, summary::Summary},
    notes::Note,
    pair::{self, course::Course},
    table::{COLUMNS, FIGURES, rows},
    words::{bytes_in_words, clock, counted, duration, listed, role_name},
};
use anyhow::Result;
use std::{
    collections::BTreeSet,
    io::{self, Write},
    path::Path,
};

/// Those of a dry run.
const PREVIEW_COLUMNS: [&str; 6] = ["Track", "Role", "Length", "Starts at", "Delay", "Heard in it"];

/// A reader who has stopped listening is no fault.
pub fn print(text: String) -> Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn table(columns: [&str; 6], rows: impl Iterator<Item = [String; 6]>) -> String {
    let rows = Vec::from_iter([columns.map(String::from)].into_iter().chain(rows));
    let widths: [usize; 6] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).fold(0, usize::max));
    let line = |row: &[String; 6]| {
        let cell = |(column, (cell, width)): (usize, (&String, usize))| {
            if FIGURES.contains(&column) { format!("  {cell:>width$}") } else { format!("  {cell:width$}") }
        };
        format!("{}\n", row.iter().zip(widths).enumerate().map(cell).collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

fn preview_rows(summary: &Summary, track: usize) -> Vec<[String; 6]> {
    let (sheet, mut rows) =
        (&summary.sheets[track], vec![<[String; 6]>::default(); summary.sheets[track].heard.len().max(1)]);
    for (row, heard) in rows.iter_mut().zip(&sheet.heard) {
        (row[4], row[5]) = (duration(heard.delay), heard.name.clone());
    }
    let is_placed = summary.outputs_of(track).any(|output| output.is_placed);
    let start = if is_placed { format!("{:.3} s", sheet.timeline.start) } else { "not known".into() };
    rows[0][..4].clone_from_slice(&[sheet.name.clone(), role_name(sheet.role).into(), clock(sheet.seconds), start]);
    rows
}

/// The outputs are in `folder`.
pub fn of_episode(summary: &Summary, folder: &Path) -> String {
    let longest = clock(summary.sheets.iter().map(|sheet| sheet.timeline.at(sheet.seconds)).fold(0.0, f64::max));
    let (count, mut notes) = (
        BTreeSet::from_iter(summary.outputs.iter().filter(|output| output.is_written).map(|output| &output.path)).len(),
        Vec::from_iter(summary.remarks().iter().map(|case| worded(&Note(vec![case])))),
    );
    let (headline, table) = match summary.space {
        None => {
            notes.extend(summary.projects.iter().map(|path| format!("The project is {}", path.display())));
            let headline = match count {
                0 => "No source needed replacing, so there is no second project".into(),
                _ => format!("Wrote {} in {} ({longest})", counted(count, "track"), folder.display()),
            };
            (headline, table(COLUMNS, summary.sheets.iter().flat_map(rows)))
        }
        Some(Space { needed, free }) => {
            let free = free.map(|free| format!(", and {} are free", bytes_in_words(free))).unwrap_or_default();
            notes.push(format!("The job needs {} of disk space{free}", bytes_in_words(needed)));
            let rows = (0..summary.sheets.len()).flat_map(|track| preview_rows(summary, track));
            (
                format!("Would write {} ({longest}); nothing was written", counted(count, "track")),
                table(PREVIEW_COLUMNS, rows),
            )
        }
    };
    let gap = if notes.is_empty() { "" } else { "\n" };
    format!("{headline}\n\n{table}{gap}{}", String::from_iter(notes.iter().map(|note| format!("  {note}\n"))))
}

/// (heading, words).
fn lines_of(course: &Course) -> Vec<(&'static str, String)> {
    let (about, side) =
        (if course.cancels { "" } else { "about " }, if course.offset < 0.0 { "before" } else { "after" });
    let offset = ("Offset", format!("the echo comes {about}{} {side} the reference", duration(course.offset.abs())));
    if !course.cancels {
        return vec![offset, ("Echo", "a device has altered it, so it can be turned down, but not cancelled".into())];
    }
    let jump =
        |&(at, size): &(f64, f64)| format!("{}{} at {}", if size < 0.0 { "" } else { "+" }, duration(size), clock(at));
    let jumps = if course.jumps.is_empty() { "none".into() } else { listed(course.jumps.iter().map(jump)) };
    vec![offset, ("Drift", format!("{:+} ppm", course.drift_ppm.round() as i64)), ("Jumps", jumps)]
}

pub fn of_pair(summary: &pair::summary::Summary, output: &Path) -> String {
    let mut lines = Vec::from_iter(summary.leak().map(|leak| ("Reference", leak.1.to_owned())));
    lines.extend(summary.rates.map(|(stated, used)| {
        ("Sample rate", format!("the reference says {stated} Hz, and was taken at {used} Hz, which fits"))
    }));
    for (course, side) in summary.courses.iter().zip(["the reference's left channel", "its right channel"]) {
        lines.extend((summary.courses.len() > 1).then(|| ("Guest", format!("on {side}"))));
        lines.extend(lines_of(course));
    }
    let (output, places) = (output.display(), summary.sheet.places_in_words());
    let heading = if summary.courses.is_empty() {
        lines.push(("Searched", summary.searched()));
        let change =
            if summary.sheet.is_changed { "was changed only where one seemed to begin" } else { "is unchanged" };
        format!("No echo found. The audio in {output} {change}.\n")
    } else {
        let removed = summary.removed_db().map(|removed| format!("{removed:.1} dB where the guest talks alone"));
        lines.push(("Echo removed", removed.unwrap_or("not measured, since the echo is never heard alone".into())));
        lines.push(("Listen at", if places.is_empty() { "no echo seems to be left".into() } else { places }));
        format!("Wrote {output} ({})\n", clock(summary.sheet.seconds))
    };
    lines.extend(
        summary
            .sheet
            .kept_in_words()
            .into_iter()
            .map(|(_, words)| ("Kept", format!("{words}; --guest-only would remove it"))),
    );
    lines.into_iter().fold(heading, |text, (name, words)| format!("{text}  {name:14}{words}\n"))
}
