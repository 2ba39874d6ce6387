//! What has been learned, in a form that suits any layout and mode, and any usual sample rate.

#[cfg(feature = "plugin")]
pub mod format;
#[cfg(feature = "plugin")]
mod snapshot;
pub(super) mod timeline;

#[cfg(feature = "plugin")]
pub use snapshot::Memory;
