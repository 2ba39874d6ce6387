//! Builds the library, and wraps it as each plugin format.

use crate::turtle;
use anyhow::{Context, Result};
use cargo_metadata::MetadataCommand;
use std::{
    fs,
    path::{Path, PathBuf},
};

/// The bundles' extensions on this system.
pub const FORMATS: &[&str] = if cfg!(target_os = "linux") { &["clap", "vst3", "lv2"] } else { &["clap", "vst3"] };

pub fn bundle_name(format: &str) -> String {
    format!("Unecho.{format}")
}

pub struct Project {
    pub target: PathBuf,
}

impl Project {
    /// Also moves to the project's root.
    pub fn find() -> Result<Self> {
        let metadata = MetadataCommand::new().no_deps().exec()?;
        std::env::set_current_dir(&metadata.workspace_root)?;
        Ok(Self { target: metadata.target_directory.into() })
    }

    pub fn built(&self, release: bool, name: &str) -> PathBuf {
        self.target.join(if release { "release" } else { "debug" }).join(name)
    }

    /// Returns the folder that holds the bundles.
    pub fn bundle(&self, release: bool) -> Result<PathBuf> {
        let (folder, flags) = (self.target.join("bundled"), Vec::from_iter(release.then(|| "--release".to_string())));
        nice_plug_xtask::build(&["unecho".into()], &flags)?;
        nice_plug_xtask::bundle(&self.target, "unecho", &flags, false)?;
        // The bundler takes the command for a standalone plugin.
        for name in ["Unecho", "Unecho.exe", "Unecho.app"] {
            if remove(&folder.join(name))? {
                eprintln!("Removed the standalone bundle again: Unecho has no standalone plugin");
            }
        }
        if FORMATS.contains(&"lv2") {
            let lv2 = folder.join(bundle_name("lv2"));
            remove(&lv2)?;
            copy(&self.built(release, "libunecho.so"), &lv2.join(turtle::BINARY))?;
            turtle::files().into_iter().try_for_each(|(name, text)| fs::write(lv2.join(name), text))?;
            eprintln!("Created an LV2 bundle at '{}'", lv2.display());
        }
        Ok(folder)
    }
}

/// Copies a file or a whole folder.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        return fs::read_dir(from)?.try_for_each(|entry| {
            entry.map_err(Into::into).and_then(|entry| copy(&entry.path(), &to.join(entry.file_name())))
        });
    }
    let copied = fs::create_dir_all(to.parent().unwrap_or(to)).and_then(|()| fs::copy(from, to));
    copied.map(drop).with_context(|| format!("cannot copy {} to {}", from.display(), to.display()))
}

/// Removes a file or a whole folder, and says whether it was there.
pub fn remove(path: &Path) -> Result<bool> {
    let Ok(about) = path.symlink_metadata() else { return Ok(false) };
    let removed = if about.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    removed
        .map(|()| true)
        .with_context(|| format!("cannot remove {}; close any host that has it loaded", path.display()))
}
