//! A file that takes its name only once it is whole.

use anyhow::{Context, Result, ensure};
use std::{
    fs::File,
    io::Write,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};
use tempfile::TempPath;

/// The exit code of a process that was interrupted, as shells report it.
const INTERRUPTED: i32 = 130;

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn remove_on_interrupt() {
    // Without the handler Ctrl-C still stops the program, and leaves only a hidden temporary file.
    let _ = ctrlc::set_handler(|| {
        let paths = unfinished();
        paths.iter().for_each(|path| drop(std::fs::remove_file(path)));
        eprintln!("\nunecho: interrupted; no unfinished file was left");
        std::process::exit(INTERRUPTED);
    });
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Dropping it removes the file.
pub struct Pending {
    pub path: PathBuf,
    temporary: TempPath,
    replace: bool,
}

impl Pending {
    pub fn create(path: &Path, replace: bool) -> Result<(Self, File)> {
        ensure!(!path.is_dir(), "{}: it is a folder; give a file name", path.display());
        ensure!(replace || !path.exists(), "{}: it already exists; add --force to replace it", path.display());
        ensure!(folder_of(path).is_dir(), "{}: its folder does not exist; make it first", path.display());
        let mut paths = unfinished();
        // Made by hand, to get the usual permissions rather than a temporary file's.
        let made = tempfile::Builder::new().prefix(".unecho-").make_in(folder_of(path), |path| File::create_new(path));
        let made = made.map_err(|error| std::io::Error::from(error.kind()));
        let (file, temporary) =
            made.with_context(|| format!("{}: cannot write in its folder", path.display()))?.into_parts();
        paths.push(temporary.to_path_buf());
        Ok((Self { path: path.into(), temporary, replace }, file))
    }

    /// Gives every file its name, with no interruption in between.
    pub fn finish_all(all: impl IntoIterator<Item = Self>) -> Result<()> {
        let _uninterrupted = unfinished();
        let mut made = Vec::new();
        for Self { path, temporary, replace } in all {
            let is_new = !path.exists();
            if let Err(failure) = if replace { temporary.persist(&path) } else { temporary.persist_noclobber(&path) } {
                made.iter().for_each(|path| drop(std::fs::remove_file(path)));
                return Err(failure.error).with_context(|| cannot_write(&path));
            }
            made.extend(is_new.then_some(path));
        }
        Ok(())
    }

    /// Replaces `path` with `text`.
    pub fn write_text(path: &Path, text: &str) -> Result<()> {
        let (pending, mut file) = Self::create(path, true)?;
        file.write_all(text.as_bytes()).with_context(|| cannot_write(path))?;
        Self::finish_all([pending])
    }
}

pub fn cannot_write(path: &Path) -> String {
    format!("{}: cannot write it", path.display())
}
