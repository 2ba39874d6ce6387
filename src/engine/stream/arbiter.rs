//! Decides whose each shared sound is, and hands it to the path that should have it.
//!
//! An echo goes to its guest's path, and the near voice to the reverse path. No path claims a
//! lock on a sound that is not known to be an echo.

use super::{
    guests::{Guest, Guests, Trust},
    inputs::{Feed, Inputs},
    reverse::Reverse,
};
use crate::{
    dsp::line::Line,
    engine::{
        geometry::Geometry,
        leaks::{Docket, Entry, Finding, Leak, Owner, Prior, Side},
        path::{Learning, Sighting},
    },
};

/// Seconds between two hearings of a case: at least, and of one that is settled.
const SOON_SECONDS: f64 = 0.16;
const ROUTINE_SECONDS: f64 = 2.0;
/// The near voice's case is heard without gaps, since it may turn out to be an echo after all.
const VOICE_SECONDS: f64 = 0.5;
/// A voice that cannot be taken out of the reference counts for this many seconds after it was seen.
const MEMORY_SECONDS: f64 = 30.0;
/// Echoes of the two channels that are this many seconds apart did not come from one pair of loudspeakers.
const APART_SECONDS: f64 = 3e-3;

/// All that the arbiter works on.
pub struct Parties<'a> {
    pub inputs: &'a mut Inputs,
    pub guests: &'a mut Guests,
    pub reverse: &'a mut Reverse,
}

/// Why a case is being heard.
#[derive(Clone, Copy)]
enum Subject {
    /// The search of the guest with this index has confirmed a peak.
    Sighting(usize, Sighting),
    /// It is what that guest's path is locked on.
    Lock(usize),
    Voice,
}

pub struct Arbiter {
    geometry: Geometry,
    docket: Docket,
    subject: Option<Subject>,
    hears_raw: bool,
    /// What was last found of the near voice in the reference, and where.
    voice: Option<(Finding, Line)>,
    /// The side that the second guest's search is listening to, while they are not split.
    lookout: Side,
}

