//! Plays an episode. A thread of its own reads and mixes, a little ahead of the device.

#[cfg(not(target_os = "linux"))]
#[path = "cpal.rs"]
pub mod device;
#[cfg(target_os = "linux")]
#[path = "pulse.rs"]
pub mod device;
pub mod mix;
pub mod player;
pub mod speaker;
