//! Puts the plugins in the user's own plugin folders, which need no administrator.

use crate::{
    bundle::{copy, remove},
    layout::{FORMATS, bundle_name},
};
use anyhow::{Context, Result};
use std::path::{Path, PathBuf};

fn installed(format: &str) -> Result<PathBuf> {
    let home = || std::env::home_dir().context("cannot find your home folder");
    let folder = if cfg!(windows) {
        let local = std::env::var_os("LOCALAPPDATA").context("LOCALAPPDATA is not set")?;
        Path::new(&local).join("Programs").join("Common").join(format.to_uppercase())
    } else if cfg!(target_os = "macos") {
        home()?.join("Library/Audio/Plug-Ins").join(format.to_uppercase())
    } else {
        home()?.join(format!(".{format}"))
    };
    Ok(folder.join(bundle_name(format)))
}

pub fn install(bundles: &Path) -> Result<()> {
    for format in FORMATS {
        let path = installed(format)?;
        // Writing over a library that a host has loaded would crash the host.
        remove(&path)?;
        copy(&bundles.join(bundle_name(format)), &path)?;
        println!("Installed {}", path.display());
    }
    Ok(())
}

pub fn uninstall() -> Result<()> {
    for format in FORMATS {
        let path = installed(format)?;
        println!("{} {}", if remove(&path)? { "Removed" } else { "Not installed:" }, path.display());
    }
    Ok(())
}
