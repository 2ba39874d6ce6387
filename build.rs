//! What the linker must be told of the plugin library.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Rust leaves a destructor on each thread that has run its code. If the library were unloaded
    // first, such a thread would crash the host as it ends.
    if env::var_os("CARGO_FEATURE_PLUGIN").is_some() && env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    }
    // Else the library and the command would both write `unecho.pdb`.
    if let (Ok("msvc"), Ok(folder)) = (env::var("CARGO_CFG_TARGET_ENV").as_deref(), env::var("OUT_DIR")) {
        println!("cargo::rustc-link-arg-cdylib=/PDB:{folder}/unecho_plugin.pdb");
    }
}
