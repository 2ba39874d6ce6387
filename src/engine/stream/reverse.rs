//! Takes the near voice out of the sidechain, with an echo path the other way round.

use super::{
    inputs::{BUFFER_SECONDS, Inputs},
    latency::{Latency, held_hops},
    live::path_convolver::PathConvolver,
    piece::Piece,
};
use crate::{
    dsp::{
        Ramp,
        bank::{Bank, HOPS_PER_FRAME},
        line::Line,
        overlap::Overlap,
        smooth,
    },
    engine::{
        config::{Mode, Settings},
        diarization::{Finding, Gate},
        geometry::{Geometry, HOPS_PER_SECOND, LATEST_SECONDS, LEAD_SECONDS, LOOK_AHEAD_HOPS},
        history::{Basis, History, Signals},
        level::memory,
        path::{EchoPath, Learning, Levels, Restart, YOUNG_FRAMES},
    },
};

/// In Studio mode its frames lag the input by this many hops: as late as the echo's path can wait for them.
const LATE_HOPS: i64 = LOOK_AHEAD_HOPS - HOPS_PER_FRAME as i64 - 1;
/// An echo that is earlier than this, in seconds, needs its reference sooner.
const EARLY_ECHO_SECONDS: f64 = -0.002;
/// The cleaned microphone is the reference only if it is ready this many seconds before it is needed.
const READY_SECONDS: f64 = 0.012;
/// A path gives way to another delay once it has taken nothing out for half a second.
const FAILING_HOPS: u32 = HOPS_PER_SECOND as u32 / 2;
/// A path starts afresh at its own delay once it has taken nothing out for six seconds.
const STUCK_HOPS: u32 = 6 * HOPS_PER_SECOND as u32;

/// For the sidechain's power, before and after.
const POWER_KEEP: f32 = memory(0.25);

pub struct ReversePath {
    geometry: Geometry,
    mode: Mode,
    path: EchoPath,
    /// The microphone's mid. Behind the output it is the cleaned one, if that is what the copy was made of.
    voice: History,
    is_active: bool,
    is_digital: bool,
    /// The copy's power over the voice's.
    known_gain: f32,
    /// Running means of the sidechain's power, and of what is let through.
    heard: f32,
    passed: f32,
    held_hops: i64,
    /// Hops since it last took most of a frame out, and how many times it has.
    idle_hops: u32,
    worked_hops: u32,
    gate: Gate,
    /// The gain on the reference in this hop.
    opening: Ramp,
    overlaps: Vec<Overlap>,
    convolver: PathConvolver,
    bank: Bank,
    block: Vec<f32>,
}

/// The sidechain is the one that hears.
fn signals<'a>(inputs: &'a Inputs, voice: &'a History) -> Signals<'a> {
    Signals { microphone: inputs.sidechain(), reference: voice.buffers() }
}

/// `line` as the other track sees it.
fn mirrored(line: Line) -> Line {
    Line { position: line.position - line.delay as i64, delay: -line.delay, drift: -line.drift }
}

impl ReversePath {
    pub fn new(geometry: &Geometry) -> Self {
        let geometry = Geometry { microphones: geometry.references, references: 1, ..*geometry };
        Self {
            geometry,
            mode: Mode::Studio,
            path: EchoPath::new(&geometry),
            voice: History::new(1, Basis::MidSide, geometry.samples(BUFFER_SECONDS) as usize),
            is_active: false,
            is_digital: false,
            known_gain: 0.0,
            heard: 0.0,
            passed: 0.0,
            held_hops: LATE_HOPS,
            idle_hops: 0,
            worked_hops: 0,
            gate: Gate::NEW,
            opening: Ramp::default(),
            overlaps: (0..geometry.microphones).map(|_| Overlap::new(geometry.hop)).collect(),
            convolver: PathConvolver::new(&geometry),
            bank: Bank::new(geometry.hop),
            block: vec![0.0; geometry.hop],
        }
    }

    pub fn is_active(&self) -> bool {
        self.is_active
    }

    /// Whether a voice that has just been seen in the reference, at its own delay or not, calls for a fresh start.
    pub fn has_failed(&self, is_at_own_delay: bool) -> bool {
        !self.is_active || self.idle_hops > if is_at_own_delay { STUCK_HOPS } else { FAILING_HOPS }
    }

