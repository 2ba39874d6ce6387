//! Routes a reference that holds two guests: one on each channel, or both on one at delays far apart.

use super::super::{
    forward::{ForwardPaths, Trust},
    inputs::{ChannelSelection, Inputs},
    other_guest::Alternate,
    voices::Entry,
};
use super::{MEMORY_SECONDS, Paths, Purpose, ROUTINE_SECONDS, VoiceRouter};
use crate::{
    dsp::line::Line,
    engine::{
        diarization::{CHANNELS_APART_SECONDS, Finding, Owner, PATHS_APART_SECONDS, Side},
        path::Learning,
    },
};

impl VoiceRouter {
    /// The guest who takes turns with the one that the path is on.
    pub fn alternate(&self, forward_paths: &ForwardPaths) -> Option<Alternate> {
        let other = self.voices.entry(self.alternate?)?;
        let present =
            self.voices.entry(forward_paths.active()[0].path.alignment().line).filter(|present| present.is_ample())?;
        let is_another = !self.voices.is_same(other.line, present.line);
        is_another.then(|| Alternate {
            line: other.line,
            gain: other.gain(),
            relative_gain: other.gain() / present.gain(),
        })
    }

    /// Two guests may share one channel, each at a delay of their own. The path goes to whichever
    /// is talking, once they are known for two: by their colours, or since the first has come back. Says
    /// whether `entry` was such a guest's.
    pub(super) fn follow_turn(
        &mut self,
        purpose: Purpose,
        entry: &Entry,
        finding: Finding,
        paths: &mut Paths,
        learning: Learning,
    ) -> bool {
        /// The other guest must be half as coherent again as the present one, and at least this.
        const LEAST_COHERENCE: f32 = 0.2;
        /// Two voices take turns if the present one was heard this many seconds after the other first was. A
        /// delay that jumps never is.
        const TURN_SECONDS: f64 = 1.0;
        let (Paths { inputs, forward_paths, .. }, rate) = (paths, self.geometry.rate);
        let is_stale =
            (inputs.end() - entry.heard_at) as f64 > MEMORY_SECONDS * rate || finding.owner != Owner::Reference;
        self.alternate.take_if(|_| forward_paths.is_split() || (matches!(purpose, Purpose::Alternate) && is_stale));
        let [forward] = forward_paths.active_mut() else { return false };
        let line = forward.path.alignment().line;
        let is_apart = (line.delay_at(entry.line.position) - entry.line.delay).abs() > PATHS_APART_SECONDS * rate;
        let Some(present) = self.voices.entry(line).filter(|present| is_apart && present.is_ample()) else {
            return matches!(purpose, Purpose::Alternate);
        };
        let is_alternate = self.alternate.is_some_and(|alternate| self.voices.is_same(alternate, entry.line));
        let is_back = match purpose {
            Purpose::Detection(..) => {
                (self.is_echo(forward) && !forward.path.echo().confidence.helps && !entry.continues(present))
                    || is_alternate
                    || entry.first_heard_at + self.geometry.samples(TURN_SECONDS) < present.heard_at
            }
            Purpose::Alternate => entry.coherence > LEAST_COHERENCE.max(1.5 * present.coherence),
            Purpose::Lock(_) | Purpose::NearVoice => false,
        };
        let switches = is_back && !is_stale && entry.is_ample() && entry.side == present.side && !learning.is_frozen;
        if switches {
            self.alternate = Some(line);
            forward.path.lock_on(inputs.signals(forward.selection()), entry.line);
            forward.set_trust(Trust::Proven);
        }
        switches || matches!(purpose, Purpose::Alternate)
    }

    /// While the echo in use comes from one channel alone, the second forward path searches the other.
    pub(super) fn search_other_side(&mut self, Paths { inputs, forward_paths, .. }: &mut Paths) {
        let present = forward_paths.active()[0].path.alignment();
        let side = match self.voices.entry(present.line).map(|entry| entry.side) {
            _ if forward_paths.is_split() => Side::Both,
            Some(side) if present.is_locked => side.opposite(),
            _ => self.searched_side,
        };
        if std::mem::replace(&mut self.searched_side, side) != side
            && let (Some(sign), [_, second]) = (side.sign(), forward_paths.all_mut())
        {
            second.path.aim_search(inputs.reference_end(), Some(sign));
        }
    }

    /// Gives each channel its own path if their echoes lie apart, and joins two that have become one.
    /// Says whether it did either.
    pub(super) fn regroup(&mut self, inputs: &mut Inputs, forward_paths: &mut ForwardPaths) -> bool {
        let (end, rate) = (inputs.end(), self.geometry.rate);
        let are_apart = |a: Line, b: Line| (a.delay_at(end) - b.delay_at(end)).abs() > CHANNELS_APART_SECONDS * rate;
        if let [first, second] = forward_paths.active() {
            let (first, second) = (first.path.alignment(), second.path.alignment());
            let is_mono = inputs.sidechain().distinct_channels_since(end - self.geometry.samples(ROUTINE_SECONDS)) == 1;
            let is_one = first.is_locked && second.is_locked && !are_apart(first.line, second.line);
            let joins = is_one && is_mono && !inputs.sidechain().is_silent_since(end - self.geometry.hop as i64);
            if joins {
                forward_paths.forget(inputs);
            }
            return joins;
        }
        let newest = |side: Side| {
            let is_echo = |entry: &&Entry| {
                let finding = self.voices.finding(entry, self.order(entry.line));
                entry.side == side && finding.owner == Owner::Reference && entry.is_ample()
            };
            self.voices.entries().filter(is_echo).map(|entry| entry.line).max_by_key(|line| line.position)
        };
        let Some(lines) = newest(Side::Left).zip(newest(Side::Right)).filter(|&(left, right)| are_apart(left, right))
        else {
            return false;
        };
        let path = &forward_paths.active()[0].path;
        let (channel, own, other) = if path.is_on(lines.1) { (1, lines.1, lines.0) } else { (0, lines.0, lines.1) };
        forward_paths.split(inputs, channel, [own, other]);
        debug_assert_eq!(forward_paths.active()[0].selection(), ChannelSelection::Channel(channel));
        true
    }
}
