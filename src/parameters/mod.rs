//! Every parameter, declared once. The plugin formats, the editor and the flags all read this table.
//!
//! IDs, ranges and the order of [`ALL`] are stored in users' projects: add to the end, never change.

#[cfg(feature = "plugin")]
mod values;

#[cfg(feature = "plugin")]
pub use values::Values;

/// What kind of value a parameter holds. Every value travels as an `f32`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A smoothing factor just under 1, shown with its time constant.
    Smoothing,
    Integer,
    Percent,
    /// Decibels, of which the most stands for no limit.
    Limit,
    /// 0 is off and 1 is on.
    #[cfg(any(feature = "plugin", feature = "cli"))]
    Switch,
    /// A switch that acts once, as it turns on.
    #[cfg(feature = "plugin")]
    Trigger,
    /// An index into these labels.
    #[cfg(any(feature = "plugin", feature = "cli"))]
    Choice(&'static [&'static str]),
}

/// The name of a [`Kind::Limit`] at its most.
#[cfg(any(feature = "plugin", feature = "cli"))]
pub const UNLIMITED: &str = "All";

#[derive(Debug, PartialEq)]
pub struct Parameter {
    pub id: &'static str,
    pub name: &'static str,
    pub kind: Kind,
    pub min: f32,
    pub max: f32,
    pub default: f32,
    pub automatable: bool,
    pub help: &'static str,
}

/// A parameter that is 0 or 1, and starts at 0.
#[cfg(any(feature = "plugin", feature = "cli"))]
const fn two_way(id: &'static str, name: &'static str, kind: Kind, help: &'static str) -> Parameter {
    Parameter { id, name, kind, min: 0.0, max: 1.0, default: 0.0, automatable: true, help }
}

pub const ALPHA: Parameter = Parameter {
    id: "alpha",
    name: "Alpha",
    kind: Kind::Smoothing,
    min: 0.5,
    max: 0.999,
    default: 0.9,
    automatable: true,
    help: "Smoothing per 10 ms: lower follows a changed echo sooner, higher keeps the step smaller and steadier",
};

pub const ORDER: Parameter = Parameter {
    id: "order",
    name: "Order",
    kind: Kind::Integer,
    min: 1.0,
    max: 8.0,
    default: 2.0,
    automatable: true,
    help: "Projection order P: higher learns tonal sound such as music sooner, and costs more CPU",
};

pub const MAX_ORDER: usize = ORDER.max as usize;

pub const SUPPRESSION: Parameter = Parameter {
    id: "suppression",
    name: "Suppression",
    kind: Kind::Percent,
    min: 0.0,
    max: 100.0,
    default: 50.0,
    automatable: true,
    help: "How firmly to turn down the echo that the filter leaves; 0 is the pure linear filter",
};

pub const REDUCTION: Parameter = Parameter {
    id: "reduction",
    name: "Reduction",
    kind: Kind::Limit,
    min: 0.0,
    max: 60.0,
    default: 60.0,
    automatable: true,
    help: "The most by which the echo is turned down, in dB; the top of the range takes all of it",
};

#[cfg(feature = "plugin")]
pub const FREEZE: Parameter =
    two_way("freeze", "Freeze", Kind::Switch, "Hold the learned echo path and keep cancelling with it");

#[cfg(feature = "plugin")]
pub const LISTEN: Parameter = two_way(
    "listen",
    "Listen",
    Kind::Choice(&["Cleaned", "Removed"]),
    "Hear the cleaned track, or only what is taken out of it",
);

#[cfg(feature = "plugin")]
pub const BYPASS: Parameter =
    two_way("bypass", "Bypass", Kind::Switch, "Pass the microphone through with the same latency");

#[cfg(any(feature = "plugin", feature = "cli"))]
pub const ENGINE: Parameter = two_way(
    "engine",
    "Engine",
    Kind::Choice(&["Subband", "Full-band"]),
    "Subband is the one for real work; Full-band is the paper's algorithm on the raw samples",
);

#[cfg(any(feature = "plugin", feature = "cli"))]
pub const MODE: Parameter = Parameter {
    automatable: false,
    ..two_way(
        "mode",
        "Mode",
        Kind::Choice(&["Studio", "Live"]),
        "Studio looks ahead and cleans best; Live has no latency",
    )
};

#[cfg(feature = "plugin")]
pub const RELEARN: Parameter =
    two_way("relearn", "Relearn", Kind::Trigger, "Forget the echo path, delay and drift, and start again");

#[cfg(any(feature = "plugin", feature = "cli"))]
pub const GUEST_ONLY: Parameter = two_way(
    "guest_only",
    "Guest only",
    Kind::Switch,
    "The reference holds the guest alone, so remove all that it shares with the microphone; if it holds the host too, their voice can be lost",
);

#[cfg(feature = "plugin")]
pub const ALL: [&Parameter; 11] =
    [&ALPHA, &ORDER, &SUPPRESSION, &FREEZE, &LISTEN, &BYPASS, &ENGINE, &MODE, &RELEARN, &GUEST_ONLY, &REDUCTION];

impl Parameter {
    /// The nearest value in range; the default in place of NaN.
    pub fn clamp(&self, value: f32) -> f32 {
        if value.is_nan() { self.default } else { value.clamp(self.min, self.max) }
    }

    /// The name of each value, for a parameter that has few.
    #[cfg(any(feature = "plugin", feature = "cli"))]
    pub fn labels(&self) -> &'static [&'static str] {
        match self.kind {
            Kind::Choice(labels) => labels,
            #[cfg(feature = "plugin")]
            Kind::Trigger => &["Off", "On"],
            Kind::Switch => &["Off", "On"],
            Kind::Smoothing | Kind::Integer | Kind::Percent | Kind::Limit => &[],
        }
    }
}
