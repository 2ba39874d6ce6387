//! What the window asks of the desktop: file dialogs, opening a file in its own program, and a sound device.

use super::sound::{device::Device, speaker::Speaker};
use anyhow::{Result, anyhow, ensure};
use rfd::{FileDialog, MessageDialog, MessageLevel};
use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

/// Nobody closes a dialog as soon as this. On Linux, one that cannot be shown looks like one that was closed.
const TOO_SOON: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pick {
    Files,
    Folder,
    OutputFolder,
}

/// Its calls may take long, so they are made off the window's thread.
pub trait Desktop: Send + Sync {
    /// Empty if the dialog was closed.
    fn pick(&self, pick: Pick) -> Result<Vec<PathBuf>>;
    fn open(&self, path: &Path) -> Result<()>;
    /// At this `rate`, if the device has a choice.
    fn speaker(&self, rate: u32) -> Result<Box<dyn Speaker>>;
}

pub struct System;

impl Desktop for System {
    fn pick(&self, pick: Pick) -> Result<Vec<PathBuf>> {
        let (dialog, began) = (FileDialog::new(), Instant::now());
        let paths = match pick {
            Pick::Files => dialog.set_title("Add tracks").pick_files().unwrap_or_default(),
            Pick::Folder => Vec::from_iter(dialog.set_title("Add a folder of tracks").pick_folder()),
            Pick::OutputFolder => Vec::from_iter(dialog.set_title("Save the cleaned tracks in").pick_folder()),
        };
        ensure!(
            !paths.is_empty() || began.elapsed() > TOO_SOON,
            "this desktop has no file dialog; drop the files here, or install xdg-desktop-portal or zenity"
        );
        Ok(paths)
    }

    fn open(&self, path: &Path) -> Result<()> {
        open::that(path).map_err(|_| {
            anyhow!("{}: this computer has no program set to open it; open it from within one", path.display())
        })
    }

    fn speaker(&self, rate: u32) -> Result<Box<dyn Speaker>> {
        Ok(Box::new(Device::open(rate)?))
    }
}

/// Says `message` where there is no window to say it in.
pub fn alert(message: &str) {
    MessageDialog::new().set_level(MessageLevel::Error).set_title("Unecho").set_description(message).show();
}
