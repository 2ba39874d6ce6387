//! The summary of `unecho episode` as JSON, with one entry for each file that is written.

use super::{
    Heard, Sheet,
    episode::{Output, SIDES, Summary, role_name},
    rounded,
};
use crate::engine::offline::Role;
use serde_json::{Value, json};

fn extend(object: &mut Value, more: Value) {
    if let (Value::Object(object), Value::Object(more)) = (object, more) {
        object.extend(more);
    }
}

fn heard_as_json(heard: &Heard) -> Value {
    let mut entry = json!({"name": heard.name, "delay_seconds": rounded(heard.delay, 5)});
    if let Some(level_db) = heard.level_db {
        entry["level_db"] = rounded(level_db, 1).into();
    }
    entry
}

impl Summary {
    /// What `output` holds of these tracks, together. Of two figures, the worse counts.
    fn findings(&self, output: &Output, sheets: &[&Sheet]) -> Value {
        let role = if sheets.iter().any(|sheet| sheet.role == Role::Talker) { Role::Talker } else { sheets[0].role };
        let mut heard = Vec::from_iter(sheets.iter().flat_map(|sheet| &sheet.heard));
        heard.sort_by(|a, b| b.level_db.unwrap_or(0.0).total_cmp(&a.level_db.unwrap_or(0.0)));
        let mut findings =
            json!({"role": role_name(role), "heard": Value::from_iter(heard.into_iter().map(heard_as_json))});
        if let Some(original) = sheets[0].copy_of.as_ref().filter(|_| role == Role::Copy) {
            findings["copy_of"] = original.as_str().into();
        }
        if self.space.is_none() {
            // A part's own times begin at its start, unless silence was put before it.
            let span = sheets[0].timeline.at(output.seconds.start)..sheets[0].timeline.at(output.seconds.end);
            let origin = if output.is_placed { 0.0 } else { span.start };
            let removed = sheets.iter().filter_map(|sheet| sheet.removal.removed_db).reduce(f32::min);
            let measured = json!({
                "changed": sheets.iter().any(|sheet| sheet.is_changed),
                "echo_removed_db": removed.map(|removed| rounded(removed, 1)),
                "echo_left": Sheet::places_as_json(sheets, &span, origin),
                "kept": Sheet::kept_as_json(sheets, &span, origin),
            });
            extend(&mut findings, measured);
        }
        findings
    }

    fn entry(&self, output: &Output) -> Value {
        let sheets = Vec::from_iter(output.sides.iter().map(|&(track, _)| &self.sheets[track]));
        let (timeline, seconds) = (sheets[0].timeline, &output.seconds);
        let placement = json!({
            "start_seconds": rounded(timeline.at(seconds.start), 5),
            "stretch_ppm": rounded(1e6 * (timeline.speed - 1.0), 2),
        });
        let mut entry = json!({
            "name": output.name,
            "output": output.path.to_string_lossy(),
            "duration_seconds": rounded(seconds.end - seconds.start, 5),
            "aligned": output.is_placed.then_some(placement),
        });
        extend(&mut entry, self.findings(output, &sheets));
        if let Some(first) = &output.first_part {
            entry["part"] = json!({"of": first, "start_seconds": rounded(seconds.start, 5)});
        }
        for &(track, side) in &output.sides {
            if let Some(side) = side {
                entry["sides"][SIDES[side]] = self.findings(output, &[&self.sheets[track]]);
            }
        }
        entry
    }

    pub fn to_json(&self) -> String {
        let tracks = Value::from_iter(self.outputs.iter().map(|output| self.entry(output)));
        let mut all = json!({"tracks": tracks, "warnings": self.warnings});
        if let Some(space) = self.space {
            all["disk"] = json!({"needed_bytes": space.needed, "free_bytes": space.free});
        }
        format!("{all:#}\n")
    }
}
