//! Holds the forward paths, from the guests to the microphone: one for the whole reference, or one for each channel if
//! that holds two guests.

use super::{
    inputs::{ChannelSelection, Inputs},
    last_check::Source,
    latency::held_hops,
    memory::delay_map::{DelayMap, Target},
};
use crate::{
    dsp::{bank::FRAME_POWER, buffer::RingBuffer, line::Line, mean_power},
    engine::{
        config::Mode,
        geometry::{EARLIEST_SECONDS, Geometry, LATEST_SECONDS},
        history::Signals,
        path::{EchoPath, Learning, Restart, Taps},
    },
};

/// How far the sound on a path is known to be an echo, and not the near voice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trust {
    Unproven,
    /// The sound was taken for an echo when the path was saved.
    Recalled,
    Proven,
}

pub struct ForwardPath {
    pub path: EchoPath,
    pub delay_map: DelayMap,
    pub source: Source,
    selection: ChannelSelection,
    /// The trust, and the path's count of fresh starts when it was given. A later start voids it.
    trust: Trust,
    trusted_start: u32,
}

impl ForwardPath {
    fn new(geometry: &Geometry) -> Self {
        let (path, delay_map) = (EchoPath::searching(geometry), DelayMap::new(geometry));
        Self {
            path,
            delay_map,
            source: Source::UNKNOWN,
            selection: ChannelSelection::Whole,
            trust: Trust::Unproven,
            trusted_start: 0,
        }
    }

    pub fn selection(&self) -> ChannelSelection {
        self.selection
    }

    pub fn trust(&self) -> Trust {
        if self.trusted_start == self.path.progress().starts { self.trust } else { Trust::Unproven }
    }

    pub fn set_trust(&mut self, trust: Trust) {
        (self.trust, self.trusted_start) = (trust, self.path.progress().starts);
    }

    /// Goes where the timeline says, and learns from the next frame.
    fn step(&mut self, inputs: &Inputs, learning: Learning, (is_live, hop): (bool, usize)) {
        let signals = inputs.signals(self.selection);
        match self.delay_map.target(&self.path.alignment()) {
            Some(Target::Recall(line)) => self.path.recall(signals, line),
            Some(Target::Move(line)) => self.path.move_to(signals, line),
            None => {}
        }
        self.path.hear_after_splice(inputs.raw_signals());
        let echo = self.path.step(signals, learning);
        let (coming, reach) = match is_live {
            true => (coming_power(signals, echo.line().delay, hop), inputs.end() / hop as i64 + 1),
            false => (0.0, echo.frame()),
        };
        self.source.observe(echo, coming, echo.unknown(reach).share);
        self.delay_map.record(&self.path.alignment());
    }

    pub fn forget(&mut self, inputs: &Inputs) {
        self.path.forget(inputs.signals(self.selection));
        self.delay_map.replace(&[]);
        self.source = Source::UNKNOWN;
    }
}

/// The power, as a frame would have it, of the reference whose echo comes in this hop or the last few.
fn coming_power(signals: Signals, delay: f64, hop: usize) -> f32 {
    let end = signals.reference[0].end().min(signals.microphone.end() + hop as i64 - delay as i64);
    let power = |buffer: &RingBuffer| {
        let mut block = [0.0; 128];
        let starts = (end - 3 * hop as i64..end).step_by(block.len());
        starts
            .map(|start| {
                buffer.read(start, &mut block);
                mean_power(&block)
            })
            .fold(0.0, f32::max)
    };
    FRAME_POWER * signals.reference.iter().map(power).sum::<f32>()
}

/// The sign with which the side holds `channel`.
fn sign_of(channel: usize) -> f32 {
    if channel == 0 { 1.0 } else { -1.0 }
}

pub struct ForwardPaths {
    geometry: Geometry,
    mode: Mode,
    /// The second exists if the reference is stereo. Until they are split, it only searches.
    paths: Vec<ForwardPath>,
}

impl ForwardPaths {
    pub fn new(geometry: &Geometry) -> Self {
        let forward = |index| ForwardPath::new(&Geometry { references: geometry.references - index, ..*geometry });
        Self { geometry: *geometry, mode: Mode::Studio, paths: (0..geometry.references).map(forward).collect() }
    }

