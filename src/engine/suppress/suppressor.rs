//! Runs the residual echo suppressor on each channel of a stream: the room's tone, the features and the network.

use super::{
    bands::{BANDS, ByBand, FINE_BINS, FINE_GROUPS},
    channel::ChannelNetwork,
    comfort_noise::ComfortNoise,
    filter_output::{DiarizationHints, FilterOutput, OutputMode},
    network::{Gains, Network},
    room_tone::RoomTone,
};
use crate::{
    dsp::lanes::Bins,
    engine::{geometry::Geometry, path::Echo},
};
use fearless_simd::{Level, dispatch};

struct ChannelState {
    tone: RoomTone,
    network: ChannelNetwork,
}

/// What a frame's filter output is made of, besides the spectra of the microphone and its echo.
pub struct ReferenceFrame {
    reference: Vec<Bins>,
    ahead: Vec<f32>,
    coming: [Bins; FINE_GROUPS],
    /// The expected power of an echo that no filter estimates, and that with the filter's own residual.
    unfiltered: Vec<f32>,
    residual: Vec<f32>,
}

impl ReferenceFrame {
    pub fn new(geometry: &Geometry) -> Self {
        let powers = vec![0.0; geometry.groups];
        Self {
            reference: vec![Bins::ZERO; geometry.groups],
            ahead: powers.clone(),
            coming: [Bins::ZERO; FINE_GROUPS],
            unfiltered: powers.clone(),
            residual: powers,
        }
    }

    /// Takes the reference of so many hops before the newest in the path's taps, and the power of that newest.
    pub fn read(&mut self, echo: Echo, age: i64) {
        echo.read_reference(age, &mut self.reference);
        self.coming.copy_from_slice(&self.reference[..FINE_GROUPS]);
        self.ahead.copy_from_slice(echo.reference_powers());
        self.unfiltered.fill(0.0);
    }

    /// Adds the `spectrum` of a second reference, whose echo has this power `gain` and is `relative` times as loud
    /// as the path's.
    pub fn add_reference(&mut self, spectrum: &[Bins], gain: f32, relative: f32) {
        for (group, &bins) in spectrum.iter().enumerate() {
            let power = bins.power().sum();
            self.reference[group] = self.reference[group] + bins * relative.sqrt();
            self.ahead[group] += relative * power;
            self.unfiltered[group] = gain * power;
        }
        self.coming.copy_from_slice(&self.reference[..FINE_GROUPS]);
    }

    /// Takes the later spectrum that the gains will meet.
    pub fn look_ahead(&mut self, spectrum: &[Bins]) {
        self.coming.copy_from_slice(&spectrum[..FINE_GROUPS]);
        self.ahead.iter_mut().zip(spectrum).for_each(|(power, bins)| *power = bins.power().sum());
    }
}

/// The spectra of one channel's frame, and the path's view of it.
pub struct ChannelFrame<'a> {
    /// The frame ends at this many hops.
    pub number: i64,
    pub channel: usize,
    pub microphone: &'a [Bins],
    pub estimate: &'a [Bins],
    pub echo: Echo<'a>,
    /// In Live mode: the power of the error's last few milliseconds, by group.
    pub latest: &'a [f32],
}

/// What the network makes of a frame.
pub struct Suppression<'a> {
    pub output: FilterOutput<'a>,
    pub gains: Gains,
    /// For Live mode: the most power that the coming hop may lose.
    pub ceiling: f32,
    pub tone: &'a RoomTone,
    noise: (&'a ComfortNoise, i64, usize),
}

impl Suppression<'_> {
    /// The frame's own noise, group by group.
    pub fn noise(&self) -> impl Iterator<Item = Bins> {
        let (noise, frame, channel) = self.noise;
        noise.frame(frame, channel)
    }
}

pub struct Suppressor {
    mode: OutputMode,
    network: Network,
    states: Vec<ChannelState>,
    /// How many channels differed at the last frame.
    channels: usize,
    strength: f32,
    over_bleed: ByBand,
    /// Whether the network runs with no suppression too, for the sake of `hears_talker`.
    always_detects: bool,
    hears_talker: Option<bool>,
    noise: ComfortNoise,
    level: Level,
}

