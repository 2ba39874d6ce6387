//! Every parameter, declared once. The plugin formats, the editor and the flags all read this table.
//!
//! IDs, ranges and the order of [`ALL`] are stored in users' projects: add to the end, never change.

/// What a smoothing factor is per.
const HOP_MILLISECONDS: f32 = 10.0;

/// What kind of value a parameter holds. Every value travels as an `f32`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A smoothing factor just under 1, shown with its time constant.
    Smoothing,
    Integer,
    Percent,
    /// 0 is off and 1 is on.
    Switch,
    /// A switch that acts once, as it turns on.
    Trigger,
    /// An index into these labels.
    Choice(&'static [&'static str]),
}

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

pub const FREEZE: Parameter =
    two_way("freeze", "Freeze", Kind::Switch, "Hold the learned echo path and keep cancelling with it");

pub const LISTEN: Parameter = two_way(
    "listen",
    "Listen",
    Kind::Choice(&["Cleaned", "Removed"]),
    "Hear the cleaned track, or only what is taken out of it",
);

pub const BYPASS: Parameter =
    two_way("bypass", "Bypass", Kind::Switch, "Pass the microphone through with the same latency");

pub const ENGINE: Parameter = two_way(
    "engine",
    "Engine",
    Kind::Choice(&["Subband", "Full-band"]),
    "Subband is the one for real work; Full-band is the paper's algorithm on the raw samples",
);

pub const MODE: Parameter = Parameter {
    automatable: false,
    ..two_way(
        "mode",
        "Mode",
        Kind::Choice(&["Studio", "Live"]),
        "Studio looks ahead and cleans best; Live has no latency",
    )
};

pub const RELEARN: Parameter =
    two_way("relearn", "Relearn", Kind::Trigger, "Forget the echo path, delay and drift, and start again");

pub const ALL: [&Parameter; 9] = [&ALPHA, &ORDER, &SUPPRESSION, &FREEZE, &LISTEN, &BYPASS, &ENGINE, &MODE, &RELEARN];

impl Parameter {
    /// The nearest value in range; the default in place of NaN.
    pub fn clamp(&self, value: f32) -> f32 {
        if value.is_nan() { self.default } else { value.clamp(self.min, self.max) }
    }

    /// The nearest value that the parameter can have.
    pub fn snap(&self, value: f32) -> f32 {
        if self.is_continuous() { self.clamp(value) } else { self.clamp(value).round() }
    }

    pub fn is_continuous(&self) -> bool {
        matches!(self.kind, Kind::Smoothing | Kind::Percent)
    }

    /// Its place in [`ALL`].
    pub fn index(&self) -> usize {
        ALL.iter().position(|parameter| parameter.id == self.id).unwrap_or(0)
    }

    /// `value` with its unit, in a form that `parse` takes back.
    pub fn text(&self, value: f32) -> String {
        let value = self.snap(value);
        match self.kind {
            Kind::Smoothing => {
                let shown = (value * 1e3).round() / 1e3;
                match -HOP_MILLISECONDS / shown.ln() {
                    milliseconds @ ..1000.0 => format!("{shown:.3} ({milliseconds:.0} ms)"),
                    milliseconds => format!("{shown:.3} ({:.1} s)", milliseconds / 1e3),
                }
            }
            Kind::Integer => format!("{value}"),
            Kind::Percent => format!("{value:.0} %"),
            _ => self.labels()[value as usize].into(),
        }
    }

    /// The value that someone typed. A smoothing factor may be given as its time constant.
    pub fn parse(&self, text: &str) -> Option<f32> {
        let text = text.trim();
        if let Some(index) = self.labels().iter().position(|label| label.eq_ignore_ascii_case(text)) {
            return Some(index as f32);
        }
        let (number, unit) =
            text.split_at(text.find(|c: char| !(c.is_ascii_digit() || ".,+-".contains(c))).unwrap_or(text.len()));
        let number: f32 = number.replace(',', ".").parse().ok()?;
        let value = match (self.kind, unit.trim()) {
            (Kind::Smoothing, "ms") => (-HOP_MILLISECONDS / number.abs()).exp(),
            (Kind::Smoothing, "s") => (-HOP_MILLISECONDS / 1e3 / number.abs()).exp(),
            (Kind::Smoothing, unit) if unit.starts_with('(') => number,
            (Kind::Percent, "%") | (_, "") => number,
            _ => return None,
        };
        Some(self.snap(value))
    }

    /// The name of each value, for a parameter that has few.
    pub fn labels(&self) -> &'static [&'static str] {
        match self.kind {
            Kind::Choice(labels) => labels,
            Kind::Switch | Kind::Trigger => &["Off", "On"],
            Kind::Smoothing | Kind::Integer | Kind::Percent => &[],
        }
    }
}

/// A value for each of [`ALL`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Values([f32; ALL.len()]);

impl Values {
    /// Takes each from `value`, made fit for use.
    pub fn new(value: impl Fn(usize) -> f32) -> Self {
        Self(std::array::from_fn(|index| ALL[index].snap(value(index))))
    }

    pub fn get(&self, parameter: &Parameter) -> f32 {
        self.0[parameter.index()]
    }

    pub fn is_on(&self, parameter: &Parameter) -> bool {
        self.get(parameter) == 1.0
    }
}
