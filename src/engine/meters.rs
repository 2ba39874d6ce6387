//! What the engine tells about itself.

/// What the canceller is doing, and why.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The reference is silent, so the microphone passes through.
    #[default]
    NoReference,
    /// The reference has sound, and the search for its echo has just begun.
    Listening,
    /// Nothing of the reference has been heard in the microphone, which passes through.
    NoEcho,
    /// The echo is being removed.
    Cancelling,
    /// The echo comes earlier than this mode can reach, so the microphone passes through.
    EchoTooEarly,
    /// The echo comes more than two seconds late, so the microphone passes through.
    EchoTooLate,
    /// The learned path is held.
    Frozen,
    /// The microphone passes through on request.
    Bypassed,
    /// The reference is the microphone's own track, which passes through.
    ReferenceIsMicrophone,
    /// The reference is a mix or a monitor feed that holds the microphone, and no echo has been found.
    VoiceInReference,
    /// The near voice is heard in the reference through a room, and no echo has been found in the microphone.
    EchoOnOtherTrack,
    /// The tracks share a sound that may belong to either, so the microphone passes through.
    VoicesUnclear,
    /// The echo's waveform does not follow the reference, so it is being turned down, not cancelled.
    Suppressing,
}

/// A reading of the engine, renewed every 10 ms.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Meters {
    /// What the canceller is doing.
    pub status: Status,
    /// μ(n): how far the last update moved the estimate, as a share of the error, from 0 to 1.
    pub step_size: f32,
    /// How much echo the filter removes before suppression, in dB. It holds its value while the
    /// reference is silent or someone near is talking.
    pub erle_db: f32,
    /// How long after the reference the echo comes, once it has been found.
    pub delay_ms: Option<f32>,
    /// How fast that delay grows, in parts per million.
    pub drift_ppm: f32,
    /// How much quieter the output is than the microphone, suppression included, in dB. It holds like `erle_db`.
    pub removed_db: f32,
    /// If each channel of the reference has a delay of its own: the right's. `delay_ms` is then the left's.
    pub second_delay_ms: Option<f32>,
    /// How fast that grows, in parts per million.
    pub second_drift_ppm: f32,
    /// Whether the reference holds the near voice too, which is being kept.
    pub voice_in_reference: bool,
    /// Whether, in the last two seconds, more would have been removed than the guest's echo explains. That was kept.
    pub keeps_other_sound: bool,
}
