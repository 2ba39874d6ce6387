//! The built plugin library, loaded as a host would load it.
#![cfg(feature = "plugin")]
#![allow(unsafe_code, reason = "loading a plugin runs foreign code")]

#[path = "../common/mod.rs"]
mod common;

mod bare;
mod buses;
mod calls;
mod clap;
#[cfg(target_os = "linux")]
mod editors;
mod host;
#[cfg(target_os = "linux")]
mod lv2;
mod memory;
mod view;
mod vst3;

use std::path::PathBuf;

/// The library that Cargo built beside this test.
fn library() -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(libloading::library_filename("unecho"))
}
