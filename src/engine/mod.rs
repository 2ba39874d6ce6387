//! Audio in, audio out. The engine knows nothing of hosts, windows or files.
//!
//! The folders are its stages: `stream` and `offline` use `suppress` and `diarization`, which use `path`.

pub mod audit;
pub mod config;
pub mod diarization;
pub mod geometry;
pub mod meters;
pub mod offline;
mod path;
mod print;
mod reader;
pub mod reading;
mod sides;
pub mod stream;
pub mod suppress;
#[cfg(test)]
mod testing;
mod track;
