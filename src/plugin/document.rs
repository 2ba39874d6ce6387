//! What a CLAP or VST3 project stores: nice-plug's JSON, with each parameter and the text of the saved state.

use crate::parameters::{ALL, Kind, Parameter, Values};
use nice_plug::{plugin::ParamValue, prelude::PluginState};

/// The key of the saved [`State`](super::state::State).
pub const STATE_KEY: &str = "state";

fn stored(parameter: &Parameter, value: f32) -> ParamValue {
    match parameter.kind {
        Kind::Smoothing | Kind::Percent | Kind::Limit => ParamValue::F32(value),
        Kind::Integer | Kind::Choice(_) => ParamValue::I32(value as i32),
        Kind::Switch | Kind::Trigger => ParamValue::Bool(value == 1.0),
    }
}

fn text_of(document: &PluginState) -> Option<String> {
    serde_json::from_str(document.fields.get(STATE_KEY)?).ok()
}

/// A project with no usable text under the key must still replace what was learned, and one that is
/// older than a parameter must still put that back to its default.
pub fn complete(document: &mut PluginState) {
    for parameter in ALL {
        document.params.entry(parameter.id.into()).or_insert(stored(parameter, parameter.default));
    }
    if text_of(document).is_none() {
        document.fields.insert(STATE_KEY.into(), "\"\"".into());
    }
}

pub fn write(values: &Values, text: &str) -> serde_json::Result<Vec<u8>> {
    serde_json::to_vec(&PluginState {
        version: env!("CARGO_PKG_VERSION").into(),
        params: ALL.map(|parameter| (parameter.id.into(), stored(parameter, values.get(parameter)))).into(),
        fields: [(STATE_KEY.into(), serde_json::to_string(text)?)].into(),
    })
}

/// As in [`complete`], what is missing is the default, or an empty text.
pub fn read(bytes: &[u8]) -> serde_json::Result<(Values, String)> {
    let document: PluginState = serde_json::from_slice(bytes)?;
    let value = |index: usize| match document.params.get(ALL[index].id) {
        Some(&ParamValue::F32(value)) => value,
        Some(&ParamValue::I32(value)) => value as f32,
        Some(&ParamValue::Bool(is_on)) => is_on.into(),
        Some(ParamValue::String(_)) | None => ALL[index].default,
    };
    Ok((Values::new(value), text_of(&document).unwrap_or_default()))
}
