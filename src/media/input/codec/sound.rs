//! What every codec gives.

use crate::media::{block::Block, depth::Depth};
use anyhow::Result;

pub struct Sound {
    pub rate: u32,
    pub block: Block,
}

pub trait Decode: Send {
    /// `None` for a damaged packet. An error says that the whole track cannot be read.
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>>;

    /// `None` for a lossy codec.
    fn depth(&self) -> Option<Depth> {
        None
    }
}

pub type Codec = Box<dyn Decode>;

/// Vorbis and Opus have an order of their own for three to eight channels.
pub fn in_wav_order<Channel: Default>(mut channels: Vec<Channel>) -> Vec<Channel> {
    let order: &[usize] = match channels.len() {
        3 => &[0, 2, 1],
        5 => &[0, 2, 1, 3, 4],
        6 => &[0, 2, 1, 5, 3, 4],
        7 => &[0, 2, 1, 6, 5, 3, 4],
        8 => &[0, 2, 1, 7, 5, 6, 3, 4],
        _ => return channels,
    };
    order.iter().map(|&channel| std::mem::take(&mut channels[channel])).collect()
}
