//! The parameter table as nice-plug's parameters, for CLAP and VST3.

use super::state::State;
use crate::parameters::{self as table, Kind, Parameter, Values};
use nice_plug::{params::persist::PersistentField, plugin::ParamValue, prelude::*};
use std::sync::Arc;

/// The key of the saved [`State`].
pub const STATE_KEY: &str = "state";
/// Spreads α's range so that half of a host's slider lies above 0.92. Stored in users' automation.
const SMOOTHING_SKEW: f32 = 4.0;

/// The macro needs each ID as a literal. A test holds them to the table.
#[derive(Params)]
pub struct PluginParams {
    #[id = "alpha"]
    alpha: FloatParam,
    #[id = "order"]
    order: IntParam,
    #[id = "suppression"]
    suppression: FloatParam,
    #[id = "freeze"]
    freeze: BoolParam,
    #[id = "listen"]
    listen: IntParam,
    #[id = "bypass"]
    bypass: BoolParam,
    #[id = "engine"]
    engine: IntParam,
    #[id = "mode"]
    mode: IntParam,
    #[id = "relearn"]
    relearn: BoolParam,
    #[id = "guest_only"]
    guest_only: BoolParam,
    #[persist = "state"]
    state: Saved,
}

struct Saved(Arc<State>);

impl PersistentField<'_, String> for Saved {
    fn set(&self, text: String) {
        self.0.load(&text);
    }

    fn map<F: Fn(&String) -> R, R>(&self, read: F) -> R {
        read(&self.0.save())
    }
}

/// One of the parameters, whatever its type.
pub enum Any<'a> {
    Float(&'a FloatParam),
    Int(&'a IntParam),
    Bool(&'a BoolParam),
}

fn float(parameter: &'static Parameter) -> FloatParam {
    let factor = if parameter.kind == Kind::Smoothing { SMOOTHING_SKEW } else { 1.0 };
    FloatParam::new(
        parameter.name,
        parameter.default,
        FloatRange::Skewed { min: parameter.min, max: parameter.max, factor },
    )
    .with_value_to_string(Arc::new(|value| parameter.text(value)))
    .with_string_to_value(Arc::new(|text| parameter.parse(text)))
}

fn int(parameter: &'static Parameter) -> IntParam {
    let int = IntParam::new(
        parameter.name,
        parameter.default as i32,
        IntRange::Linear { min: parameter.min as i32, max: parameter.max as i32 },
    )
    .with_value_to_string(Arc::new(|value| parameter.text(value as f32)))
    .with_string_to_value(Arc::new(|text| parameter.parse(text).map(|value| value as i32)));
    if parameter.automatable { int } else { int.non_automatable() }
}

fn switch(parameter: &'static Parameter) -> BoolParam {
    BoolParam::new(parameter.name, parameter.default == 1.0)
}

/// The default, as a saved state would hold it.
pub fn stored_default(parameter: &Parameter) -> ParamValue {
    match parameter.kind {
        Kind::Smoothing | Kind::Percent => ParamValue::F32(parameter.default),
        Kind::Integer | Kind::Choice(_) => ParamValue::I32(parameter.default as i32),
        Kind::Switch | Kind::Trigger => ParamValue::Bool(parameter.default == 1.0),
    }
}

impl PluginParams {
    pub fn new(state: Arc<State>) -> Self {
        let relearning = state.clone();
        Self {
            alpha: float(&table::ALPHA),
            order: int(&table::ORDER),
            suppression: float(&table::SUPPRESSION),
            freeze: switch(&table::FREEZE),
            listen: int(&table::LISTEN),
            bypass: switch(&table::BYPASS).make_bypass(),
            engine: int(&table::ENGINE),
            mode: int(&table::MODE),
            relearn: switch(&table::RELEARN).with_callback(Arc::new(move |on| relearning.set_relearn(on))),
            guest_only: switch(&table::GUEST_ONLY),
            state: Saved(state),
        }
    }

    /// In the order of the table.
    pub fn all(&self) -> [Any<'_>; table::ALL.len()] {
        use Any::{Bool, Float, Int};
        [
            Float(&self.alpha),
            Int(&self.order),
            Float(&self.suppression),
            Bool(&self.freeze),
            Int(&self.listen),
            Bool(&self.bypass),
            Int(&self.engine),
            Int(&self.mode),
            Bool(&self.relearn),
            Bool(&self.guest_only),
        ]
    }

    pub fn values(&self) -> Values {
        let all = self.all();
        Values::new(|index| match all[index] {
            Any::Float(param) => param.value(),
            Any::Int(param) => param.value() as f32,
            Any::Bool(param) => f32::from(param.value()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_and_defaults_are_the_table_s() {
        let params = PluginParams::new(State::new().0);
        let ids: Vec<String> = params.param_map().into_iter().map(|entry| entry.0).collect();
        assert_eq!(ids, table::ALL.map(|parameter| parameter.id));
        assert_eq!(params.values(), Values::new(|index| table::ALL[index].default));
        assert!(params.serialize_fields().contains_key(STATE_KEY));
    }
}
