//! Feeds one channel's frames to the network, for a stream and for whole tracks.

use super::{
    echo_gain::EchoGain,
    features::{Features, NetworkInputs},
    filter_output::{FilterOutput, OutputMode},
    network::{Network, State},
};
use crate::dsp::lanes::Bins;
use fearless_simd::{Level, dispatch};

/// The network, and all that it remembers of one channel.
pub struct ChannelNetwork {
    network: Network,
    features: Features,
    state: State,
    echo_gain: EchoGain,
    level: Level,
}

impl ChannelNetwork {
    pub fn new(mode: OutputMode) -> Self {
        Self {
            network: Network::new(),
            features: Features::new(mode),
            state: State::NEW,
            echo_gain: EchoGain::NEW,
            level: Level::new(),
        }
    }

    /// Forgets all.
    pub fn restart(&mut self, mode: OutputMode) {
        self.features.restart(mode);
        (self.state, self.echo_gain) = (State::NEW, EchoGain::NEW);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.features.copy_from(&other.features);
        self.state.clone_from(&other.state);
        self.echo_gain = other.echo_gain;
    }

    /// The gain at which the coming frame's `echo` is to be subtracted from its `microphone`.
    pub fn echo_gain(&mut self, microphone: &[Bins], echo: &[Bins]) -> f32 {
        // With no voice, the network removes whatever is left.
        if self.features.filter_works() && self.hears_talker() {
            dispatch!(self.level, simd => self.echo_gain.observe(simd, microphone, echo))
        } else {
            1.0
        }
    }

    pub fn observe(&mut self, output: &FilterOutput) {
        dispatch!(self.level, simd => self.network.step(simd, self.features.observe(simd, output), &mut self.state));
    }

    /// Whether the last frame held a sound of the near end's own.
    pub fn hears_talker(&self) -> bool {
        self.network.hears_talker(&self.state)
    }

    /// The last frame's features.
    pub fn inputs(&self) -> &NetworkInputs {
        self.features.inputs()
    }

    pub fn state(&self) -> &State {
        &self.state
    }
}
