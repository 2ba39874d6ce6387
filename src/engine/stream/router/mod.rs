//! Decides whose each shared sound is, and hands it to the path that should have it.
//!
//! An echo goes to its guest's path, and the near voice to the reverse path. No path claims a
//! lock on a sound that is not known to be an echo.

mod two_guests;

use super::{
    forward::{ForwardPath, ForwardPaths, Trust},
    inputs::{ChannelSelection, Inputs},
    reverse::ReversePath,
    voices::{Entry, VoiceTable},
};
use crate::{
    dsp::line::Line,
    engine::{
        diarization::{Finding, Leak, Owner, Prior, Side},
        geometry::Geometry,
        path::{Detection, Learning},
    },
};

/// Seconds between two windows of a voice: at least, and of one whose owner is settled.
const SOON_SECONDS: f64 = 0.16;
const ROUTINE_SECONDS: f64 = 2.0;
/// The near voice is read without gaps, since it may turn out to be an echo after all.
const NEAR_VOICE_SECONDS: f64 = 0.5;
/// A voice that cannot be taken out of the reference counts for this many seconds after it was seen.
const MEMORY_SECONDS: f64 = 30.0;

/// All that the router works on.
pub struct Paths<'a> {
    pub inputs: &'a mut Inputs,
    pub forward_paths: &'a mut ForwardPaths,
    pub reverse: &'a mut ReversePath,
}

/// Why a window is being read.
#[derive(Clone, Copy)]
enum Purpose {
    /// The search of the forward path with this index has confirmed a peak.
    Detection(usize, Detection),
    /// The forward path with this index is locked on the sound.
    Lock(usize),
    NearVoice,
    /// The guest who takes turns with the one that the path is on.
    Alternate,
}

pub struct VoiceRouter {
    geometry: Geometry,
    voices: VoiceTable,
    purpose: Option<Purpose>,
    hears_raw: bool,
    /// What was last found of the near voice in the reference, and where.
    near_voice: Option<(Finding, Line)>,
    /// The side that the second forward path's search is listening to, while they are not split.
    searched_side: Side,
    /// Where the other is, if two guests take turns on one channel at delays far apart.
    alternate: Option<Line>,
    is_guest_only: bool,
    loudest_echo: f32,
}