impl Suppressor {
    pub fn new(geometry: &Geometry) -> Self {
        let channel =
            |_| ChannelState { tone: RoomTone::new(geometry.groups), network: ChannelNetwork::new(OutputMode::Studio) };
        Self {
            mode: OutputMode::Studio,
            network: Network::new(),
            states: (0..geometry.microphones).map(channel).collect(),
            channels: 1,
            strength: 0.0,
            over_bleed: ByBand::default(),
            always_detects: false,
            hears_talker: None,
            noise: ComfortNoise::new(),
            level: Level::new(),
        }
    }

    pub fn restart(&mut self, mode: OutputMode) {
        self.mode = mode;
        self.states.iter_mut().for_each(|channel| channel.network.restart(mode));
    }

    pub fn always_detect_talker(&mut self) {
        self.always_detects = true;
    }

    /// Whether the newest frame held a sound of the near end's own, if the network heard it.
    pub fn hears_talker(&self) -> Option<bool> {
        self.hears_talker
    }

    pub fn tone(&self, channel: usize) -> &RoomTone {
        &self.states[channel].tone
    }

    /// Begins a frame of so many channels that differ. The gains will be raised to the power `strength`.
    pub fn begin_frame(&mut self, channels: usize, strength: f32) {
        if std::mem::replace(&mut self.channels, channels) < channels
            && let [first, second] = &mut self.states[..]
        {
            second.tone.copy_from(&first.tone);
            second.network.copy_from(&first.network);
        }
        (self.strength, self.hears_talker) = (strength, None);
    }

    /// Takes the coming frame's level over the bleed that its model expects, in bels.
    pub fn set_over_bleed(&mut self, over_bleed: ByBand) {
        self.over_bleed = over_bleed;
    }

    /// Whether there is any use in [`listen`](Self::listen).
    pub fn is_needed(&self) -> bool {
        self.strength > 0.0 || self.always_detects
    }

    /// Listens for the room's tone in a frame that stands for `frames` frames.
    pub fn hear_tone(&mut self, channel: usize, microphone: &[Bins], echo: Option<&[Bins]>, frames: u32) {
        let echo = echo.map(|echo| (echo, 1.0));
        dispatch!(self.level, simd => self.states[channel].tone.observe(simd, microphone, echo, frames));
    }

    /// `None` if nothing is to be suppressed.
    pub fn listen<'a>(
        &'a mut self,
        frame: ChannelFrame<'a>,
        reference_frame: &'a mut ReferenceFrame,
    ) -> Option<Suppression<'a>> {
        let (ChannelState { tone, network: channel }, estimate) =
            (&mut self.states[frame.channel], frame.echo.estimate(frame.channel));
        for ((power, levels), unfiltered) in
            reference_frame.residual.iter_mut().zip(&estimate.levels).zip(&reference_frame.unfiltered)
        {
            *power = levels.residual + unfiltered;
        }
        // Live mode's gains are for the hop after the frame.
        let reach = frame.number + i64::from(self.mode == OutputMode::Live);
        let output = FilterOutput {
            microphone: frame.microphone,
            echo: frame.estimate,
            is_subtracted: frame.echo.confidence.helps,
            misfits: frame.echo.confidence.misfits,
            is_incoherent: frame.echo.confidence.is_incoherent,
            variability: estimate.variability,
            unknown: frame.echo.unknown(reach),
            reference: &reference_frame.reference,
            ahead: &reference_frame.ahead,
            coming: &reference_frame.coming,
            residual: &reference_frame.residual,
            tone: tone.power(),
            latest: frame.latest,
            hints: DiarizationHints { over_bleed: self.over_bleed, ..DiarizationHints::default() },
        };
        channel.observe(&output);
        let (inputs, state, strength) = (channel.inputs(), channel.state(), self.strength);
        #[cfg(feature = "cli")]
        super::recorder::note(frame.number, inputs, &output);
        self.hears_talker = Some(self.hears_talker == Some(true) || channel.hears_talker());
        let seen = (inputs, channel.before());
        let mut gains = dispatch!(self.level, simd => self.network.gains(simd, self.mode, seen, state, &[], strength));
        if output.unknown.is_echo {
            (gains.by_band, gains.by_bin) = ([0.0; BANDS], [0.0; FINE_BINS]);
        }
        let ceiling = inputs.power * self.network.ceiling(state) * strength;
        (strength > 0.0).then_some(Suppression {
            output,
            gains,
            ceiling,
            tone,
            noise: (&self.noise, frame.number, frame.channel),
        })
    }
}
