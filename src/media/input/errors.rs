//! Why a file cannot be read, in words that several formats share.

use anyhow::{Error, anyhow};

pub const CONVERT: &str = "convert it to WAV or FLAC";
pub const MISSING_INDEX: &str = "it is cut short or unfinished, and its index is missing; export it again";

pub fn damaged_header(format: &str) -> String {
    format!("its {format} header is damaged or cut short; export it again")
}

pub fn unsupported(name: &str) -> Error {
    anyhow!("its codec, {name}, is not supported; {CONVERT}")
}
