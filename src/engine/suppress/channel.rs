//! Feeds one channel's frames to the network, for a stream and for whole tracks.

use super::{
    bands::ByBin,
    features::{BY_BIN, Features, NetworkInputs},
    filter_output::{FilterOutput, OutputMode},
    network::{Network, State},
};
use fearless_simd::{Level, dispatch};

/// The network, and all that it remembers of one channel.
pub struct ChannelNetwork {
    network: Network,
    features: Features,
    state: State,
    /// The fine features of the frame before the last.
    before: [ByBin; BY_BIN],
    level: Level,
}

impl ChannelNetwork {
    pub fn new(mode: OutputMode) -> Self {
        Self {
            network: Network::new(),
            features: Features::new(mode),
            state: State::NEW,
            before: NetworkInputs::ZERO.by_bin,
            level: Level::new(),
        }
    }

    /// Forgets all.
    pub fn restart(&mut self, mode: OutputMode) {
        self.features.restart(mode);
        self.state = State::NEW;
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.features.copy_from(&other.features);
        self.state.clone_from(&other.state);
    }

    pub fn observe(&mut self, output: &FilterOutput) {
        self.before = self.features.inputs().by_bin;
        let was_talk = self.hears_talker();
        dispatch!(self.level, simd => self.network.step(simd, self.features.observe(simd, output, was_talk), &mut self.state));
    }

    /// Whether the last frame held a sound of the near end's own.
    pub fn hears_talker(&self) -> bool {
        self.network.hears_talker(&self.state)
    }

    /// The last frame's features.
    pub fn inputs(&self) -> &NetworkInputs {
        self.features.inputs()
    }

    pub fn before(&self) -> &[ByBin; BY_BIN] {
        &self.before
    }

    pub fn state(&self) -> &State {
        &self.state
    }
}
