//! Files that take their names only once all of them are whole, and all together or not at all.

use crate::media::paths::folder_of;
use anyhow::{Context, Result, bail, ensure};
use std::{
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};

/// The exit code of a process that was interrupted, as shells report it.
const INTERRUPTED: i32 = 130;
/// A hidden name is this and so many random hexadecimal digits.
const HIDDEN: &str = ".unecho-";
const DIGITS: usize = 16;

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For a process that is about to end. No file is made or gets its name while the result is held.
pub fn remove_unfinished() -> impl Sized {
    let paths = unfinished();
    paths.iter().rev().for_each(|path| drop(fs::remove_file(path).or_else(|_| fs::remove_dir(path))));
    paths
}

pub fn remove_on_interrupt() {
    // Without the handler Ctrl-C still stops the program, and the next run removes what it left.
    let _ = ctrlc::set_handler(|| {
        let _no_more_files = remove_unfinished();
        eprintln!("\nunecho: interrupted; no unfinished file was left");
        std::process::exit(INTERRUPTED);
    });
}

fn hidden_beside(path: &Path) -> PathBuf {
    folder_of(path).join(format!("{HIDDEN}{:0DIGITS$x}", fastrand::u64(..) ^ u64::from(std::process::id())))
}

/// Clears up after runs that were killed. A living run holds a lock on each of its hidden files. A hidden folder holds
/// a file that was being replaced, which goes back if its place is empty.
fn sweep(folder: &Path) {
    let entries = |folder: &Path| folder.read_dir().into_iter().flatten().flatten();
    let is_ours = |digits: &str| digits.len() == DIGITS && u64::from_str_radix(digits, 16).is_ok();
    for entry in entries(folder) {
        let (path, kind) = (entry.path(), entry.file_type().ok());
        if !entry.file_name().to_string_lossy().strip_prefix(HIDDEN).is_some_and(is_ours) {
            continue;
        }
        if kind.is_some_and(|kind| kind.is_dir()) {
            for (old, place) in entries(&path).map(|old| (old.path(), folder.join(old.file_name()))) {
                drop(if place.exists() { fs::remove_file(old) } else { fs::rename(old, place) });
            }
            drop(fs::remove_dir(path));
        } else if kind.is_some_and(|kind| kind.is_file()) && File::open(&path).is_ok_and(|file| file.try_lock().is_ok())
        {
            drop(fs::remove_file(path));
        }
    }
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
            fs::create_dir_all(folder).with_context(|| format!("{}: cannot make this folder", folder.display()))?;
        }
        Ok(made)
    }
}

impl Drop for NewFolders {
    fn drop(&mut self) {
        self.0.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

/// Dropping it removes the file, unless that has its name.
pub struct Pending {
    /// It may be changed for another in the same folder.
    pub path: PathBuf,
    hidden: PathBuf,
    file: File,
    replace: bool,
}

impl Pending {
    /// Fails now if it is plain that the file could not take its name.
    pub fn create(path: &Path, replace: bool) -> Result<Self> {
        ensure!(!path.is_dir(), "{}: it is a folder; give a file name", path.display());
        ensure!(folder_of(path).is_dir(), "{}: its folder does not exist; make it first", path.display());
        let (mut paths, hidden) = (unfinished(), hidden_beside(path));
        sweep(folder_of(path));
        if path.exists() {
            // This changes nothing, and on Windows fails while another program holds the file.
            fs::rename(path, path).with_context(|| cannot_replace(path))?;
        }
        let file =
            File::create_new(&hidden).with_context(|| format!("{}: cannot write in its folder", path.display()))?;
        // On a disk that has no locks, no sweep gets one either.
        let _ = file.try_lock();
        paths.push(hidden.clone());
        Ok(Self { path: path.into(), hidden, file, replace })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// With `contents` as all that it holds.
    pub fn holding(mut self, contents: impl AsRef<[u8]>) -> Result<Self> {
        self.file
            .write_all(contents.as_ref())
            .and_then(|()| self.file.sync_all())
            .with_context(|| cannot_write(&self.path))?;
        Ok(self)
    }

    /// Gives every file its name. If one cannot have it, all is put back as it was.
    pub fn finish_all(all: impl IntoIterator<Item = Self>) -> Result<()> {
        let (all, mut moves, mut asides) = (Vec::from_iter(all), Vec::new(), Vec::new());
        let _uninterrupted = unfinished();
        let done = all.iter().try_for_each(|file| file.take_name(&mut moves, &mut asides));
        if let Err(error) = &done {
            let stuck = Vec::from_iter(moves.iter().rev().filter(|[from, to]| fs::rename(to, from).is_err()));
            if let Some([from, to]) = stuck.first() {
                bail!("{error:#}; and {} could not be moved back to {}", to.display(), from.display());
            }
        }
        asides.iter().for_each(|folder| drop(fs::remove_dir_all(folder)));
        done.context("no file was changed")
    }

    /// Notes its `moves`, from and to, and the hidden folder in which it puts an older file aside.
    fn take_name(&self, moves: &mut Vec<[PathBuf; 2]>, asides: &mut Vec<PathBuf>) -> Result<()> {
        let mut rename = |from: &Path, to: &Path| fs::rename(from, to).map(|()| moves.push([from.into(), to.into()]));
        if let Ok(old) = self.path.symlink_metadata() {
            ensure!(
                self.replace && !old.is_dir(),
                "{}: something else has taken its name; move that away",
                self.path.display()
            );
            let aside = hidden_beside(&self.path);
            fs::create_dir(&aside).with_context(|| cannot_write(&self.path))?;
            asides.push(aside.clone());
            let old = aside.join(self.path.file_name().unwrap_or_default());
            rename(&self.path, &old).with_context(|| cannot_replace(&self.path))?;
        }
        rename(&self.hidden, &self.path).with_context(|| cannot_write(&self.path))
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        drop(fs::remove_file(&self.hidden));
    }
}

pub fn cannot_write(path: &Path) -> String {
    format!("{}: cannot write it", path.display())
}

fn cannot_replace(path: &Path) -> String {
    format!("{}: it cannot be replaced; close it in your DAW, and try again", path.display())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_clears_up_after_a_killed_one_and_spares_a_living_one() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        let living = Pending::create(&path("living.txt"), false).unwrap().holding("living").unwrap();
        let [unfinished, aside] = [(); 2].map(|()| hidden_beside(&path("any")));
        fs::create_dir(&aside).unwrap();
        let files = [unfinished, aside.join("lost.txt"), aside.join("new.txt"), path("new.txt"), path(".unecho-notes")];
        files.iter().zip(["", "lost", "old", "new", "mine"]).for_each(|(file, text)| fs::write(file, text).unwrap());
        drop(Pending::create(&path("next.txt"), false).unwrap());
        Pending::finish_all([living]).unwrap();
        let mut left = Vec::from_iter(folder.path().read_dir().unwrap().map(|entry| entry.unwrap().path()));
        left.sort();
        let texts = Vec::from_iter(left.iter().map(|file| fs::read_to_string(file).unwrap()));
        assert_eq!(texts, ["mine", "living", "lost", "new"]);
    }

    #[test]
    fn a_path_may_be_longer_than_260_characters() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("x".repeat(150)).join("y".repeat(250) + ".txt");
        let _folders = NewFolders::create(&[folder_of(&path).into()]).unwrap();
        for text in ["old", "new"] {
            Pending::finish_all([Pending::create(&path, true).unwrap().holding(text).unwrap()]).unwrap();
            assert_eq!(fs::read_to_string(&path).unwrap(), text);
        }
    }
}