    /// Whether most of the sidechain has lately been its own sound.
    pub fn leaves_most(&self) -> bool {
        self.passed >= 0.5 * self.heard
    }

    /// Where the voice lies, as an echo's delay would be given.
    pub fn line(&self) -> Line {
        mirrored(self.path.alignment().line)
    }

    /// Drops the audio under way. `inputs` have just restarted.
    pub fn restart(&mut self, inputs: &mut Inputs, mode: Mode) {
        self.mode = mode;
        self.voice.restart_at(inputs.end());
        self.hold(inputs, if mode == Mode::Live { held_hops(mode) } else { self.held_hops });
        self.path.note_splice(inputs.end());
    }

    pub fn note_splice(&mut self, position: i64) {
        self.path.note_splice(position);
    }

    /// Starts afresh on a voice at `line`, as an echo's delay would be given. It stays off if that is out of reach.
    pub fn start(&mut self, inputs: &mut Inputs, line: Line, finding: Finding) {
        self.worked_hops = 0;
        self.learn_of(finding);
        (self.is_active, self.idle_hops, self.gate) = (true, 0, Gate::NEW);
        self.hold(inputs, if self.mode == Mode::Live { held_hops(self.mode) } else { LATE_HOPS });
        self.path.lock_on(signals(inputs, &self.voice), mirrored(line));
        if !self.path.alignment().is_locked {
            self.stop(inputs);
        }
    }

    /// Takes the latest finding on its sound.
    pub fn learn_of(&mut self, finding: Finding) {
        (self.is_digital, self.known_gain) = (finding.is_digital, finding.mirrored().echo_gain());
    }

    pub fn stop(&mut self, inputs: &mut Inputs) {
        if std::mem::take(&mut self.is_active) {
            inputs.restore_reference();
        }
    }

    /// Freeze holds the echo's path, and the voice must stay safe under it.
    fn learning(&self) -> Learning {
        /// A path that is shorter than this many seconds could move onto the guest's sound.
        const FAR_FROM_ECHO: f64 = 0.05;
        let Settings { alpha, order, .. } = Settings::default();
        Learning {
            has_crosstalk: true,
            known_gain: self.known_gain,
            may_move: self.path.alignment().line.delay > FAR_FROM_ECHO * self.geometry.rate,
            ..Learning::new(alpha, order)
        }
    }

    /// Goes on `hops` behind the input, from the hop under way.
    fn hold(&mut self, inputs: &mut Inputs, hops: i64) {
        let (Geometry { hop, rate, .. }, end) = (self.geometry, inputs.end());
        let frame = (end - 1).div_euclid(hop as i64) - hops;
        let earliest = if self.mode == Mode::Live { 0.0 } else { LEAD_SECONDS * rate - (hops * hop as i64) as f64 };
        let restart = Restart { frame, position: end, reach: earliest..=LATEST_SECONDS * rate };
        self.path.restart(signals(inputs, &self.voice), restart);
        (self.held_hops, self.opening) = (hops, Ramp::default());
        self.overlaps.iter_mut().for_each(Overlap::clear);
        self.convolver.clear();
        if self.is_active && self.mode == Mode::Studio {
            inputs.end_reference_at((frame + 1 - HOPS_PER_FRAME as i64) * hop as i64);
        }
    }

