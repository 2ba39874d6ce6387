//! `--markers`: the places where echo is probably left, for an editor to listen to.

use super::{
    arguments::Shared,
    output::pending::{Pending, PendingText},
    summary::Sheet,
};
use anyhow::Result;

pub struct Markers {
    file: PendingText,
    /// Reaper's regions, rather than Audacity's labels.
    is_csv: bool,
}

/// As Reaper reads a time, whatever its ruler shows.
fn minutes(seconds: f64) -> String {
    let milliseconds = (seconds * 1e3).round() as u64;
    format!("{}:{:02}.{:03}", milliseconds / 60_000, milliseconds / 1_000 % 60, milliseconds % 1_000)
}

impl Markers {
    pub fn create(options: &Shared) -> Result<Option<Self>> {
        let made =
            options.markers.as_ref().map(|path| PendingText::create(path, "--markers", &["txt", "csv"], options.force));
        Ok(made.transpose()?.map(|(file, kind)| Self { file, is_csv: kind == 1 }))
    }

    /// In order of time. Each is numbered by how bad it is in its track.
    pub fn write(self, sheets: &[Sheet]) -> Result<Pending> {
        let mut places: Vec<_> = sheets
            .iter()
            .flat_map(|sheet| sheet.places().zip(1..).map(move |(place, rank)| (sheet, place, rank)))
            .collect();
        places.sort_by(|a, b| a.1.0.start.total_cmp(&b.1.0.start));
        let mut text = String::from(if self.is_csv { "#,Name,Start,End,Length\n" } else { "" });
        for ((sheet, (seconds, level_db), rank), number) in places.into_iter().zip(1..) {
            let whose = if sheets.len() > 1 { format!(" in {}", sheet.name) } else { String::new() };
            let (label, start, end) = (format!("Echo {rank}{whose} ({level_db:.0} dBFS)"), seconds.start, seconds.end);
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
        self.file.write(&text)
    }
}
