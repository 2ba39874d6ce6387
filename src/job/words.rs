//! Names, times, sizes and lists, in the words that every face and report uses.

use crate::engine::{offline::Role, reading::Reason};
use std::fmt::Display;

/// The most jumps or places that a line of text lists.
const LISTED: usize = 5;

pub const SIDES: [&str; 2] = ["left", "right"];

pub fn role_name(role: Role) -> &'static str {
    match role {
        Role::Talker => "talker",
        Role::Silent => "silent",
        Role::Mix => "mix",
        Role::Room => "room",
        Role::Copy => "copy",
    }
}

pub fn reason_in_words(reason: Reason) -> &'static str {
    match reason {
        Reason::NoTrack => "a voice that has no track of its own",
        Reason::Unexplained => "a sound too loud to be bleed",
    }
}

pub fn clock(seconds: f64) -> String {
    match seconds.round() as u64 {
        whole @ ..3600 => format!("{}:{:02}", whole / 60, whole % 60),
        whole => format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60),
    }
}

pub fn duration(seconds: f64) -> String {
    if seconds.abs() < 2.0 { format!("{:.1} ms", rounded(seconds * 1e3, 1)) } else { format!("{seconds:.3} s") }
}

pub fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(LISTED);
    let first = Vec::from_iter(items.take(LISTED)).join(", ");
    if more > 0 { format!("{first} and {more} more") } else { first }
}

/// Adding zero takes the sign off a zero.
pub fn rounded(value: impl Into<f64>, places: i32) -> f64 {
    (value.into() * 10f64.powi(places)).round() / 10f64.powi(places) + 0.0
}

/// Such as "a, b and c".
pub fn and_list(items: impl IntoIterator<Item: Display>) -> String {
    match &Vec::from_iter(items.into_iter().map(|item| item.to_string()))[..] {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        one => one.concat(),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn bytes_in_words(bytes: u64) -> String {
    if bytes < 1_000_000_000 {
        format!("{} MB", bytes.div_ceil(1_000_000))
    } else {
        format!("{:.1} GB", bytes as f64 / 1e9)
    }
}
