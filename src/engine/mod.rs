//! Audio in, audio out. The engine knows nothing of hosts, windows or files.
//!
//! The folders are its stages: `stream` and `offline` use `suppress` and `diarization`, which use `path`.

mod bleed;
mod byte_reader;
pub mod config;
pub mod diarization;
mod fingerprint;
pub mod geometry;
mod history;
mod level;
pub mod meters;
pub mod offline;
mod path;
pub mod reading;
pub mod removal;
mod sides;
pub mod stream;
pub mod suppress;
#[cfg(test)]
mod testing;
