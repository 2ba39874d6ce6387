//! Keeps the plugin library in memory once a host has loaded it.
//!
//! Rust leaves a destructor on each thread that has run its code. If the library were unloaded
//! first, such a thread would crash the host as it ends.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var_os("CARGO_FEATURE_PLUGIN").is_some() && env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    }
}
