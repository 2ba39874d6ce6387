//! Checks that a Linux binary will load on older systems than the one that built it.

use anyhow::{Context, Result, ensure};
use std::{path::Path, process::Command};

/// Ubuntu 22.04's. Debian 12 has 2.36.
const OLDEST: [u32; 2] = [2, 35];

/// The newest version of glibc that `listing`, from `readelf --version-info`, asks for.
fn newest_needed(listing: &str) -> Option<[u32; 2]> {
    let version = |word: &str| match word.strip_prefix("GLIBC_")? {
        // Packed relocations came with this version.
        "ABI_DT_RELR" => Some([2, 36]),
        numbers => {
            let mut numbers = numbers.split('.').map(str::parse);
            Some([numbers.next()?.ok()?, numbers.next()?.ok()?])
        }
    };
    listing.split_whitespace().filter_map(version).max()
}

pub fn check(binary: &Path) -> Result<()> {
    let listed = Command::new("readelf").arg("--version-info").arg(binary).output();
    let listed = listed.context("cannot run readelf; install binutils")?;
    let needed = newest_needed(&String::from_utf8_lossy(&listed.stdout));
    let needed @ [major, minor] = needed.with_context(|| format!("{} names no version of glibc", binary.display()))?;
    ensure!(
        needed <= OLDEST,
        "{} needs glibc {major}.{minor}, and would not load on Ubuntu 22.04; build it there, or in a container of it",
        binary.display()
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_newest_version_counts_by_its_numbers() {
        let listing = |names: &[&str]| {
            String::from_iter(names.iter().map(|name| format!("  0x0010: Name: {name}  Flags: none\n")))
        };
        assert_eq!(newest_needed(&listing(&["GLIBC_2.9", "GLIBC_2.39", "GLIBC_2.2.5", "GCC_4.2.0"])), Some([2, 39]));
        assert!(newest_needed(&listing(&["GLIBC_2.34", "GLIBC_ABI_DT_RELR"])) > Some(OLDEST));
        assert_eq!(newest_needed(&listing(&["GCC_3.0"])), None);
    }
}
