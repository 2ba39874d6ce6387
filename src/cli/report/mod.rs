//! `--report`: a page with players, or a drawing.

pub mod drawing;
pub mod moments;
mod page;

use super::{
    output::pending::{Pending, PendingText},
    summary::Sheet,
};
use anyhow::Result;
use std::path::Path;

pub enum Report {
    Page(PendingText),
    Drawing(PendingText),
}

impl Report {
    /// `kinds` are the extensions that are allowed, the page's first.
    pub fn create(path: &Path, kinds: &[&str], replace: bool) -> Result<Self> {
        let (file, kind) = PendingText::create(path, "--report", kinds, replace)?;
        Ok(if kind == 0 { Self::Page(file) } else { Self::Drawing(file) })
    }

    pub fn has_players(&self) -> bool {
        matches!(self, Self::Page(_))
    }

    pub fn write_page(self, title: &str, notes: &[String], sheets: &[Sheet]) -> Result<Pending> {
        let (Self::Page(file) | Self::Drawing(file)) = self;
        file.write(page::page(title, notes, sheets))
    }
}
