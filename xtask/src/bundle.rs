//! Builds the library, and wraps it as each plugin format.

use crate::layout::{self, FORMATS, bundle_name};
use anyhow::{Context, Result, ensure};
use cargo_metadata::MetadataCommand;
use std::{
    env::consts::{ARCH, DLL_PREFIX, DLL_SUFFIX, OS},
    fs,
    path::{Path, PathBuf},
    process::Command,
};

/// The two halves of a universal binary.
const MAC_TARGETS: [&str; 2] = ["aarch64-apple-darwin", "x86_64-apple-darwin"];

pub struct Project {
    pub target: PathBuf,
    /// Without any suffix such as `-beta`, which a Mac's bundle may not have.
    version: String,
    release: bool,
    /// Whether this is a Mac with the standard library for both of its processors.
    is_universal: bool,
}

impl Project {
    /// Also moves to the project's root.
    pub fn find(release: bool) -> Result<Self> {
        let metadata = MetadataCommand::new().no_deps().exec()?;
        std::env::set_current_dir(&metadata.workspace_root)?;
        let version = &metadata.root_package().context("there is no root package")?.version;
        let version = format!("{}.{}.{}", version.major, version.minor, version.patch);
        let is_universal = OS == "macos" && MAC_TARGETS.into_iter().all(has_standard_library);
        Ok(Self { target: metadata.target_directory.into(), version, release, is_universal })
    }

    /// What the binaries run on.
    pub fn processor(&self) -> &'static str {
        if self.is_universal { "universal" } else { ARCH }
    }

    /// What to tell the user of a Mac that can build for only one processor.
    pub fn missing_half(&self) -> Option<String> {
        (OS == "macos" && !self.is_universal)
            .then(|| format!("a universal bundle needs `rustup target add {}`", MAC_TARGETS.join(" ")))
    }

    /// Copies the library or the program of this name, with both halves joined if there are two.
    pub fn copy_built(&self, name: &str, to: &Path) -> Result<()> {
        let built = Path::new(if self.release { "release" } else { "debug" }).join(name);
        if !self.is_universal {
            return copy(&self.target.join(built), to);
        }
        fs::create_dir_all(to.parent().unwrap_or(to))?;
        let halves = MAC_TARGETS.map(|target| self.target.join(target).join(&built));
        run(Command::new("lipo").arg("-create").args(halves).arg("-output").arg(to))
    }

    fn build(&self) -> Result<()> {
        let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
        // With the examples, the dependencies have the features that they have in the tests, so one build serves both.
        let profile = if self.release { "--release" } else { "--examples" };
        cargo.args(["build", "--package", "unecho", "--lib", "--bins", profile]);
        run(cargo.args(MAC_TARGETS.iter().filter(|_| self.is_universal).flat_map(|target| ["--target", target])))
    }

    /// Completes a `bundle` that holds its binary.
    pub fn describe_and_sign(&self, format: &str, bundle: &Path) -> Result<()> {
        for (name, text) in layout::descriptions(format, OS, &self.version) {
            fs::write(bundle.join(name), text)?;
        }
        sign(bundle)
    }

    /// Returns the folder that holds the bundles.
    pub fn bundle(&self) -> Result<PathBuf> {
        self.build()?;
        let (folder, library) = (self.target.join("bundled"), format!("{DLL_PREFIX}unecho{DLL_SUFFIX}"));
        for format in FORMATS {
            let bundle = folder.join(bundle_name(format));
            remove(&bundle)?;
            self.copy_built(&library, &folder.join(layout::library_path(format, OS, ARCH)))?;
            self.describe_and_sign(format, &bundle)?;
            println!("Bundled {}", bundle.display());
        }
        if let Some(advice) = self.missing_half() {
            println!("They run on {ARCH} only; {advice}");
        }
        Ok(folder)
    }
}

fn has_standard_library(target: &str) -> bool {
    let printed = Command::new("rustc").args(["--print", "target-libdir", "--target", target]).output();
    printed.is_ok_and(|printed| Path::new(String::from_utf8_lossy(&printed.stdout).trim()).is_dir())
}

/// Apple's processors run only signed code. A signature in no one's name is enough.
pub fn sign(path: &Path) -> Result<()> {
    if OS == "macos" { run(Command::new("codesign").args(["--force", "--sign", "-"]).arg(path)) } else { Ok(()) }
}

pub fn run(command: &mut Command) -> Result<()> {
    let name = command.get_program().display().to_string();
    ensure!(command.status().with_context(|| format!("cannot run {name}"))?.success(), "{name} failed");
    Ok(())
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
