//! The editor in a window of nice-plug's.

use super::params::{Any, PluginParams};
use crate::{
    editor::{self, Edit, Editor, telemetry::Telemetry},
    parameters::Parameter,
};
use crossbeam::atomic::AtomicCell;
use nice_plug::{
    context::gui::GuiContext,
    editor::{
        HostMethods, SpawnedEditor,
        dpi::{LogicalSize, NativeSize},
    },
    prelude::*,
};
use nice_plug_egui::{
    EguiEditorHandle, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp,
    baseview::{HandlerError, WindowSize},
};
use std::{cell::RefCell, error::Error, sync::Arc};

/// A window's size, once it has one.
type SharedSize = Arc<AtomicCell<Option<WindowSize>>>;

fn logical([width, height]: [u32; 2]) -> LogicalSize<f32> {
    LogicalSize::new(width as f32, height as f32)
}

/// Opens each window with a new editor of nice-plug-egui's. One that was kept would not say when its
/// window closes, and would know neither a size that was loaded nor the scale that it opened at.
pub struct Opener {
    params: Arc<PluginParams>,
    telemetry: Arc<Telemetry>,
    last_window: RefCell<Option<(Arc<EguiEditorState>, SharedSize)>>,
}

impl Opener {
    pub fn new(params: Arc<PluginParams>, telemetry: Arc<Telemetry>) -> Self {
        Self { params, telemetry, last_window: RefCell::new(None) }
    }
}

impl nice_plug::editor::Editor for Opener {
    type Handle = EguiEditorHandle;

    fn spawn(
        &self,
        parent: Option<ParentWindowHandle>,
        wait_for_parent: bool,
        suggested_scale: Option<f64>,
        context: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<SpawnedEditor<Self::Handle>, Box<dyn Error>> {
        let (params, telemetry, size) = (self.params.clone(), self.telemetry.clone(), SharedSize::default());
        let state = EguiEditorState::from_size(logical(telemetry.window_size()), 1.0);
        self.last_window.replace(Some((state.clone(), size.clone())));
        let settings = EguiNiceSettings::new().with_tile("Unecho").with_resize_hint(self.resize_hint());
        let (repaint, window) = (telemetry.repaint.clone(), Window { params, telemetry, size, open: None });
        let editor = nice_plug_egui::create_egui_editor(state, repaint, settings, window).ok_or("no editor")?;
        // A scale given at once would enlarge what is in the window, but not the window.
        let spawned = editor.spawn(parent, wait_for_parent, None, context, host)?;
        if let Some(scale) = suggested_scale {
            spawned.window.suggest_fallback_scale_factor(scale)?;
        }
        Ok(spawned)
    }

    /// While no window is open, the saved size at a scale of 1.
    fn size(&self) -> NativeSize<u32> {
        match self.last_window.borrow().as_ref().and_then(|(state, size)| size.load().filter(|_| state.is_open())) {
            Some(size) => NativeSize::from_size(size.physical.into(), size.scale_factor),
            None => NativeSize::from_size(logical(self.telemetry.window_size()).into(), 1.0),
        }
    }

    fn resize_hint(&self) -> ResizeHint {
        ResizeHint::resizable().with_min_logical_size(logical(editor::MIN_SIZE))
    }
}

struct Window {
    params: Arc<PluginParams>,
    telemetry: Arc<Telemetry>,
    size: SharedSize,
    open: Option<(Editor, GuiContext)>,
}

fn send(edits: Vec<(&Parameter, Edit)>, params: &PluginParams, host: &GuiContext) {
    fn send<P: Param>(setter: &ParamSetter, param: &P, edit: Edit, plain: fn(f32) -> P::Plain) {
        match edit {
            Edit::Begin => setter.begin_set_parameter(param),
            Edit::Set(value) => setter.set_parameter(param, plain(value)),
            Edit::End => setter.end_set_parameter(param),
        }
    }
    for (parameter, edit) in edits {
        match params.all()[parameter.index()] {
            Any::Float(param) => send(&host.param_setter(), param, edit, |value| value),
            Any::Int(param) => send(&host.param_setter(), param, edit, |value| value as i32),
            Any::Bool(param) => send(&host.param_setter(), param, edit, |value| value == 1.0),
        }
    }
}

impl NiceEguiApp for Window {
    fn build(&mut self, context: egui::Context, host: GuiContext, frame: &mut Frame) -> Result<(), HandlerError> {
        self.resized(frame.baseview_window().size());
        self.open = Some((Editor::new(&context, self.telemetry.clone()), host));
        Ok(())
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut Frame) {
        if let Some((editor, host)) = &mut self.open {
            send(editor.show(ui, self.params.values()), &self.params, host);
        }
        editor::share_keyboard(ui, frame);
    }

    fn resized(&mut self, size: WindowSize) {
        self.size.store(Some(size));
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        if let Some((editor, host)) = &mut self.open {
            send(editor.end_gestures(), &self.params, host);
        }
    }
}