    /// Before the echo's path takes its frame. That lies at `echo_delay` samples. It learns nothing while it
    /// `is_held`.
    pub fn begin_hop(&mut self, inputs: &mut Inputs, echo_delay: f64, is_held: bool) {
        if !self.is_active {
            return;
        }
        let is_pressed = self.mode == Mode::Live || echo_delay < EARLY_ECHO_SECONDS * self.geometry.rate;
        let hops = if is_pressed { held_hops(Mode::Live) } else { LATE_HOPS };
        if hops != self.held_hops {
            self.hold(inputs, hops);
        }
        let learning = Learning { is_frozen: is_held, ..self.learning() };
        let echo = self.path.step(signals(inputs, &self.voice), learning);
        if !echo.confidence.is_locked() {
            return self.stop(inputs);
        }
        let (levels, is_subtracted) = (&echo.estimate(0).levels, echo.confidence.has_estimate && echo.confidence.helps);
        let total = Levels::total(levels);
        let has_worked = is_subtracted && 2.0 * total.error < total.microphone;
        if has_worked {
            self.idle_hops = 0;
            self.worked_hops = self.worked_hops.saturating_add(1);
        } else if !is_held {
            self.idle_hops = self.idle_hops.saturating_add(1);
        }
        // A young filter does not know how much it leaves, so only a sound too loud for the copy may pass.
        let may_pass = self.worked_hops > YOUNG_FRAMES || echo.hears_near_voice();
        let is_open = !echo.confidence.has_estimate || (self.gate.admits(levels, is_subtracted) && may_pass);
        let gain = if is_open { 1.0 } else { 0.0 };
        let left = gain * if is_subtracted { total.error } else { total.microphone };
        let (heard, left) =
            if echo.confidence.has_estimate { (total.microphone, left) } else { (self.heard, self.heard) };
        smooth(&mut self.heard, heard, POWER_KEEP);
        smooth(&mut self.passed, left, POWER_KEEP);
        self.opening.aim(gain);
        if self.mode == Mode::Live {
            return self.convolver.begin_hop(&mut self.path, self.voice.buffers());
        }
        for (channel, overlap) in self.overlaps.iter_mut().enumerate() {
            let has_estimate = is_subtracted && channel < echo.channels();
            overlap.advance(&mut self.bank, has_estimate.then(|| &echo.estimate(channel).echo[..]));
        }
        let (hop, opening) = (self.geometry.hop, self.opening);
        inputs.extend_reference(hop, |channel, block| {
            take_out(block, self.overlaps[channel].complete(), opening, 0..hop)
        });
    }

    pub fn background_work(&mut self, inputs: &Inputs) {
        if self.is_active {
            let learning = self.learning();
            self.path.background_work(signals(inputs, &self.voice), inputs.end(), learning);
            if self.mode == Mode::Live {
                self.convolver.background_work(&mut self.path);
            }
        }
    }

    /// Follows `inputs`, which have just been given `piece` of `microphone`, and makes the reference of it.
    pub fn take_in(&mut self, inputs: &mut Inputs, microphone: [&[f32]; 2], piece: Piece) {
        self.voice.write(microphone[0], microphone[1]);
        if !self.is_active {
            inputs.extend_reference(piece.length, |_, _| {});
        } else if self.mode == Mode::Live {
            self.convolver.read(self.voice.buffers(), piece);
            let (copy, channels) = (&mut self.block[..piece.length], self.path.echo().channels());
            inputs.extend_reference(piece.length, |channel, block| {
                copy.fill(0.0);
                if channel < channels {
                    self.convolver.render(channel, piece.into_hop, copy);
                }
                take_out(block, copy, self.opening, piece.into_hop..self.geometry.hop);
            });
        }
    }

    /// Notes what was taken out of each channel of the microphone, one lag before `piece`.
    ///
    /// A mix holds the raw microphone. A room hears only the voice, so its reference is the cleaned
    /// microphone, if that is ready in time. If not, the echo's path makes up for the difference.
    pub fn note_removed(&mut self, removed: &[Vec<f32>], piece: Piece) {
        let (Geometry { hop, rate, .. }, lag) = (self.geometry, Latency::of(&self.geometry, self.mode).lag as i64);
        let needed_at = (self.held_hops * hop as i64) as f64 + self.path.alignment().line.delay;
        let held = if self.mode == Mode::Live { held_hops(Mode::Live) * hop as i64 } else { 0 };
        let margin = (LEAD_SECONDS + READY_SECONDS) * rate + held as f64;
        if self.is_active && !self.is_digital && needed_at > lag as f64 + margin {
            let (buffer, block) = (&mut self.voice.buffers_mut()[0], &mut self.block[..piece.length]);
            buffer.read(piece.position - lag, block);
            for channel in removed {
                block.iter_mut().zip(channel).for_each(|(sample, part)| *sample -= part / removed.len() as f32);
            }
            buffer.overwrite(piece.position - lag, block);
        }
    }
}

/// Subtracts `copy` from `block`, under a gain that moves through `opening` in a hop, of which `rest` is to come.
fn take_out(block: &mut [f32], copy: &[f32], opening: Ramp, rest: std::ops::Range<usize>) {
    let hop = rest.end as f32;
    for ((sample, copy), done) in block.iter_mut().zip(copy).zip(rest) {
        *sample = (*sample - copy) * opening.at(done as f32 / hop);
    }
}
