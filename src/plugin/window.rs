//! The editor in a window inside the host's.
//!
//! On Linux the window has a thread of its own. Elsewhere it runs on the host's main thread.

use super::keyboard::Keyboard;
use crate::{
    editor::{self, Edit, Editor, Keys, telemetry::Telemetry},
    parameters::{Parameter, Values},
};
use egui_baseview::{
    App, EguiWindow, EguiWindowSettings, Frame,
    baseview::{
        self, HandlerError, WindowSize,
        dpi::{LogicalSize, NativeSize},
        host::{HostCallbacks, HostMainThreadCaller},
    },
};
use raw_window_handle::{HasWindowHandle, RawWindowHandle};
use std::{
    error::Error,
    ops::Deref,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc,
        mpsc::{self, Receiver, Sender},
    },
    time::Duration,
};

/// A format's side of the editor. It is called from the window's thread.
pub trait Controller: Send + Sync + 'static {
    fn values(&self) -> Values;
    fn edit(&self, parameter: &'static Parameter, edit: Edit);
    fn resized(&self, _size: WindowSize) {}
    /// Takes the window's handle, before the window is shown.
    fn built(&self, _handle: RawWindowHandle) {}
}

struct Content {
    controller: Arc<dyn Controller>,
    telemetry: Arc<Telemetry>,
    editor: Option<Editor>,
    keyboard: Option<Keyboard>,
    /// Hangs up as the content is dropped.
    _alive: Sender<()>,
}

impl App for Content {
    fn build(&mut self, egui: egui::Context, frame: &mut Frame) -> Result<(), HandlerError> {
        let handle = frame.baseview_window().window_handle()?.as_raw();
        self.controller.built(handle);
        self.keyboard = Some(Keyboard::new(handle));
        self.editor = Some(Editor::new(&egui, self.telemetry.clone()));
        Ok(())
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut Frame) {
        let (Some(editor), Some(keyboard)) = (&mut self.editor, &self.keyboard) else { return };
        let (events, before) = (ui.input(|input| input.events.clone()), Keys::wanted(ui));
        for (parameter, edit) in editor.show(ui, self.controller.values()) {
            self.controller.edit(parameter, edit);
        }
        keyboard.share(frame, &events, [before, Keys::wanted(ui)]);
    }

    fn resized(&mut self, size: WindowSize) {
        self.controller.resized(size);
    }
}

impl Drop for Content {
    fn drop(&mut self) {
        for (parameter, edit) in self.editor.iter_mut().flat_map(Editor::end_gestures) {
            self.controller.edit(parameter, edit);
        }
    }
}

pub fn logical([width, height]: [u32; 2]) -> LogicalSize<f32> {
    LogicalSize::new(width as f32, height as f32)
}

/// The nearest to `size` that a window can have at this `scale`.
pub fn allowed_size(size: NativeSize<u32>, scale: f64) -> NativeSize<u32> {
    let least: NativeSize<u32> = NativeSize::from_size(logical(editor::MIN_SIZE).into(), scale);
    NativeSize { width: size.width.max(least.width), height: size.height.max(least.height) }
}

/// baseview asks its view for a display link, which would crash the host before macOS 14. With no editor, the host
/// draws the controls itself.
pub fn can_open() -> bool {
    #[cfg(target_os = "macos")]
    return objc2::available!(macos = 14.0);
    #[cfg(not(target_os = "macos"))]
    true
}

/// Closes as it is dropped.
pub struct Window {
    window: Option<baseview::Window>,
    content: Receiver<()>,
}

impl Window {
    /// At the saved size, and not yet shown. With no `parent` it waits to be given one.
    pub fn new(
        parent: Option<&impl HasWindowHandle>,
        controller: Arc<dyn Controller>,
        telemetry: Arc<Telemetry>,
        host: Option<baseview::host::Host>,
    ) -> Result<Self, baseview::Error> {
        let settings = EguiWindowSettings::new()
            .with_title("Unecho")
            .with_size(logical(telemetry.window_size()))
            // An LV2 host has no callbacks, and would pin its frame to a least size. The editor's corner keeps to it.
            .with_min_size(host.is_some().then(|| logical(editor::MIN_SIZE)))
            .with_repaint_notifier(telemetry.repaint.clone())
            .with_wait_for_parent(parent.is_none())
            .with_parent(parent);
        let (alive, content) = mpsc::channel();
        let window = EguiWindow::create_with_host(
            settings,
            Content { controller, telemetry, editor: None, keyboard: None, _alive: alive },
            host,
        )?;
        Ok(Self { window: Some(window), content })
    }
}

impl Deref for Window {
    type Target = baseview::Window;

    fn deref(&self) -> &Self::Target {
        self.window.as_ref().expect("it is taken only as it is dropped")
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        /// Far longer than a frame takes. A thread that hangs must not take the host with it.
        const PATIENCE: Duration = Duration::from_secs(5);
        // baseview passes on a panic of the window's thread, and that would abort the host.
        _ = catch_unwind(AssertUnwindSafe(|| drop(self.window.take())));
        // Nor does it always wait for that thread, which has yet to end the gestures.
        if cfg!(target_os = "linux") {
            _ = self.content.recv_timeout(PATIENCE);
        }
    }
}

/// Passes the window's wishes for another size to a function, on the host's main thread.
///
/// On Linux, `wake` is called from the window's thread, and must see to it that the main thread calls
/// [`baseview::Window::host_main_thread_callback`].
pub fn resizing_host(
    resize: impl FnMut(WindowSize) -> Result<(), Box<dyn Error>> + 'static,
    wake: impl FnMut() + Send + 'static,
) -> baseview::host::Host {
    struct Call<Function>(Function);

    impl<Resize: FnMut(WindowSize) -> Result<(), Box<dyn Error>> + 'static> HostCallbacks for Call<Resize> {
        fn request_resize(&mut self, size: WindowSize) -> Result<(), HandlerError> {
            self.0(size).map_err(HandlerError::from_boxed)
        }

        /// Only the host can have destroyed it. If told, it might close the editor from within this call.
        fn destroyed(&mut self) {}
    }

    impl<Wake: FnMut() + Send + 'static> HostMainThreadCaller for Call<Wake> {
        fn call_main_thread(&mut self) {
            self.0();
        }
    }

    baseview::host::Host::new().with_callbacks(Call(resize)).with_main_thread(Call(wake))
}
