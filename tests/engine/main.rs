//! The engine through its public API.

#[path = "../common/mod.rs"]
mod common;

mod bad_input;
mod changes;
mod channels;
mod checks;
mod diarization;
mod editing;
mod episodes;
mod long_call;
mod scenes;
mod settings;
mod shows;
mod streaming;
mod suppression;
mod timelines;
mod voices;
