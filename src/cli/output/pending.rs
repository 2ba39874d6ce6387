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

/// For a process that is about to end. No file is made or gets its name while the result is held.
pub fn remove_unfinished() -> impl Sized {
    let paths = unfinished();
    paths.iter().rev().for_each(|path| drop(std::fs::remove_file(path).or_else(|_| std::fs::remove_dir(path))));
    paths
}

pub fn remove_on_interrupt() {
    // Without the handler Ctrl-C still stops the program, and leaves only a hidden temporary file.
    let _ = ctrlc::set_handler(|| {
        let _no_more_files = remove_unfinished();
        eprintln!("\nunecho: interrupted; no unfinished file was left");
        std::process::exit(INTERRUPTED);
    });
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The folders that were made for the outputs, the newest first. Dropping it removes those that are still empty.
pub struct NewFolders(Vec<PathBuf>);

impl NewFolders {
    pub fn create(folders: &[PathBuf]) -> Result<Self> {
        let mut made = Self(Vec::new());
        for folder in folders {
            ensure!(!folder.is_file(), "{}: it is a file; give a folder for the outputs", folder.display());
            let missing = folder.ancestors().take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists());
            let (missing, mut paths) = (Vec::from_iter(missing.map(PathBuf::from)), unfinished());
            paths.extend(missing.iter().rev().cloned());
            made.0.splice(..0, missing);
            std::fs::create_dir_all(folder)
                .with_context(|| format!("{}: cannot make this folder", folder.display()))?;
        }
        Ok(made)
    }
}

impl Drop for NewFolders {
    fn drop(&mut self) {
        self.0.iter().for_each(|folder| drop(std::fs::remove_dir(folder)));
    }
}

/// A file that was asked for and is written at once, before its contents are known.
pub struct PendingText(Pending, File);

impl PendingText {
    /// `kinds` are the extensions that it may have. Returns the index of its own too.
    pub fn create(path: &Path, flag: &str, kinds: &[&str], replace: bool) -> Result<(Self, usize)> {
        let kind = kinds.iter().position(|kind| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(kind)));
        let kind = kind
            .with_context(|| format!("{}: the name for {flag} must end in .{}", path.display(), kinds.join(" or .")))?;
        let (pending, file) = Pending::create(path, replace)?;
        Ok((Self(pending, file), kind))
    }

    pub fn write(mut self, text: impl AsRef<[u8]>) -> Result<Pending> {
        self.1.write_all(text.as_ref()).and_then(|()| self.1.sync_all()).with_context(|| cannot_write(&self.0.path))?;
        Ok(self.0)
    }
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
        let (pending, file) = Self::create(path, true)?;
        Self::finish_all([PendingText(pending, file).write(text)?])
    }
}

pub fn cannot_write(path: &Path) -> String {
    format!("{}: cannot write it", path.display())
}

/// No output may be an input, or another output, under any name.
pub fn refuse_clashes(inputs: &[&PathBuf], outputs: &[&PathBuf]) -> Result<()> {
    let is_same_file =
        |a: &Path, b: &Path| a.is_file() && b.is_file() && same_file::is_same_file(a, b).unwrap_or(false);
    let place = |path: &Path| (folder_of(path).canonicalize().ok(), path.file_name().map(ToOwned::to_owned));
    let places = Vec::from_iter(outputs.iter().map(|output| place(output)));
    for (index, output) in outputs.iter().enumerate() {
        ensure!(
            !inputs.iter().any(|input| is_same_file(input, output)),
            "{}: it is an input; write to another file",
            output.display()
        );
        let is_repeated = places[..index].contains(&places[index])
            || outputs[..index].iter().any(|other| is_same_file(other, output));
        ensure!(!is_repeated, "{}: it is named for two outputs; give each its own file", output.display());
    }
    Ok(())
}