impl Arbiter {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            geometry: *geometry,
            docket: Docket::new(geometry),
            subject: None,
            hears_raw: true,
            voice: None,
            lookout: Side::Both,
        }
    }

    /// Drops the hearing under way.
    pub fn restart(&mut self) {
        self.docket.adjourn();
        self.subject = None;
    }

    pub fn forget(&mut self) {
        self.docket.clear();
        (self.subject, self.voice, self.lookout) = (None, None, Side::Both);
    }

    /// What the reference holds of the near voice.
    pub fn leak(&self) -> Option<Leak> {
        self.voice.map(|(finding, line)| finding.leak(self.order(line)))
    }

    /// Whether some of that may be getting through to the guests' paths.
    pub fn is_wary(&self, reverse: &Reverse) -> bool {
        self.voice.is_some() && !reverse.is_awake()
    }

    /// After each frame: says which paths may claim their locks.
    pub fn vet(&mut self, Parties { inputs, guests, reverse }: Parties) {
        let memory = self.geometry.samples(MEMORY_SECONDS);
        self.voice.take_if(|(_, line)| !reverse.is_awake() && inputs.end() - line.position > memory);
        for guest in guests.active_mut() {
            let timing = guest.path.timing();
            if timing.is_locked && self.order(timing.line) == Prior::Echo && reverse.hears_guest_alone() {
                guest.witness();
            }
            guest.path.withhold(self.is_wary(reverse) || !self.is_echo(guest));
        }
    }

    fn order(&self, line: Line) -> Prior {
        Prior::of_delay(line.delay / self.geometry.rate)
    }

    fn prior_at(&self, line: Line) -> Prior {
        match self.order(line) {
            Prior::Echo if self.voice.is_some_and(|(_, voice)| !self.docket.is_same(voice, line)) => {
                Prior::EchoBesideVoice
            }
            order => order,
        }
    }

    fn prior_of(&self, guest: &Guest) -> Prior {
        if guest.trust() == Trust::Unproven { self.prior_at(guest.path.timing().line) } else { Prior::Echo }
    }

    fn is_echo(&self, guest: &Guest) -> bool {
        let line = guest.path.timing().line;
        let is_late = self.prior_at(line) == Prior::Echo;
        match (self.docket.entry(line), guest.trust()) {
            (Some(entry), _) if entry.case.has_evidence() => {
                entry.case.finding(self.prior_of(guest)).owner == Owner::Reference
            }
            (_, Trust::Proven) => true,
            (Some(_), _) | (None, Trust::Recalled) => is_late,
            (None, Trust::Unproven) => false,
        }
    }

    /// The work of a cell that does not begin a hop: the searches, the paths' own, and the hearings.
    pub fn spare_time(&mut self, mut parties: Parties, learning: Learning) {
        self.post_lookout(&mut parties);
        let Parties { inputs, guests, .. } = &mut parties;
        let (until, active) = (inputs.reference_end(), guests.active().len());
        let mut sighted = None;
        let searching = if self.lookout == Side::Both { active } else { 2 };
        for (index, guest) in guests.all_mut().iter_mut().enumerate().take(searching) {
            let signals = inputs.signals(guest.feed());
            if !guest.path.can_search(until) {
                if index < active {
                    guest.path.spare_time(signals, until, learning);
                }
            } else if let Some(sighting) = guest.path.search(signals) {
                // Learning at a delay costs nothing while there is no lock to lose.
                let may_heed = !matches!(sighting, Sighting::Echo { .. }) || !guest.path.timing().is_locked;
                if may_heed && index < active && !learning.is_frozen() {
                    guest.path.heed(signals, sighting, until);
                }
                if let Sighting::Echo { line, .. } = sighting
                    && !matches!(self.subject, Some(Subject::Sighting(..)))
                {
                    sighted = sighted.or(Some((Subject::Sighting(index, sighting), line)));
                }
            }
        }
        if let Some((subject, line)) = sighted.or_else(|| self.subject.is_none().then(|| self.next_due(&parties))?) {
            let is_raw = self.needs_raw(line, &parties);
            let (inputs, start) = (&parties.inputs, parties.inputs.microphone().start());
            if is_raw {
                self.docket.open(line, start..inputs.end());
            } else if parties.reverse.leaves_most() {
                self.docket.open(line, start..inputs.reference_end());
            } else {
                // What is left is a remnant of the near voice, and no guest.
                self.docket.skip(line, inputs.reference_end());
            }
            (self.subject, self.hears_raw) = (Some(subject), is_raw);
        }
        let signals = if self.hears_raw { parties.inputs.raw_signals() } else { parties.inputs.signals(Feed::Whole) };
        if let Some((entry, subject)) = self.docket.listen(signals).zip(self.subject) {
            self.subject = None;
            self.conclude(subject, entry, parties, learning);
        }
    }

    /// A mix holds the echo too, so a guest's sound is judged once the microphone has been taken out of it.
    fn needs_raw(&self, line: Line, Parties { guests, reverse, .. }: &Parties) -> bool {
        let voice = reverse.line();
        !reverse.is_awake() || guests.is_split() || line.delay < voice.delay || self.docket.is_same(voice, line)
    }

    fn next_due(&self, parties: &Parties) -> Option<(Subject, Line)> {
        let Parties { inputs, guests, reverse } = parties;
        let locks = guests.active().iter().enumerate().filter(|(_, guest)| guest.path.timing().is_locked);
        let locks = locks.map(|(index, guest)| {
            let is_settled = guest.trust() == Trust::Proven && self.is_echo(guest);
            (Subject::Lock(index), guest.path.timing().line, if is_settled { ROUTINE_SECONDS } else { SOON_SECONDS })
        });
        let voice = reverse.is_awake().then(|| (Subject::Voice, reverse.line(), VOICE_SECONDS));
        let is_due = |&(_, line, seconds): &(_, Line, f64)| {
            let end = if self.needs_raw(line, parties) { inputs.end() } else { inputs.reference_end() };
            self.docket.unheard_seconds(line, end) >= seconds
        };
        locks.chain(voice).find(is_due).map(|(subject, line, _)| (subject, line))
    }

    fn conclude(&mut self, subject: Subject, Entry { line, case }: Entry, mut parties: Parties, learning: Learning) {
        let is_on =
            |guest: &Guest| guest.path.timing().is_locked && self.docket.is_same(guest.path.timing().line, line);
        let holder = parties.guests.active().iter().find(|guest| is_on(guest));
        let finding = case.finding(holder.map_or(self.prior_at(line), |guest| self.prior_of(guest)));
        if finding.owner == Owner::Reference {
            self.take_echo(subject, case.has_evidence(), &mut parties, learning);
        } else if finding.owner == Owner::Microphone || finding.is_exact {
            if case.is_present() {
                self.take_voice(subject, finding, line, &mut parties, learning);
            } else if let (Subject::Voice, Some((known, _))) = (subject, &mut self.voice) {
                *known = finding;
            }
        }
    }

    fn take_echo(&mut self, subject: Subject, has_evidence: bool, parties: &mut Parties, learning: Learning) {
        let Parties { inputs, guests, reverse } = parties;
        match subject {
            Subject::Voice if has_evidence => {
                self.voice = None;
                reverse.sleep(inputs);
            }
            Subject::Voice => {}
            _ if !learning.is_frozen() && self.regroup(inputs, guests) => {}
            Subject::Lock(index) | Subject::Sighting(index, _) => {
                let Some(guest) = guests.active_mut().get_mut(index) else { return };
                let mut is_proven = has_evidence;
                if let Subject::Sighting(_, sighting @ Sighting::Echo { line, outshines_present, .. }) = subject {
                    if !learning.is_frozen()
                        && (outshines_present || line.delay > guest.path.timing().line.delay || guest.path.is_on(line))
                    {
                        guest.path.heed(inputs.signals(guest.feed()), sighting, inputs.reference_end());
                    }
                    is_proven &= guest.path.is_on(line);
                }
                if is_proven {
                    guest.set_trust(Trust::Proven);
                }
            }
        }
    }

    fn take_voice(
        &mut self,
        subject: Subject,
        finding: Finding,
        line: Line,
        parties: &mut Parties,
        learning: Learning,
    ) {
        let Parties { inputs, guests, reverse } = parties;
        // A sound cannot come back before it has left. So a peak after an echo's is one of its reflections.
        let is_before = |guest: &Guest| {
            let present = guest.path.timing().line;
            let is_borne_out = self.docket.entry(present).is_some_and(|entry| entry.case.is_ample());
            is_borne_out && self.is_echo(guest) && present.delay_at(line.position) < line.delay
        };
        if !finding.is_exact && guests.active().iter().all(is_before) {
            return;
        }
        for guest in guests.active_mut() {
            let is_suspect = guest.trust() == Trust::Unproven || !self.is_echo(guest);
            if is_suspect && guest.path.is_on(line) && !learning.is_frozen() {
                guest.forget(inputs);
            } else if matches!(subject, Subject::Sighting(..)) {
                guest.path.dismiss_peak();
            }
        }
        let is_known = self.docket.is_same(reverse.line(), line);
        if !matches!(subject, Subject::Voice) && reverse.has_failed(is_known) {
            reverse.wake(inputs, line, finding);
        } else if !is_known {
            return;
        }
        reverse.learn_of(finding);
        self.voice = Some((finding, line));
    }

    /// While the echo in use comes from one channel alone, the second guest searches the other.
    fn post_lookout(&mut self, Parties { inputs, guests, .. }: &mut Parties) {
        let present = guests.active()[0].path.timing();
        let side = match self.docket.entry(present.line).map(|entry| entry.case.side()) {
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
    fn regroup(&mut self, inputs: &mut Inputs, guests: &mut Guests) -> bool {
        let (end, rate) = (inputs.end(), self.geometry.rate);
        let are_apart = |a: Line, b: Line| (a.delay_at(end) - b.delay_at(end)).abs() > APART_SECONDS * rate;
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
                let finding = entry.case.finding(self.order(entry.line));
                finding.side == side && finding.owner == Owner::Reference && entry.case.is_ample()
            };
            self.docket.entries().filter(is_echo).map(|entry| entry.line).max_by_key(|line| line.position)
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
