//! What has been learned, in a form that suits any layout and mode, and any usual sample rate.

pub(super) mod delay_map;
#[cfg(feature = "plugin")]
pub mod format;
mod snapshot;

pub use snapshot::Memory;
