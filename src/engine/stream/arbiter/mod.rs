//! Decides whose each shared sound is, and hands it to the path that should have it.
//!
//! An echo goes to its guest's path, and the near voice to the reverse path. No path claims a
//! lock on a sound that is not known to be an echo.

mod two_guests;

use super::{
    guests::{Guest, Guests, Trust},
    inputs::{Feed, Inputs},
    reverse::Reverse,
    voices::{Entry, Voices},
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
const VOICE_SECONDS: f64 = 0.5;
/// A voice that cannot be taken out of the reference counts for this many seconds after it was seen.
const MEMORY_SECONDS: f64 = 30.0;

/// All that the arbiter works on.
pub struct Parties<'a> {
    pub inputs: &'a mut Inputs,
    pub guests: &'a mut Guests,
    pub reverse: &'a mut Reverse,
}

/// Why a window is being read.
#[derive(Clone, Copy)]
enum Subject {
    /// The search of the guest with this index has confirmed a peak.
    Detection(usize, Detection),
    /// It is what that guest's path is locked on.
    Lock(usize),
    Voice,
    /// The guest who takes turns with the one that the path is on.
    Alternate,
}

pub struct Arbiter {
    geometry: Geometry,
    voices: Voices,
    subject: Option<Subject>,
    hears_raw: bool,
    /// What was last found of the near voice in the reference, and where.
    voice: Option<(Finding, Line)>,
    /// The side that the second guest's search is listening to, while they are not split.
    lookout: Side,
    /// Where the other is, if two guests take turns on one channel at delays far apart.
    alternate: Option<Line>,
    is_guest_only: bool,
    loudest_echo: f32,
}

