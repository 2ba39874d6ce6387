//! The LV2 plugins' URIs and ports. The plugin and the generated Turtle both read this.
//!
//! Indices are stored in users' projects: add ports at the end, never in between.

use crate::parameters::{self as table, Parameter};
use std::ffi::CStr;

pub const PLUGINS: [Variant; 2] =
    [Variant { uri: c"urn:unecho:stereo", channels: 2 }, Variant { uri: c"urn:unecho:mono", channels: 1 }];

/// One of the plugins in the bundle.
pub struct Variant {
    pub uri: &'static CStr,
    pub channels: usize,
}

pub const EDITOR: &CStr = c"urn:unecho:editor";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Port {
    Parameter(&'static Parameter),
    Latency,
    StepSize,
    Erle,
    /// Atoms from the host, for its transport position.
    Transport,
    Microphone(usize),
    Reference(usize),
    Output(usize),
    /// The host's own bypass switch, which is on while the plugin is to work.
    Enabled,
}

/// Those of the stereo plugin. The mono plugin leaves out the second channels.
const ALL: [Port; 22] = [
    Port::Parameter(&table::ALPHA),
    Port::Parameter(&table::ORDER),
    Port::Parameter(&table::SUPPRESSION),
    Port::Parameter(&table::FREEZE),
    Port::Parameter(&table::LISTEN),
    Port::Parameter(&table::BYPASS),
    Port::Parameter(&table::ENGINE),
    Port::Parameter(&table::MODE),
    Port::Parameter(&table::RELEARN),
    Port::Latency,
    Port::StepSize,
    Port::Erle,
    Port::Transport,
    Port::Microphone(0),
    Port::Microphone(1),
    Port::Reference(0),
    Port::Reference(1),
    Port::Output(0),
    Port::Output(1),
    Port::Enabled,
    Port::Parameter(&table::GUEST_ONLY),
    Port::Parameter(&table::REDUCTION),
];

/// The ports of the plugin with `channels` channels, in the order of their indices.
pub fn ports(channels: usize) -> impl Iterator<Item = Port> {
    ALL.into_iter().filter(move |port| match port {
        Port::Microphone(channel) | Port::Reference(channel) | Port::Output(channel) => *channel < channels,
        _ => true,
    })
}

/// LV2 starts in Live mode, since Ardour delivers the sidechain late by the plugin's latency.
pub fn default_of(parameter: &Parameter) -> f32 {
    if *parameter == table::MODE { 1.0 } else { parameter.default }
}

#[cfg(test)]
mod tests {
    use super::{Port::*, *};

    #[test]
    fn indices_are_fixed() {
        let wanted =
            [Latency, Transport, Microphone(0), Reference(0), Output(0), Enabled, Parameter(&table::GUEST_ONLY)];
        let indices = |channels| wanted.map(|wanted| ports(channels).position(|port| port == wanted).unwrap());
        assert_eq!([indices(1), indices(2)], [[9, 12, 13, 14, 15, 16, 17], [9, 12, 13, 15, 17, 19, 20]]);
    }
}
