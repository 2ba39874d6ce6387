//! A checksum inside a project, which tells whether anybody has saved it since Unecho did.

use anyhow::Result;
use std::{fs, path::Path};

const LEAD: &str = "Unecho's checksum: ";
const DIGITS: usize = 8;
/// In bytes: far more than any project that is written here. One with its audio inside may take gigabytes.
const LARGEST: u64 = 1 << 26;

fn seal(checksum: u32) -> String {
    format!("{LEAD}{checksum:0DIGITS$x}")
}

/// The project that `write` makes with a seal in it. The checksum is that of the same with a checksum of zero.
pub fn sealed(write: impl Fn(&str) -> Result<Vec<u8>>) -> Result<Vec<u8>> {
    write(&seal(crc32fast::hash(&write(&seal(0))?)))
}

pub fn is_unbroken(path: &Path) -> bool {
    let is_small = path.metadata().is_ok_and(|about| about.is_file() && about.len() <= LARGEST);
    let (bytes, blank) = (is_small.then(|| fs::read(path).ok()).flatten().unwrap_or_default(), seal(0));
    let holds = |(start, found): (usize, &[u8])| {
        let blanked = || [&bytes[..start], blank.as_bytes(), &bytes[start + found.len()..]].concat();
        found.starts_with(LEAD.as_bytes()) && found == seal(crc32fast::hash(&blanked())).as_bytes()
    };
    bytes.windows(blank.len()).enumerate().any(holds)
}