    /// Lets each active path learn from its next frame.
    pub fn step(&mut self, inputs: &Inputs, learning: Learning) {
        let timing = (self.mode == Mode::Live, self.geometry.hop);
        self.active_mut().iter_mut().for_each(|forward| forward.step(inputs, learning, timing));
    }

    /// Leaves the audio so far out of the searches.
    pub fn skip_search(&mut self, inputs: &Inputs) {
        self.paths.iter_mut().for_each(|forward| forward.path.skip_search(inputs.reference_end()));
    }

    pub fn is_split(&self) -> bool {
        matches!(self.paths[0].selection, ChannelSelection::Channel(_))
    }

    /// The paths that are at work: one, or two once the reference is split.
    pub fn active(&self) -> &[ForwardPath] {
        if self.is_split() { &self.paths } else { &self.paths[..1] }
    }

    pub fn active_mut(&mut self) -> &mut [ForwardPath] {
        let count = self.active().len();
        &mut self.paths[..count]
    }

    pub fn all_mut(&mut self) -> &mut [ForwardPath] {
        &mut self.paths
    }

    /// Drops the audio under way, and goes on in `mode` from the end of `inputs`, which is at a hop.
    pub fn restart(&mut self, inputs: &Inputs, mode: Mode) {
        self.mode = mode;
        let frame = inputs.end() / self.geometry.hop as i64 - held_hops(mode) - 1;
        for index in 0..self.paths.len() {
            self.restart_one(index, inputs, frame);
            if inputs.end() > 0 {
                self.paths[index].path.note_splice(inputs.end());
            }
        }
    }

    fn restart_one(&mut self, index: usize, inputs: &Inputs, frame: i64) {
        let (forward, rate) = (&mut self.paths[index], self.geometry.rate);
        let earliest = if self.mode == Mode::Studio { EARLIEST_SECONDS } else { 0.0 };
        let restart =
            Restart { frame, position: inputs.reference_end(), reach: earliest * rate..=LATEST_SECONDS * rate };
        forward.path.restart(inputs.signals(forward.selection), restart);
    }

    /// Has an unsplit path learn a reference on this one `side` as it would a mono one, or with `None` learn both
    /// again.
    pub fn listen_to_side(&mut self, inputs: &Inputs, side: Option<usize>) {
        let forward = &mut self.paths[0];
        let (selection, change, channel): (_, fn(&mut Taps, f32), _) = match (forward.selection, side) {
            (ChannelSelection::Whole, Some(channel)) => (ChannelSelection::Mid(channel), Taps::gather_in_mid, channel),
            (ChannelSelection::Mid(channel), None) => (ChannelSelection::Whole, Taps::share_with_side, channel),
            _ => return,
        };
        forward.selection = selection;
        forward.path.change_basis(inputs.signals(selection), |taps| change(taps, sign_of(channel)));
    }

    /// Gives the first path `channel` of the reference and the second the other, or with `None` the first all of it.
    pub fn assign(&mut self, inputs: &mut Inputs, channel: Option<usize>) {
        let channel = channel.filter(|_| self.paths.len() > 1);
        self.listen_to_side(inputs, None);
        inputs.set_split(channel.is_some());
        let frame = self.paths[0].path.echo().frame();
        for index in 0..self.paths.len() {
            self.paths[index].selection = channel.map_or(ChannelSelection::Whole, |first| {
                ChannelSelection::Channel(if index == 0 { first } else { 1 - first })
            });
            self.paths[index].source = Source::UNKNOWN;
            self.paths[index].path.aim_search(inputs.reference_end(), None);
            self.restart_one(index, inputs, frame);
        }
    }

    /// The first path keeps what it has learned of `channel`. `lines` are its timing and the other's.
    pub fn split(&mut self, inputs: &mut Inputs, channel: usize, lines: [Line; 2]) {
        self.assign(inputs, Some(channel));
        if let [first, second] = &mut self.paths[..] {
            first.path.narrow(inputs.signals(first.selection), lines[0], sign_of(channel));
            second.path.lock_on(inputs.signals(second.selection), lines[1]);
        }
        for forward in &mut self.paths {
            forward.delay_map.replace(&[]);
            forward.set_trust(Trust::Proven);
        }
    }

    pub fn forget(&mut self, inputs: &mut Inputs) {
        self.listen_to_side(inputs, None);
        if self.is_split() {
            self.assign(inputs, None);
        }
        self.paths.iter_mut().for_each(|forward| forward.forget(inputs));
    }
}
