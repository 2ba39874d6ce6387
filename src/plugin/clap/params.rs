//! The parameter table as nice-plug's parameters.

use crate::{
    parameters::{self as table, Parameter, Values},
    plugin::state::State,
};
use nice_plug::{params::persist::PersistentField, prelude::*};
use std::sync::Arc;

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
    #[id = "reduction"]
    reduction: FloatParam,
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
    FloatParam::new(
        parameter.name,
        parameter.default,
        FloatRange::Skewed { min: parameter.min, max: parameter.max, factor: parameter.skew() },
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
            reduction: float(&table::REDUCTION),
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
            Float(&self.reduction),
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
    use crate::plugin::document::STATE_KEY;

    #[test]
    fn ids_and_defaults_are_the_table_s() {
        let params = PluginParams::new(State::new().0);
        let ids: Vec<String> = params.param_map().into_iter().map(|entry| entry.0).collect();
        assert_eq!(ids, table::ALL.map(|parameter| parameter.id));
        assert_eq!(params.values(), Values::new(|index| table::ALL[index].default));
        assert!(params.serialize_fields().contains_key(STATE_KEY));
    }

    #[test]
    fn a_host_s_slider_means_the_same_here_and_in_the_table() {
        let params = PluginParams::new(State::new().0);
        for (parameter, param) in table::ALL.into_iter().zip(params.all()) {
            for share in (0..=100).map(|percent| percent as f32 / 100.0) {
                let (plain, back) = match param {
                    Any::Float(param) => {
                        (param.preview_plain(share), param.preview_normalized(param.preview_plain(share)))
                    }
                    Any::Int(param) => {
                        (param.preview_plain(share) as f32, param.preview_normalized(param.preview_plain(share)))
                    }
                    Any::Bool(param) => (param.preview_plain(share).into(), param.preview_plain(share).into()),
                };
                assert_eq!(
                    (parameter.plain(share), parameter.normalized(plain)),
                    (plain, back),
                    "{} at {share}",
                    parameter.id
                );
            }
        }
    }
}
