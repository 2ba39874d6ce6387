//! Paths, as users see them and as the system resolves them.

use anyhow::{Context, Result};
use std::path::{self, Path, PathBuf};

/// Without control characters, which would break a line, a label or a drawing.
pub fn path_name(path: &Path) -> String {
    path.to_string_lossy().replace(char::is_control, "?")
}

/// The same of its last part.
pub fn file_name(path: &Path) -> String {
    path_name(path.file_name().unwrap_or_default().as_ref())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Absolute, and with its links followed where the system can do that. On some of Windows' virtual drives it cannot.
pub fn real(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| path::absolute(path)).unwrap_or(path.into())
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    // Opening a pipe would wait for its other end.
    let can_be_opened = |path: &Path| path.is_file() || path.is_dir();
    can_be_opened(one) && can_be_opened(other) && same_file::is_same_file(one, other).unwrap_or(false)
}

/// With `suffix` before its ending.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.extend([suffix.as_ref(), ".".as_ref(), path.extension().unwrap_or_default()]);
    path.with_file_name(name)
}

pub fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending))
}

/// Which of `endings` the file for this `purpose` has.
pub fn ending_among(path: &Path, purpose: &str, endings: &[&'static str]) -> Result<&'static str> {
    let found = endings.iter().copied().find(|ending| has_ending(path, ending));
    found.with_context(|| format!("{}: a name for {purpose} must end in .{}", path.display(), endings.join(" or .")))
}
