//! Audio in, audio out. The engine knows nothing of hosts, windows or files.
//!
//! The folders are its stages: `stream` and `offline` use `suppress` and `leaks`, which use `path`.

pub mod audit;
pub mod config;
pub mod geometry;
pub mod leaks;
pub mod meters;
pub mod offline;
mod path;
mod print;
#[cfg(feature = "plugin")]
mod reader;
pub mod reading;
pub mod stream;
pub mod suppress;
#[cfg(test)]
mod testing;
mod track;
