//! The summary of `unecho episode`, and the table of who leaked into whom.

use super::{Sheet, clock, duration, rounded};
use crate::engine::{offline::episode::Role, reading::Reason};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

pub const COLUMNS: [&str; 6] = ["Track", "Heard in it", "Level", "Delay", "Removed", "Listen at"];
/// The columns that hold figures.
pub const FIGURES: std::ops::Range<usize> = 2..5;

/// One row for each who is heard in the track. Only the first has the track's own cells.
pub fn rows(sheet: &Sheet) -> Vec<[String; 6]> {
    let heard = sheet
        .heard
        .iter()
        .map(|heard| [heard.name.clone(), format!("{:+.0} dB", heard.level_db), duration(heard.delay)]);
    let mut rows: Vec<_> =
        heard.map(|[name, level, delay]| [String::new(), name, level, delay, String::new(), String::new()]).collect();
    if rows.is_empty() {
        rows.push(Default::default());
        rows[0][1] = match sheet.role {
            Role::Talker => "nobody",
            Role::Silent => "(silent)",
            Role::Mix => "(a mix)",
            Role::Room => "(the room)",
        }
        .into();
    }
    let removed = sheet.outcome.removed_db.map_or("not measured".into(), |removed| format!("{removed:.1} dB"));
    (rows[0][0], rows[0][5]) = (sheet.name.clone(), sheet.places_in_words());
    rows[0][4] = if sheet.is_changed { removed } else { "nothing".into() };
    rows
}

pub struct Summary {
    pub sheets: Vec<Sheet>,
    /// By track: its output, and with `--align` whether it was placed with the others.
    pub outputs: Vec<(PathBuf, Option<bool>)>,
    pub warnings: Vec<String>,
}

impl Summary {
    /// With `--align`: a sentence for each track that was placed.
    pub fn placements(&self) -> Vec<String> {
        let placed = self.sheets.iter().zip(&self.outputs).filter(|(_, output)| output.1 == Some(true));
        let sentence = |(Sheet { name, timeline, .. }, _): (&Sheet, _)| {
            let stretch = if timeline.speed == 1.0 {
                String::new()
            } else {
                format!(", stretched by {:+.1} ppm", 1e6 * (timeline.speed - 1.0))
            };
            format!("{name} now starts at {:.3} s{stretch}", timeline.start)
        };
        placed.map(sentence).collect()
    }

    /// A sentence for each thing that was left in a track on purpose.
    pub fn kept(&self) -> Vec<String> {
        let sentences = |sheet: &Sheet| {
            Vec::from_iter(sheet.kept_in_words().into_iter().map(|words| format!("{} keeps {words}", sheet.name)))
        };
        let mut kept: Vec<String> = self.sheets.iter().flat_map(sentences).collect();
        if self.sheets.iter().flat_map(Sheet::kept).any(|kept| kept.1 == Reason::NoTrack) {
            kept.push("If that voice does have a track, say so with --role NAME=talker".into());
        }
        kept
    }

    pub fn to_text(&self, folder: &Path) -> String {
        let rows = Vec::from_iter([COLUMNS.map(String::from)].into_iter().chain(self.sheets.iter().flat_map(rows)));
        let widths: [usize; 6] =
            std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).fold(0, usize::max));
        let line = |row: &[String; 6]| {
            let cell = |(column, (cell, width)): (usize, (&String, usize))| {
                if FIGURES.contains(&column) { format!("  {cell:>width$}") } else { format!("  {cell:width$}") }
            };
            format!("{}\n", row.iter().zip(widths).enumerate().map(cell).collect::<String>().trim_end())
        };
        let longest = self.sheets.iter().map(|sheet| sheet.timeline.at(sheet.seconds)).fold(0.0, f64::max);
        let placements: String =
            [self.placements(), self.kept()].concat().iter().map(|sentence| format!("  {sentence}\n")).collect();
        let (table, gap): (String, _) =
            (rows.iter().map(line).collect(), if placements.is_empty() { "" } else { "\n" });
        format!(
            "Wrote {} tracks in {} ({})\n\n{table}{gap}{placements}",
            self.sheets.len(),
            folder.display(),
            clock(longest)
        )
    }

    pub fn to_json(&self) -> String {
        let track = |(sheet, (output, is_placed)): (&Sheet, &(PathBuf, Option<bool>))| {
            let heard = sheet.heard.iter().map(|heard| json!({"name": heard.name, "level_db": rounded(heard.level_db, 1), "delay_seconds": rounded(heard.delay, 5)}));
            let placement = json!({"start_seconds": rounded(sheet.timeline.start, 5), "stretch_ppm": rounded(1e6 * (sheet.timeline.speed - 1.0), 2)});
            json!({
                "name": sheet.name,
                "output": output.to_string_lossy(),
                "role": match sheet.role { Role::Talker => "talker", Role::Silent => "silent", Role::Mix => "mix", Role::Room => "room" },
                "duration_seconds": rounded(sheet.seconds, 5),
                "changed": sheet.is_changed,
                "heard": heard.collect::<Value>(),
                "echo_removed_db": sheet.outcome.removed_db.map(|removed| rounded(removed, 1)),
                "echo_left": sheet.places_as_json(),
                "kept": sheet.kept_as_json(),
                "aligned": (*is_placed == Some(true)).then_some(placement),
            })
        };
        format!(
            "{:#}\n",
            json!({"tracks": self.sheets.iter().zip(&self.outputs).map(track).collect::<Value>(), "warnings": self.warnings})
        )
    }
}
