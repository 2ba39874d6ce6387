//! The table of who leaked into whom, for the command and the report.

use super::{sheet::Sheet, words::duration};
use crate::engine::offline::Role;
use std::ops::Range;

pub const COLUMNS: [&str; 6] = ["Track", "Heard in it", "Level", "Delay", "Removed", "Listen at"];
/// The columns that hold figures.
pub const FIGURES: Range<usize> = 2..5;
/// One row for each who is heard in the track. Only the first has the track's own cells.
pub fn rows(sheet: &Sheet) -> Vec<[String; 6]> {
    let level = |level_db: Option<f32>| level_db.map(|level_db| format!("{level_db:+.0} dB")).unwrap_or_default();
    let heard = sheet.heard.iter().map(|heard| [heard.name.clone(), level(heard.level_db), duration(heard.delay)]);
    let mut rows: Vec<_> =
        heard.map(|[name, level, delay]| [String::new(), name, level, delay, String::new(), String::new()]).collect();
    if rows.is_empty() {
        rows.push(Default::default());
        rows[0][1] = match sheet.role {
            Role::Talker => "nobody",
            Role::Silent => "(silent)",
            Role::Mix => "(a mix)",
            Role::Room => "(the room)",
            Role::Copy => "(a copy)",
        }
        .into();
    }
    let removed = sheet.removal.removed_db.map_or("not measured".into(), |removed| format!("{removed:.1} dB"));
    (rows[0][0], rows[0][5]) = (sheet.name.clone(), sheet.places_in_words());
    rows[0][4] = if sheet.is_changed { removed } else { "nothing".into() };
    rows
}
