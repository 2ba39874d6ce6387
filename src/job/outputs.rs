//! What every output must pass before the work begins.

use super::{
    remedy::{Refusal, Remedy},
    words::counted,
};
use crate::media::{
    depth::Depth,
    output::writer::{Destination, FLAC_BITS},
    paths::{folder_of, has_ending, is_same_file, real},
};
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};

/// No output may be an input, or another output, under any name. Nor may it exist, unless it may be replaced.
pub fn check(inputs: &[&PathBuf], outputs: &[&PathBuf], replace: bool) -> Result<()> {
    let places = Vec::from_iter(outputs.iter().map(|path| (real(folder_of(path)), path.file_name())));
    for (index, output) in outputs.iter().enumerate() {
        let is_among = |paths: &[&PathBuf]| paths.iter().any(|path| is_same_file(output, path));
        ensure!(!is_among(inputs), "{}: it is an input; write to another file", output.display());
        let is_repeated = places[..index].contains(&places[index]) || is_among(&outputs[..index]);
        ensure!(!is_repeated, "{}: it is named for two outputs; give each its own file", output.display());
    }
    let existing = Vec::from_iter(outputs.iter().filter(|path| path.exists() && !path.is_dir()).map(PathBuf::from));
    let [first, others @ ..] = &existing[..] else { return Ok(()) };
    let others = (!others.is_empty()).then(|| format!(", with {}", counted(others.len(), "other output")));
    let cause = format!("{}: it already exists{}", first.display(), others.unwrap_or_default());
    if replace { Ok(()) } else { Err(Refusal::error(cause, [Remedy::Replace(existing)])) }
}

pub fn destination(path: &Path, bits: Option<Depth>, replace: bool) -> Result<Destination> {
    if has_ending(path, "flac") && bits.is_some_and(|depth| depth.bits() > FLAC_BITS) {
        return Err(Refusal::error(
            format!("{}: FLAC holds at most {FLAC_BITS} bits", path.display()),
            [Remedy::FewerBits],
        ));
    }
    Destination::new(path, bits, replace)
}
