//! How a file stores a sample.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Depth {
    Int8,
    Int16,
    Int24,
    Int32,
    Float,
    Float64,
}

impl Depth {
    /// The smallest whole-number depth with at least `bits`.
    pub fn holding(bits: u32) -> Self {
        [Self::Int8, Self::Int16, Self::Int24].into_iter().find(|depth| depth.bits() >= bits).unwrap_or(Self::Int32)
    }

    pub fn bits(self) -> u32 {
        match self {
            Self::Int8 => 8,
            Self::Int16 => 16,
            Self::Int24 => 24,
            Self::Int32 | Self::Float => 32,
            Self::Float64 => 64,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::Float | Self::Float64)
    }
}