impl VoiceRouter {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            geometry: *geometry,
            voices: VoiceTable::new(geometry),
            purpose: None,
            hears_raw: true,
            near_voice: None,
            searched_side: Side::Both,
            alternate: None,
            is_guest_only: false,
            loudest_echo: f32::MAX,
        }
    }

    /// Drops the window under way.
    pub fn restart(&mut self) {
        self.voices.close();
        self.purpose = None;
    }

    pub fn forget(&mut self) {
        self.voices.clear();
        (self.purpose, self.near_voice, self.searched_side) = (None, None, Side::Both);
        (self.alternate, self.loudest_echo) = (None, f32::MAX);
    }

    /// Whether the user has said that the reference holds the guest alone.
    pub fn set_guest_only(&mut self, is_guest_only: bool) {
        (self.is_guest_only, self.near_voice, self.loudest_echo) = (is_guest_only, None, f32::MAX);
    }

    /// The power gain above which a sound is nearer to some other voice than to any guest's.
    pub fn loudest_echo(&self) -> f32 {
        self.loudest_echo
    }

    /// What the reference holds of the near voice.
    pub fn leak(&self) -> Option<Leak> {
        self.near_voice.and_then(|(finding, _)| finding.leak())
    }

    /// Whether some of that may be getting through to the guests' paths.
    pub fn has_crosstalk(&self, reverse: &ReversePath) -> bool {
        self.near_voice.is_some() && !reverse.is_active()
    }

    /// After each frame: says which paths may claim their locks.
    pub fn gate_locks(&mut self, Paths { inputs, forward_paths, reverse }: Paths) {
        let memory = self.geometry.samples(MEMORY_SECONDS);
        self.near_voice.take_if(|(_, line)| !reverse.is_active() && inputs.end() - line.position > memory);
        for forward in forward_paths.active_mut() {
            let alignment = forward.path.alignment();
            // Else each delay of a jitter buffer would be another voice, and they would be judged against each other.
            // In one room a step may lead to the host's own voice, so there each delay is judged afresh.
            let is_remote =
                self.near_voice.is_none() && matches!(self.order(alignment.line), Prior::Echo | Prior::GuestOnly);
            if alignment.shift != 0.0 && is_remote {
                self.restart();
                self.voices.follow_step(alignment.line, alignment.shift);
            }
            forward.path.withhold(self.has_crosstalk(reverse) || !self.is_echo(forward));
        }
    }

    fn order(&self, line: Line) -> Prior {
        if self.is_guest_only { Prior::GuestOnly } else { Prior::of_delay(line.delay / self.geometry.rate) }
    }

    fn is_late(&self, line: Line) -> bool {
        matches!(self.order(line), Prior::GuestOnly | Prior::Echo | Prior::Later)
    }

    fn prior_of(&self, forward: &ForwardPath) -> Prior {
        match self.order(forward.path.alignment().line) {
            order @ (Prior::GuestOnly | Prior::Echo) => order,
            order if forward.trust() == Trust::Unproven => order,
            _ => Prior::Known,
        }
    }

    fn is_echo(&self, forward: &ForwardPath) -> bool {
        let line = forward.path.alignment().line;
        let is_late = self.is_late(line) && self.near_voice.is_none();
        match (self.voices.entry(line), forward.trust()) {
            (Some(entry), trust) if entry.has_evidence() => {
                let finding = self.voices.finding(entry, self.prior_of(forward));
                let is_open = !entry.is_ample() || (finding.owner == Owner::Unclear && !finding.is_exact);
                finding.owner == Owner::Reference || (trust == Trust::Proven && is_open)
            }
            (_, Trust::Proven) => true,
            (Some(_), _) | (None, Trust::Recalled) => is_late,
            (None, Trust::Unproven) => false,
        }
    }

    /// The work of a cell that does not begin a hop: the searches, the paths' own, and the diarization.
    pub fn background_work(&mut self, mut paths: Paths, learning: Learning) {
        self.search_other_side(&mut paths);
        let Paths { inputs, forward_paths, .. } = &mut paths;
        let (until, active) = (inputs.reference_end(), forward_paths.active().len());
        let mut detected = None;
        let searching = if self.searched_side == Side::Both { active } else { 2 };
        for (index, forward) in forward_paths.all_mut().iter_mut().enumerate().take(searching) {
            let signals = inputs.signals(forward.selection());
            if !forward.path.can_search(until) {
                if index < active {
                    forward.path.background_work(signals, until, learning);
                }
            } else if let Some(detection) = forward.path.search(signals) {
                // Learning at a delay costs nothing while there is no lock to lose.
                let may_act = !matches!(detection, Detection::Echo { .. }) || !forward.path.alignment().is_locked;
                if may_act && index < active && !learning.is_frozen {
                    forward.path.act_on(signals, detection, until);
                }
                if let Detection::Echo { line, .. } = detection
                    && !matches!(self.purpose, Some(Purpose::Detection(..)))
                {
                    let is_scatter = forward.path.echo().confidence.is_incoherent
                        && forward.path.is_on(line)
                        && may_be_scatter(line.delay / self.geometry.rate, forward.path.has_worked());
                    let line = if is_scatter { forward.path.alignment().line } else { line };
                    detected = detected.or(Some((Purpose::Detection(index, detection), line)));
                }
            }
        }
        if let Some((purpose, line)) = detected.or_else(|| self.purpose.is_none().then(|| self.next_due(&paths))?) {
            let is_raw = self.needs_raw(line, &paths);
            let (inputs, start) = (&paths.inputs, paths.inputs.microphone().start());
            let is_detected = matches!(purpose, Purpose::Detection(..));
            if is_raw {
                self.voices.open(line, start..inputs.end(), is_detected);
            } else if paths.reverse.leaves_most() {
                self.voices.open(line, start..inputs.reference_end(), is_detected);
            } else {
                // What is left is a residue of the near voice, and no guest.
                self.voices.skip(line, inputs.reference_end());
            }
            (self.purpose, self.hears_raw) = (Some(purpose), is_raw);
        }
        let signals =
            if self.hears_raw { paths.inputs.raw_signals() } else { paths.inputs.signals(ChannelSelection::Whole) };
        if let Some((entry, purpose)) = self.voices.read(signals).zip(self.purpose) {
            self.purpose = None;
            self.conclude(purpose, entry, paths, learning);
        }
    }

    /// A mix holds the echo too, so a guest's sound is judged once the microphone has been taken out of it.
    fn needs_raw(&self, line: Line, Paths { forward_paths, reverse, .. }: &Paths) -> bool {
        let near_voice = reverse.line();
        !reverse.is_active()
            || forward_paths.is_split()
            || line.delay < near_voice.delay
            || self.voices.is_same(near_voice, line)
    }

    fn next_due(&self, paths: &Paths) -> Option<(Purpose, Line)> {
        let Paths { inputs, forward_paths, reverse } = paths;
        let locks = forward_paths.active().iter().enumerate().filter(|(_, forward)| forward.path.alignment().is_locked);
        let locks = locks.map(|(index, forward)| {
            let is_settled = forward.trust() == Trust::Proven && self.is_echo(forward) && self.alternate.is_none();
            (
                Purpose::Lock(index),
                forward.path.alignment().line,
                if is_settled { ROUTINE_SECONDS } else { SOON_SECONDS },
            )
        });
        let near_voice = reverse.is_active().then(|| (Purpose::NearVoice, reverse.line(), NEAR_VOICE_SECONDS));
        let is_due = |&(_, line, seconds): &(_, Line, f64)| {
            let end = if self.needs_raw(line, paths) { inputs.end() } else { inputs.reference_end() };
            self.voices.unheard_seconds(line, end) >= seconds
        };
        locks
            .chain(self.alternate.map(|line| (Purpose::Alternate, line, SOON_SECONDS)))
            .chain(near_voice)
            .find(is_due)
            .map(|(purpose, line, _)| (purpose, line))
    }

    fn conclude(&mut self, purpose: Purpose, entry: Entry, mut paths: Paths, learning: Learning) {
        let line = entry.line;
        self.loudest_echo = self.voices.loudest_echo(|line| self.order(line));
        let is_on = |forward: &ForwardPath| {
            forward.path.alignment().is_locked && self.voices.is_same(forward.path.alignment().line, line)
        };
        let holder = paths.forward_paths.active().iter().find(|forward| is_on(forward));
        let finding = self.voices.finding(&entry, holder.map_or(self.order(line), |forward| self.prior_of(forward)));
        if self.follow_turn(purpose, &entry, finding, &mut paths, learning) {
            return;
        }
        if finding.owner == Owner::Reference
            || (!entry.has_evidence() && self.is_late(line) && self.near_voice.is_none())
        {
            if entry.is_ample() && !paths.reverse.is_active() {
                // The first windows of a sound can mislead, as when a click falls in them.
                self.near_voice.take_if(|(_, known)| self.voices.is_same(*known, line));
            }
            self.take_echo(purpose, entry.has_evidence(), &mut paths, learning);
        } else if finding.owner == Owner::Microphone || finding.is_exact {
            if entry.is_present {
                self.take_near_voice(purpose, finding, line, &mut paths, learning);
            } else if let (Purpose::NearVoice, Some((known, _))) = (purpose, &mut self.near_voice) {
                *known = finding;
            }
        }
    }

    fn take_echo(&mut self, purpose: Purpose, has_evidence: bool, paths: &mut Paths, learning: Learning) {
        let Paths { inputs, forward_paths, reverse } = paths;
        match purpose {
            Purpose::NearVoice if has_evidence => {
                self.near_voice = None;
                reverse.stop(inputs);
            }
            Purpose::NearVoice | Purpose::Alternate => {}
            _ if !learning.is_frozen && self.regroup(inputs, forward_paths) => {}
            Purpose::Lock(index) | Purpose::Detection(index, _) => {
                let Some(forward) = forward_paths.active_mut().get_mut(index) else { return };
                let mut is_proven = has_evidence;
                if let Purpose::Detection(_, detection @ Detection::Echo { line, exceeds_present, .. }) = purpose {
                    let signals = inputs.signals(forward.selection());
                    // A path on a fan, or on a voice with no track, is of no use however near it lies.
                    if !learning.is_frozen
                        && has_evidence
                        && forward.path.alignment().is_locked
                        && !self.is_echo(forward)
                    {
                        forward.path.lock_on(signals, line);
                    } else if !learning.is_frozen
                        && (exceeds_present
                            || line.delay > forward.path.alignment().line.delay
                            || forward.path.is_on(line))
                    {
                        forward.path.act_on(signals, detection, inputs.reference_end());
                    }
                    is_proven &= forward.path.is_on(line);
                }
                if is_proven {
                    forward.set_trust(Trust::Proven);
                }
            }
        }
    }

    fn take_near_voice(
        &mut self,
        purpose: Purpose,
        finding: Finding,
        line: Line,
        paths: &mut Paths,
        learning: Learning,
    ) {
        let Paths { inputs, forward_paths, reverse } = paths;
        // A held chord matches itself at any delay. A microphone that a known echo explains holds no other voice.
        let explains = |forward: &ForwardPath| {
            self.is_echo(forward) && forward.path.explains_microphone() && !forward.path.is_on(line)
        };
        if matches!(purpose, Purpose::Detection(..)) && !finding.is_exact && forward_paths.active().iter().any(explains)
        {
            return;
        }
        for forward in forward_paths.active_mut() {
            let is_doubtful = forward.trust() == Trust::Unproven || !self.is_echo(forward);
            if is_doubtful && forward.path.is_on(line) && !learning.is_frozen {
                forward.forget(inputs);
            } else if matches!(purpose, Purpose::Detection(..)) {
                forward.path.dismiss_peak();
            }
        }
        let is_known = self.voices.is_same(reverse.line(), line);
        if !matches!(purpose, Purpose::NearVoice) && reverse.has_failed(is_known) {
            reverse.start(inputs, line, finding);
        } else if !is_known {
            return;
        }
        reverse.learn_of(finding);
        self.near_voice = Some((finding, line));
    }
}

/// Whether a peak at a delay of so many `seconds`, beside an incoherent path, may be that path's echo. Such peaks
/// scatter, and each would pass for another voice in the room. But the host's voice makes a path incoherent too.
fn may_be_scatter(seconds: f64, has_worked: bool) -> bool {
    !has_worked && Prior::of_delay(seconds) == Prior::Echo
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peak_that_may_be_the_host_s_voice_is_never_scatter() {
        assert!(may_be_scatter(0.03, false));
        assert!(!may_be_scatter(0.03, true), "the echo was coherent before this sound came");
        assert!(!may_be_scatter(0.004, false) && !may_be_scatter(-0.01, false), "they may share a room");
    }
}
