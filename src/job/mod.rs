//! Turns a typed [`request`] into outputs, a summary, a report and projects: for a [`pair`] or for an [`episode`].
//!
//! It prints nothing, and names no flag or button. Whoever shows one of its [`notes`] or errors words the [`remedy`].

pub mod choices;
mod delivery;
pub mod episode;
pub mod fixes;
mod log;
mod markers;
mod moments;
pub mod notes;
mod outputs;
pub mod pair;
pub mod progress;
pub mod remedy;
mod report;
pub mod request;
pub mod resources;
pub mod schedule;
pub mod sheet;
pub mod sound;
pub mod table;
pub mod words;
