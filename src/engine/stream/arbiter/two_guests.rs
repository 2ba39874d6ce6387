//! Routes a reference that holds two guests: one on each channel, or both on one at delays far apart.

use super::super::{
    guests::{Guests, Trust},
    inputs::{Feed, Inputs},
    other_guest::Alternate,
    voices::Entry,
};
use super::{Arbiter, MEMORY_SECONDS, Parties, ROUTINE_SECONDS, Subject};
use crate::{
    dsp::line::Line,
    engine::{
        diarization::{CHANNELS_APART_SECONDS, Finding, Owner, PATHS_APART_SECONDS, Side},
        path::Learning,
    },
};

impl Arbiter {
    /// The guest who takes turns with the one that the path is on.
    pub fn alternate(&self, guests: &Guests) -> Option<Alternate> {
        let other = self.voices.entry(self.alternate?)?;
        let present = self.voices.entry(guests.active()[0].path.timing().line).filter(|present| present.is_ample())?;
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
        subject: Subject,
        entry: &Entry,
        finding: Finding,
        parties: &mut Parties,
        learning: Learning,
    ) -> bool {
        /// The other guest must be half as coherent again as the present one, and at least this.
        const LEAST_COHERENCE: f32 = 0.2;
        /// Two voices take turns if the present one was heard this many seconds after the other first was. A
        /// delay that jumps never is.
        const TURN_SECONDS: f64 = 1.0;
        let (Parties { inputs, guests, .. }, rate) = (parties, self.geometry.rate);
        let is_stale =
            (inputs.end() - entry.heard_at) as f64 > MEMORY_SECONDS * rate || finding.owner != Owner::Reference;
        self.alternate.take_if(|_| guests.is_split() || (matches!(subject, Subject::Alternate) && is_stale));
        let [guest] = guests.active_mut() else { return false };
        let line = guest.path.timing().line;
        let is_apart = (line.delay_at(entry.line.position) - entry.line.delay).abs() > PATHS_APART_SECONDS * rate;
        let Some(present) = self.voices.entry(line).filter(|present| is_apart && present.is_ample()) else {
            return matches!(subject, Subject::Alternate);
        };
        let is_alternate = self.alternate.is_some_and(|alternate| self.voices.is_same(alternate, entry.line));
        let is_back = match subject {
            Subject::Detection(..) => {
                (self.is_echo(guest) && !guest.path.echo().confidence.helps && !entry.continues(present))
                    || is_alternate
                    || entry.first_heard_at + self.geometry.samples(TURN_SECONDS) < present.heard_at
            }
            Subject::Alternate => entry.coherence > LEAST_COHERENCE.max(1.5 * present.coherence),
            Subject::Lock(_) | Subject::Voice => false,
        };
        let switches = is_back && !is_stale && entry.is_ample() && entry.side == present.side && !learning.is_frozen();
        if switches {
            self.alternate = Some(line);
            guest.path.switch_to(inputs.signals(guest.feed()), entry.line);
            guest.set_trust(Trust::Proven);
        }
        switches || matches!(subject, Subject::Alternate)
    }

    /// While the echo in use comes from one channel alone, the second guest searches the other.
    pub(super) fn post_lookout(&mut self, Parties { inputs, guests, .. }: &mut Parties) {
        let present = guests.active()[0].path.timing();
        let side = match self.voices.entry(present.line).map(|entry| entry.side) {
            _ if guests.is_split() => Side::Both,
            Some(side) if present.is_locked => side.opposite(),
            _ => self.lookout,
        };
        if std::mem::replace(&mut self.lookout, side) != side
            && let (Some(sign), [_, second]) = (side.sign(), guests.all_mut())
        {
            second.path.aim_search(inputs.reference_end(), Some(sign));
        }
    }

    /// Gives each channel its own path if their echoes lie apart, and joins two that have become one.
    /// Says whether it did either.
    pub(super) fn regroup(&mut self, inputs: &mut Inputs, guests: &mut Guests) -> bool {
        let (end, rate) = (inputs.end(), self.geometry.rate);
        let are_apart = |a: Line, b: Line| (a.delay_at(end) - b.delay_at(end)).abs() > CHANNELS_APART_SECONDS * rate;
        if let [first, second] = guests.active() {
            let (first, second) = (first.path.timing(), second.path.timing());
            let is_mono = inputs.sidechain().distinct_channels_since(end - self.geometry.samples(ROUTINE_SECONDS)) == 1;
            let is_one = first.is_locked && second.is_locked && !are_apart(first.line, second.line);
            let joins = is_one && is_mono && !inputs.sidechain().is_silent_since(end - self.geometry.hop as i64);
            if joins {
                guests.forget(inputs);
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
        let path = &guests.active()[0].path;
        let (channel, own, other) = if path.is_on(lines.1) { (1, lines.1, lines.0) } else { (0, lines.0, lines.1) };
        guests.split(inputs, channel, [own, other]);
        debug_assert_eq!(guests.active()[0].feed(), Feed::Channel(channel));
        true
    }
}
