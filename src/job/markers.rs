//! The places where echo is probably left, or a sound was kept on purpose, for an editor to listen to.

use super::{sheet::Sheet, words::reason_in_words};
use crate::media::{output::pending::Pending, paths::ending_among};
use anyhow::Result;
use std::{ops::Range, path::Path};

pub struct Marker {
    /// The index of its track's sheet, and its place in that track's output.
    pub sheet: usize,
    pub seconds: Range<f64>,
    pub label: String,
}

/// In order of time. Each echo is numbered by how bad it is in its track.
pub fn of(sheets: &[Sheet]) -> Vec<Marker> {
    let mut markers = Vec::new();
    for (index, sheet) in sheets.iter().enumerate() {
        let whose = if sheets.len() > 1 { format!(" in {}", sheet.name) } else { String::new() };
        let echoes = sheet.places().zip(1..);
        let echoes =
            echoes.map(|((seconds, level_db), rank)| (seconds, format!("Echo {rank}{whose} ({level_db:.0} dBFS)")));
        let kept = sheet.kept().map(|(seconds, reason)| (seconds, format!("Kept{whose}: {}", reason_in_words(reason))));
        markers.extend(echoes.chain(kept).map(|(seconds, label)| Marker { sheet: index, seconds, label }));
    }
    markers.sort_by(|a, b| a.seconds.start.total_cmp(&b.seconds.start));
    markers
}

pub struct Markers {
    file: Pending,
    /// Reaper's regions, rather than Audacity's labels.
    is_csv: bool,
}

/// As Reaper reads a time, whatever its ruler shows.
fn minutes(seconds: f64) -> String {
    let milliseconds = (seconds * 1e3).round() as u64;
    format!("{}:{:02}.{:03}", milliseconds / 60_000, milliseconds / 1_000 % 60, milliseconds % 1_000)
}

impl Markers {
    pub fn create(path: &Path, replace: bool) -> Result<Self> {
        let is_csv = ending_among(path, "markers", &["txt", "csv"])? == "csv";
        Ok(Self { file: Pending::create(path, replace)?, is_csv })
    }

    pub fn write(self, sheets: &[Sheet]) -> Result<Pending> {
        let mut text = String::from(if self.is_csv { "#,Name,Start,End,Length\n" } else { "" });
        for (Marker { seconds: Range { start, end }, label, .. }, number) in of(sheets).into_iter().zip(1..) {
            text += &match self.is_csv {
                true => format!(
                    "R{number},\"{}\",{},{},{}\n",
                    label.replace('"', "\"\""),
                    minutes(start),
                    minutes(end),
                    minutes(end - start)
                ),
                false => format!("{start:.3}\t{end:.3}\t{label}\n"),
            };
        }
        self.file.holding(text)
    }
}
