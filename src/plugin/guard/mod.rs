//! The CLAP and VST3 entry points, which stand between the host and nice-plug.
//!
//! nice-plug 0.4.2 trusts a host to list every bus, with just the layout's channels and none of them
//! null or shared. Real hosts do otherwise, so it only ever gets the buffers of a [`stage::Stage`].
#![allow(unsafe_code, reason = "the host calls in through C function pointers")]

mod clap;
mod stage;
mod vst3;
