//! A summary as JSON. An episode's has one entry for each file that is written.

use super::remedies::all_worded;
use crate::{
    engine::{offline::Role, reading::Reason},
    job::{
        episode::summary::{Output, Summary},
        pair::{self, course::Course},
        sheet::{Heard, Sheet},
        words::{SIDES, role_name, rounded},
    },
};
use serde_json::{Value, json};
use std::ops::Range;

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

/// What lies of `seconds` within `span`, counted from `origin`.
fn seconds_as_json(seconds: Range<f64>, span: &Range<f64>, origin: f64) -> Option<Value> {
    let (start, end) = (seconds.start.max(span.start), seconds.end.min(span.end));
    (start < end).then(|| json!({"start_seconds": rounded(start - origin, 2), "end_seconds": rounded(end - origin, 2)}))
}

/// What `sheets` keep in `span` of the output, in order, and in seconds since `origin`.
fn kept_as_json(sheets: &[&Sheet], span: &Range<f64>, origin: f64) -> Value {
    let mut kept = Vec::from_iter(sheets.iter().flat_map(|sheet| sheet.kept()));
    kept.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
    let place = |(seconds, reason): (Range<f64>, Reason)| {
        let mut place = seconds_as_json(seconds, span, origin)?;
        place["reason"] = match reason {
            Reason::NoTrack => "no_track",
            Reason::Unexplained => "unexplained",
        }
        .into();
        Some(place)
    };
    kept.into_iter().filter_map(place).collect()
}

/// Likewise where echo is probably left, each one's worst first.
fn places_as_json(sheets: &[&Sheet], span: &Range<f64>, origin: f64) -> Value {
    let mut places = Vec::from_iter(sheets.iter().flat_map(|sheet| sheet.places().enumerate()));
    places.sort_by_key(|&(rank, _)| rank);
    let place = |(_, (seconds, level_db)): (usize, (Range<f64>, f32))| {
        let mut place = seconds_as_json(seconds, span, origin)?;
        place["level_db"] = rounded(level_db, 1).into();
        Some(place)
    };
    places.into_iter().filter_map(place).collect()
}

/// What `output` holds of these tracks, together. Of two figures, the worse counts.
fn findings(summary: &Summary, output: &Output, sheets: &[&Sheet]) -> Value {
    let role = if sheets.iter().any(|sheet| sheet.role == Role::Talker) { Role::Talker } else { sheets[0].role };
    let mut heard = Vec::from_iter(sheets.iter().flat_map(|sheet| &sheet.heard));
    heard.sort_by(|a, b| b.level_db.unwrap_or(0.0).total_cmp(&a.level_db.unwrap_or(0.0)));
    let mut findings =
        json!({"role": role_name(role), "heard": Value::from_iter(heard.into_iter().map(heard_as_json))});
    if let Some(original) = sheets[0].copy_of.as_ref().filter(|_| role == Role::Copy) {
        findings["copy_of"] = original.as_str().into();
    }
    if summary.space.is_none() {
        // A part's own times begin at its start, unless silence was put before it.
        let span = sheets[0].timeline.at(output.seconds.start)..sheets[0].timeline.at(output.seconds.end);
        let origin = if output.is_placed { 0.0 } else { span.start };
        let removed = sheets.iter().filter_map(|sheet| sheet.removal.removed_db).reduce(f32::min);
        let measured = json!({
            "changed": sheets.iter().any(|sheet| sheet.is_changed),
            "echo_removed_db": removed.map(|removed| rounded(removed, 1)),
            "echo_left": places_as_json(sheets, &span, origin),
            "kept": kept_as_json(sheets, &span, origin),
        });
        extend(&mut findings, measured);
    }
    findings
}

fn entry(summary: &Summary, output: &Output) -> Value {
    let sheets = Vec::from_iter(output.sides.iter().map(|&(track, _)| &summary.sheets[track]));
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
    extend(&mut entry, findings(summary, output, &sheets));
    if let Some(first) = &output.first_part {
        entry["part"] = json!({"of": first, "start_seconds": rounded(seconds.start, 5)});
    }
    for &(track, side) in &output.sides {
        if let Some(side) = side {
            entry["sides"][SIDES[side]] = findings(summary, output, &[&summary.sheets[track]]);
        }
    }
    entry
}

pub fn of_episode(summary: &Summary) -> Value {
    let tracks = Value::from_iter(summary.outputs.iter().map(|output| entry(summary, output)));
    let mut all = json!({"tracks": tracks, "warnings": all_worded(&summary.warnings)});
    if summary.is_edited {
        all["project"] = json!(summary.projects.first().map(|path| path.to_string_lossy()));
    }
    if let Some(space) = summary.space {
        all["disk"] = json!({"needed_bytes": space.needed, "free_bytes": space.free});
    }
    all
}

fn course_as_json(course: Option<&Course>) -> Value {
    let jump = |&(at, size): &(f64, f64)| json!({"at_seconds": rounded(at, 2), "size_seconds": rounded(size, 5)});
    json!({
        "offset_seconds": course.map(|course| rounded(course.offset, 5)),
        "drift_ppm": course.map(|course| rounded(course.drift_ppm, 1)),
        "jumps": Vec::from_iter(course.iter().flat_map(|course| &course.jumps).map(jump)),
        "cancelled": course.is_some_and(|course| course.cancels),
    })
}

pub fn of_pair(summary: &pair::summary::Summary) -> Value {
    let mut all = course_as_json(summary.courses.first());
    for (key, value) in [
        ("duration_seconds", json!(rounded(summary.sheet.seconds, 5))),
        ("echo_found", json!(!summary.courses.is_empty())),
        ("second_guest", json!(summary.courses.get(1).map(|course| course_as_json(Some(course))))),
        ("echo_removed_db", json!(summary.removed_db().map(|removed| rounded(removed, 1)))),
        ("echo_left", places_as_json(&[&summary.sheet], &(0.0..summary.sheet.seconds), 0.0)),
        ("kept", kept_as_json(&[&summary.sheet], &(0.0..summary.sheet.seconds), 0.0)),
        ("microphone_in_reference", json!(summary.leak().map(|leak| leak.0))),
        ("reference_rate", json!(summary.rates.map(|rates| rates.1))),
        ("searched", json!(summary.searched())),
        ("warnings", json!(all_worded(&summary.warnings))),
    ] {
        all[key] = value;
    }
    all
}
