//! What the player asks of a sound device.

use anyhow::Result;

/// Left and right.
pub type Frame = [f32; 2];

/// So much sound waits for the device. It bridges a busy machine's pauses, and a click is still answered at once.
pub const BUFFER_SECONDS: f64 = 0.1;

pub trait Speaker {
    /// In hertz.
    fn rate(&self) -> u32;
    /// Waits until the device has room for them.
    fn write(&mut self, frames: &[Frame]) -> Result<()>;
}
