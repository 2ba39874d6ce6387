//! Projects for DAWs.

pub mod dawproject;
pub mod edited;
pub mod layout;
pub mod names;
pub mod reaper;
pub mod seal;
