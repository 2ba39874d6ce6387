//! The editor in a window of nice-plug's.

use super::params::{Any, PluginParams};
use crate::{
    editor::{self, Edit, Editor, telemetry::Telemetry},
    parameters::Parameter,
};
use nice_plug::{context::gui::GuiContext, prelude::*};
use nice_plug_egui::{Frame, NiceEguiApp, baseview::HandlerError};
use std::sync::{Arc, Mutex, PoisonError, Weak};

pub struct Window {
    params: Arc<PluginParams>,
    telemetry: Arc<Telemetry>,
    /// The window's egui context owns this, so that it ends with the window: nice-plug-egui 0.6
    /// never calls `editor_closed`.
    open: Weak<Mutex<Open>>,
}

struct Open {
    editor: Editor,
    params: Arc<PluginParams>,
    host: GuiContext,
}

impl Open {
    fn send(&self, edits: Vec<(&Parameter, Edit)>) {
        fn send<P: Param>(setter: &ParamSetter, param: &P, edit: Edit, plain: fn(f32) -> P::Plain) {
            match edit {
                Edit::Begin => setter.begin_set_parameter(param),
                Edit::Set(value) => setter.set_parameter(param, plain(value)),
                Edit::End => setter.end_set_parameter(param),
            }
        }
        for (parameter, edit) in edits {
            match self.params.all()[parameter.index()] {
                Any::Float(param) => send(&self.host.param_setter(), param, edit, |value| value),
                Any::Int(param) => send(&self.host.param_setter(), param, edit, |value| value as i32),
                Any::Bool(param) => send(&self.host.param_setter(), param, edit, |value| value == 1.0),
            }
        }
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        let edits = self.editor.end_gestures();
        self.send(edits);
    }
}

impl Window {
    pub fn new(params: Arc<PluginParams>, telemetry: Arc<Telemetry>) -> Self {
        Self { params, telemetry, open: Weak::new() }
    }
}

impl NiceEguiApp for Window {
    fn build(&mut self, context: egui::Context, host: GuiContext, _frame: &mut Frame) -> Result<(), HandlerError> {
        let editor = Editor::new(&context, self.telemetry.clone());
        let open = Arc::new(Mutex::new(Open { editor, params: self.params.clone(), host }));
        self.open = Arc::downgrade(&open);
        context.data_mut(|data| data.insert_temp(egui::Id::NULL, open));
        Ok(())
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut Frame) {
        if let Some(open) = self.open.upgrade() {
            let mut open = open.lock().unwrap_or_else(PoisonError::into_inner);
            let edits = open.editor.show(ui, self.params.values());
            open.send(edits);
        }
        editor::share_keyboard(ui, frame);
    }
}