impl Arbiter {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            geometry: *geometry,
            voices: Voices::new(geometry),
            subject: None,
            hears_raw: true,
            voice: None,
            lookout: Side::Both,
            alternate: None,
            is_guest_only: false,
            loudest_echo: f32::MAX,
        }
    }

    /// Drops the window under way.
    pub fn restart(&mut self) {
        self.voices.close();
        self.subject = None;
    }

    pub fn forget(&mut self) {
        self.voices.clear();
        (self.subject, self.voice, self.lookout) = (None, None, Side::Both);
        (self.alternate, self.loudest_echo) = (None, f32::MAX);
    }

    /// Whether the user has said that the reference holds the guest alone.
    pub fn set_guest_only(&mut self, is_guest_only: bool) {
        (self.is_guest_only, self.voice, self.loudest_echo) = (is_guest_only, None, f32::MAX);
    }

    /// As in [`Voices::loudest_echo`].
    pub fn loudest_echo(&self) -> f32 {
        self.loudest_echo
    }

    /// What the reference holds of the near voice.
    pub fn leak(&self) -> Option<Leak> {
        self.voice.and_then(|(finding, _)| finding.leak())
    }

    /// Whether some of that may be getting through to the guests' paths.
    pub fn has_crosstalk(&self, reverse: &Reverse) -> bool {
        self.voice.is_some() && !reverse.is_awake()
    }

    /// After each frame: says which paths may claim their locks.
    pub fn vet(&mut self, Parties { inputs, guests, reverse }: Parties) {
        let memory = self.geometry.samples(MEMORY_SECONDS);
        self.voice.take_if(|(_, line)| !reverse.is_awake() && inputs.end() - line.position > memory);
        for guest in guests.active_mut() {
            let timing = guest.path.timing();
            // Else each delay of a jitter buffer would be another voice, and they would be judged against each other.
            // In one room a step may lead to the host's own voice, so there each delay is judged afresh.
            let is_remote = self.voice.is_none() && matches!(self.order(timing.line), Prior::Echo | Prior::GuestOnly);
            if timing.shift != 0.0 && is_remote {
                self.restart();
                self.voices.follow_step(timing.line, timing.shift);
            }
            if timing.is_locked && self.is_late(timing.line) && reverse.hears_guest_alone() {
                guest.witness();
            }
            guest.path.withhold(self.has_crosstalk(reverse) || !self.is_echo(guest));
        }
    }

    fn order(&self, line: Line) -> Prior {
        if self.is_guest_only { Prior::GuestOnly } else { Prior::of_delay(line.delay / self.geometry.rate) }
    }

    fn is_late(&self, line: Line) -> bool {
        matches!(self.order(line), Prior::GuestOnly | Prior::Echo | Prior::Later)
    }

    fn prior_of(&self, guest: &Guest) -> Prior {
        match self.order(guest.path.timing().line) {
            order @ (Prior::GuestOnly | Prior::Echo) => order,
            order if guest.trust() == Trust::Unproven => order,
            _ => Prior::Known,
        }
    }

    fn is_echo(&self, guest: &Guest) -> bool {
        let line = guest.path.timing().line;
        let is_late = self.is_late(line) && self.voice.is_none();
        match (self.voices.entry(line), guest.trust()) {
            (Some(entry), trust) if entry.has_evidence() => {
                let finding = self.voices.finding(entry, self.prior_of(guest));
                let is_open = !entry.is_ample() || (finding.owner == Owner::Unclear && !finding.is_exact);
                finding.owner == Owner::Reference || (trust == Trust::Proven && is_open)
            }
            (_, Trust::Proven) => true,
            (Some(_), _) | (None, Trust::Recalled) => is_late,
            (None, Trust::Unproven) => false,
        }
    }

    /// Whether `entry` is the proven echo of `guest` at a new delay, by its colour and with no sign against that.
    fn has_jumped_to(&self, guest: &Guest, entry: &Entry) -> bool {
        let before = self.voices.entry(guest.path.timing().line).filter(|before| before.is_ample());
        let finding = self.voices.finding(entry, Prior::Known);
        guest.trust() == Trust::Proven
            && self.is_echo(guest)
            && before.is_some_and(|before| entry.continues(before))
            && matches!(finding.owner, Owner::Unclear | Owner::Reference)
            && !finding.is_exact
    }

    /// The work of a cell that does not begin a hop: the searches, the paths' own, and the diarization.
    pub fn background_work(&mut self, mut parties: Parties, learning: Learning) {
        self.post_lookout(&mut parties);
        let Parties { inputs, guests, .. } = &mut parties;
        let (until, active) = (inputs.reference_end(), guests.active().len());
        let mut detected = None;
        let searching = if self.lookout == Side::Both { active } else { 2 };
        for (index, guest) in guests.all_mut().iter_mut().enumerate().take(searching) {
            let signals = inputs.signals(guest.feed());
            if !guest.path.can_search(until) {
                if index < active {
                    guest.path.background_work(signals, until, learning);
                }
            } else if let Some(detection) = guest.path.search(signals) {
                // Learning at a delay costs nothing while there is no lock to lose.
                let may_act = !matches!(detection, Detection::Echo { .. }) || !guest.path.timing().is_locked;
                if may_act && index < active && !learning.is_frozen() {
                    guest.path.act_on(signals, detection, until);
                }
                if let Detection::Echo { line, .. } = detection
                    && !matches!(self.subject, Some(Subject::Detection(..)))
                {
                    detected = detected.or(Some((Subject::Detection(index, detection), line)));
                }
            }
        }
        if let Some((subject, line)) = detected.or_else(|| self.subject.is_none().then(|| self.next_due(&parties))?) {
            let is_raw = self.needs_raw(line, &parties);
            let (inputs, start) = (&parties.inputs, parties.inputs.microphone().start());
            let is_detected = matches!(subject, Subject::Detection(..));
            if is_raw {
                self.voices.open(line, start..inputs.end(), is_detected);
            } else if parties.reverse.leaves_most() {
                self.voices.open(line, start..inputs.reference_end(), is_detected);
            } else {
                // What is left is a remnant of the near voice, and no guest.
                self.voices.skip(line, inputs.reference_end());
            }
            (self.subject, self.hears_raw) = (Some(subject), is_raw);
        }
        let signals = if self.hears_raw { parties.inputs.raw_signals() } else { parties.inputs.signals(Feed::Whole) };
        if let Some((entry, subject)) = self.voices.read(signals).zip(self.subject) {
            self.subject = None;
            self.conclude(subject, entry, parties, learning);
        }
    }

    /// A mix holds the echo too, so a guest's sound is judged once the microphone has been taken out of it.
    fn needs_raw(&self, line: Line, Parties { guests, reverse, .. }: &Parties) -> bool {
        let voice = reverse.line();
        !reverse.is_awake() || guests.is_split() || line.delay < voice.delay || self.voices.is_same(voice, line)
    }

    fn next_due(&self, parties: &Parties) -> Option<(Subject, Line)> {
        let Parties { inputs, guests, reverse } = parties;
        let locks = guests.active().iter().enumerate().filter(|(_, guest)| guest.path.timing().is_locked);
        let locks = locks.map(|(index, guest)| {
            let is_settled = guest.trust() == Trust::Proven && self.is_echo(guest) && self.alternate.is_none();
            (Subject::Lock(index), guest.path.timing().line, if is_settled { ROUTINE_SECONDS } else { SOON_SECONDS })
        });
        let voice = reverse.is_awake().then(|| (Subject::Voice, reverse.line(), VOICE_SECONDS));
        let is_due = |&(_, line, seconds): &(_, Line, f64)| {
            let end = if self.needs_raw(line, parties) { inputs.end() } else { inputs.reference_end() };
            self.voices.unheard_seconds(line, end) >= seconds
        };
        locks
            .chain(self.alternate.map(|line| (Subject::Alternate, line, SOON_SECONDS)))
            .chain(voice)
            .find(is_due)
            .map(|(subject, line, _)| (subject, line))
    }

    fn conclude(&mut self, subject: Subject, entry: Entry, mut parties: Parties, learning: Learning) {
        let line = entry.line;
        self.loudest_echo = self.voices.loudest_echo(|line| self.order(line));
        let is_on =
            |guest: &Guest| guest.path.timing().is_locked && self.voices.is_same(guest.path.timing().line, line);
        let holder = parties.guests.active().iter().find(|guest| is_on(guest));
        let mut finding = self.voices.finding(&entry, holder.map_or(self.order(line), |guest| self.prior_of(guest)));
        if holder.is_none() && parties.guests.active().iter().any(|guest| self.has_jumped_to(guest, &entry)) {
            finding = finding.owned_by(Owner::Reference);
        }
        if self.follow_turn(subject, &entry, finding, &mut parties, learning) {
            return;
        }
        if finding.owner == Owner::Reference || (!entry.has_evidence() && self.is_late(line) && self.voice.is_none()) {
            self.take_echo(subject, entry.has_evidence(), &mut parties, learning);
        } else if finding.owner == Owner::Microphone || finding.is_exact {
            if entry.is_present {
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
            Subject::Voice | Subject::Alternate => {}
            _ if !learning.is_frozen() && self.regroup(inputs, guests) => {}
            Subject::Lock(index) | Subject::Detection(index, _) => {
                let Some(guest) = guests.active_mut().get_mut(index) else { return };
                let mut is_proven = has_evidence;
                if let Subject::Detection(_, detection @ Detection::Echo { line, exceeds_present, .. }) = subject {
                    let signals = inputs.signals(guest.feed());
                    // A path on a fan, or on a voice with no track, is of no use however near it lies.
                    if !learning.is_frozen() && has_evidence && guest.path.timing().is_locked && !self.is_echo(guest) {
                        guest.path.lock_on(signals, line);
                    } else if !learning.is_frozen()
                        && (exceeds_present || line.delay > guest.path.timing().line.delay || guest.path.is_on(line))
                    {
                        guest.path.act_on(signals, detection, inputs.reference_end());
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
        // A held chord matches itself at any delay. A microphone that a known echo explains holds no other voice.
        let explains =
            |guest: &Guest| self.is_echo(guest) && guest.path.explains_microphone() && !guest.path.is_on(line);
        if matches!(subject, Subject::Detection(..)) && !finding.is_exact && guests.active().iter().any(explains) {
            return;
        }
        for guest in guests.active_mut() {
            let is_suspect = guest.trust() == Trust::Unproven || !self.is_echo(guest);
            if is_suspect && guest.path.is_on(line) && !learning.is_frozen() {
                guest.forget(inputs);
            } else if matches!(subject, Subject::Detection(..)) {
                guest.path.dismiss_peak();
            }
        }
        let is_known = self.voices.is_same(reverse.line(), line);
        let is_surer = finding.is_digital && !is_known && self.voice.is_some_and(|(known, _)| !known.is_digital);
        if !matches!(subject, Subject::Voice) && (reverse.has_failed(is_known) || is_surer) {
            reverse.wake(inputs, line, finding);
            // A mix holds the echo too, which has made the guests look like copies.
            if finding.is_digital {
                self.voices.keep_only(line);
            }
        } else if !is_known {
            return;
        }
        reverse.learn_of(finding);
        self.voice = Some((finding, line));
    }
}
