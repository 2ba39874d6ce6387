//! The editor's window, as nice-plug opens it.

use super::params::{Any, PluginParams};
use crate::{
    editor::{self, Edit, telemetry::Telemetry},
    parameters::{Parameter, Values},
    plugin::window::{Controller, Window, allowed_size, logical, resizing_host},
};
use crossbeam::atomic::AtomicCell;
use egui_baseview::{
    RepaintNotifier,
    baseview::{self, WindowSize},
};
use nice_plug::{
    context::gui::GuiContext,
    editor::{EditorHandle, HostMethods, SpawnedEditor, dpi::NativeSize},
    prelude::*,
};
use std::{error::Error, sync::Arc};

/// The size of the window that is open.
type SharedSize = Arc<AtomicCell<Option<WindowSize>>>;

pub struct Opener {
    params: Arc<PluginParams>,
    telemetry: Arc<Telemetry>,
    size: SharedSize,
}

impl Opener {
    pub fn new(params: Arc<PluginParams>, telemetry: Arc<Telemetry>) -> Self {
        Self { params, telemetry, size: SharedSize::default() }
    }
}

impl nice_plug::editor::Editor for Opener {
    type Handle = Handle;

    fn spawn(
        &self,
        parent: Option<ParentWindowHandle>,
        _wait_for_parent: bool,
        suggested_scale: Option<f64>,
        context: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<SpawnedEditor<Handle>, Box<dyn Error>> {
        let host = host.map(|HostMethods { mut callbacks, mut main_thread_caller }| {
            resizing_host(
                move |size| callbacks.request_resize(size.physical.into(), size.scale_factor),
                move || main_thread_caller.call_main_thread(),
            )
        });
        let link = Link { params: self.params.clone(), context, size: self.size.clone() };
        let window = Window::new(parent.as_ref(), Arc::new(link), self.telemetry.clone(), host)?;
        if let Some(scale) = suggested_scale {
            window.suggest_fallback_scale_factor(scale)?;
        }
        self.size.store(Some(window.size()));
        Ok(SpawnedEditor { handle: Handle(self.telemetry.repaint.clone()), window })
    }

    /// While no window is open, the saved size at a scale of 1.
    fn size(&self) -> NativeSize<u32> {
        match self.size.load() {
            Some(size) => NativeSize::from_size(size.physical.into(), size.scale_factor),
            None => NativeSize::from_size(logical(self.telemetry.window_size()).into(), 1.0),
        }
    }

    fn resize_hint(&self) -> ResizeHint {
        ResizeHint::resizable().with_min_logical_size(logical(editor::MIN_SIZE))
    }
}

/// CLAP lets any thread but the audio one queue an edit.
struct Link {
    params: Arc<PluginParams>,
    context: GuiContext,
    size: SharedSize,
}

impl Controller for Link {
    fn values(&self) -> Values {
        self.params.values()
    }

    fn edit(&self, parameter: &'static Parameter, edit: Edit) {
        fn send<P: Param>(setter: &ParamSetter, param: &P, edit: Edit, plain: fn(f32) -> P::Plain) {
            match edit {
                Edit::Begin => setter.begin_set_parameter(param),
                Edit::Set(value) => setter.set_parameter(param, plain(value)),
                Edit::End => setter.end_set_parameter(param),
            }
        }
        let setter = &self.context.param_setter();
        match self.params.all()[parameter.index()] {
            Any::Float(param) => send(setter, param, edit, |value| value),
            Any::Int(param) => send(setter, param, edit, |value| value as i32),
            Any::Bool(param) => send(setter, param, edit, |value| value == 1.0),
        }
    }

    fn resized(&self, size: WindowSize) {
        self.size.store(Some(size));
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.size.store(None);
    }
}

pub struct Handle(RepaintNotifier);

impl EditorHandle for Handle {
    type Window = Window;
    type Error = baseview::Error;

    /// Only a stand-alone program would call this.
    fn run_until_closed(_window: Window) -> Result<(), Self::Error> {
        Ok(())
    }

    fn set_parent(&self, parent: ParentWindowHandle, window: &Window) -> Result<(), Self::Error> {
        window.set_parent(&parent)
    }

    fn show(&self, window: &Window) -> Result<(), Self::Error> {
        window.show().inspect(|()| self.0.request_repaint())
    }

    fn hide(&self, window: &Window) -> Result<(), Self::Error> {
        window.hide()
    }

    fn set_size(&self, size: NativeSize<u32>, window: &Window) -> Result<(), Self::Error> {
        window.resize(size)
    }

    fn host_main_thread_callback(&self, window: &Window) {
        window.host_main_thread_callback();
    }

    fn adjust_size(&self, size: NativeSize<u32>, window: &Window) -> Option<NativeSize<u32>> {
        let allowed = allowed_size(
            baseview::dpi::NativeSize { width: size.width, height: size.height },
            window.size().scale_factor,
        );
        Some(NativeSize { width: allowed.width, height: allowed.height })
    }

    fn set_fallback_scale_factor(&self, scale: f64, window: &Window) -> Result<(), Self::Error> {
        window.suggest_fallback_scale_factor(scale)
    }

    fn state_changed(&self) {
        self.0.request_repaint();
    }

    fn param_value_changed(&self, _id: &str, _value: f32) {
        self.0.request_repaint();
    }

    fn param_modulation_changed(&self, _id: &str, _offset: f32) {
        self.0.request_repaint();
    }
}
