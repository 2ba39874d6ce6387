//! The VST3 editor. The host calls a view from its UI thread, and may call back from within any call to it.

use super::{shared::Shared, tell};
use crate::plugin::window::{Window, allowed_size, resizing_host};
use egui_baseview::baseview::{WindowSize, dpi::NativeSize};
use nice_plug::prelude::ParentWindowHandle;
use std::{
    cell::{Cell, RefCell},
    ffi::{CStr, c_void},
    num::NonZeroIsize,
    ptr::{self, NonNull},
    rc::{Rc, Weak},
    sync::Arc,
};
use vst3::{
    Class, ComPtr, ComRef, ComWrapper,
    Steinberg::{Linux::*, *},
};

/// How often a Linux host's run loop comes for the edits: once a frame.
const TIMER_MILLISECONDS: TimerInterval = 16;
const PLATFORM: FIDString = if cfg!(target_os = "windows") {
    kPlatformTypeHWND
} else if cfg!(target_os = "macos") {
    kPlatformTypeNSView
} else {
    kPlatformTypeX11EmbedWindowID
};

fn rect_of(size: NativeSize<u32>) -> ViewRect {
    ViewRect { left: 0, top: 0, right: size.width as i32, bottom: size.height as i32 }
}

fn extent_of(rect: &ViewRect) -> Option<NativeSize<u32>> {
    let side = |from: i32, to: i32| u32::try_from(to.checked_sub(from)?).ok().filter(|&length| length > 0);
    Some(NativeSize { width: side(rect.left, rect.right)?, height: side(rect.top, rect.bottom)? })
}

fn handle_of(parent: *mut c_void) -> Option<ParentWindowHandle> {
    let parent = NonNull::new(parent)?;
    Some(if cfg!(target_os = "windows") {
        ParentWindowHandle::Win32Hwnd(NonZeroIsize::new(parent.as_ptr() as isize)?)
    } else if cfg!(target_os = "macos") {
        ParentWindowHandle::AppKitNsView(parent)
    } else {
        ParentWindowHandle::XlibWindow(parent.as_ptr() as _)
    })
}

/// What the view, its timer and its window's callbacks all reach.
struct Inner {
    shared: Arc<Shared>,
    /// The view, as the host knows it.
    view: Cell<*mut IPlugView>,
    frame: RefCell<Option<ComPtr<IPlugFrame>>>,
    window: RefCell<Option<Rc<Window>>>,
}

impl Inner {
    fn window(&self) -> Option<Rc<Window>> {
        self.window.borrow().clone()
    }

    fn ask_for(&self, size: WindowSize) {
        let frame = self.frame.borrow().clone();
        if let Some(frame) = frame.filter(|_| self.window().is_some()) {
            // SAFETY: the host's own frame, with the view that it knows, on its thread.
            unsafe { frame.resizeView(self.view.get(), &mut rect_of(size.to_native_size())) };
        }
    }
}

/// Brings the calls of the window's thread to the UI thread, on Linux.
struct Timer(Weak<Inner>);

impl Class for Timer {
    type Interfaces = (ITimerHandler,);
}

impl ITimerHandlerTrait for Timer {
    unsafe fn onTimer(&self) {
        if let Some(inner) = self.0.upgrade() {
            inner.window().inspect(|window| window.host_main_thread_callback());
            inner.shared.tell_host();
        }
    }
}

/// A timer in the host's run loop, until this is dropped.
struct Registration(ComPtr<IRunLoop>, ComPtr<ITimerHandler>);

impl Registration {
    fn new(inner: &Rc<Inner>) -> Option<Self> {
        let run_loop: ComPtr<IRunLoop> = inner.frame.borrow().as_ref()?.cast()?;
        let timer = ComWrapper::new(Timer(Rc::downgrade(inner))).to_com_ptr()?;
        // SAFETY: the host's own run loop, on its thread.
        let result = unsafe { run_loop.registerTimer(timer.as_ptr(), TIMER_MILLISECONDS) };
        (result == kResultOk).then(|| Self(run_loop, timer))
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // SAFETY: the host's own run loop, on its thread.
        unsafe { self.0.unregisterTimer(self.1.as_ptr()) };
    }
}

pub struct View {
    inner: Rc<Inner>,
    timer: Cell<Option<Registration>>,
    scale: Cell<Option<f32>>,
}

impl Class for View {
    type Interfaces = (IPlugView, IPlugViewContentScaleSupport);
}

impl View {
    pub fn create(shared: Arc<Shared>) -> Option<ComPtr<IPlugView>> {
        let inner =
            Inner { shared, view: Cell::new(ptr::null_mut()), frame: RefCell::new(None), window: RefCell::new(None) };
        let view = ComWrapper::new(Self { inner: Rc::new(inner), timer: Cell::new(None), scale: Cell::new(None) });
        view.to_com_ptr().inspect(|outer| view.inner.view.set(outer.as_ptr()))
    }

    /// The window's, or before it opens the host's.
    fn scale(&self) -> f64 {
        self.inner.window().map_or(self.scale.get().unwrap_or(1.0).into(), |window| window.size().scale_factor)
    }

    /// Before it opens, the saved size at the host's scale.
    fn size(&self) -> NativeSize<u32> {
        let scale = self.scale.get().unwrap_or(1.0);
        let [width, height] =
            self.inner.shared.state.telemetry.window_size().map(|side| (side as f32 * scale).round() as u32);
        self.inner.window().map_or(NativeSize { width, height }, |window| window.size().to_native_size())
    }

    /// Scales the window, and asks the host for room if it is no longer as large as `before`.
    fn rescale(&self, before: NativeSize<u32>) {
        let Some(window) = self.inner.window() else { return };
        if let Some(scale) = self.scale.get() {
            _ = window.suggest_fallback_scale_factor(scale.into());
        }
        if self.size() != before {
            self.inner.ask_for(window.size());
        }
    }

    /// Keeps the timer in the frame's run loop while there is a window.
    fn mind_timer(&self) {
        drop(self.timer.take());
        self.timer.set(self.inner.window().and_then(|_| Registration::new(&self.inner)));
    }

    fn attach(&self, parent: &ParentWindowHandle) -> Option<()> {
        let (shared, inner, before) = (&self.inner.shared, Rc::downgrade(&self.inner), self.size());
        let resize = move |size| {
            inner.upgrade().inspect(|inner| inner.ask_for(size));
            Ok(())
        };
        shared.note_ui_thread();
        let host = Some(resizing_host(resize, || {}));
        let window = Window::new(Some(parent), shared.clone(), shared.state.telemetry.clone(), host).ok()?;
        window.show().ok()?;
        shared.state.telemetry.repaint.request_repaint();
        self.inner.window.replace(Some(Rc::new(window)));
        self.mind_timer();
        self.rescale(before);
        Some(())
    }

    /// Says whether there was a window.
    fn close(&self) -> bool {
        let was_open = self.inner.window.take().is_some();
        self.mind_timer();
        // Closing has ended the gestures that were under way.
        self.inner.shared.tell_host();
        was_open
    }
}

impl Drop for View {
    fn drop(&mut self) {
        self.close();
    }
}

fn result_of(has_succeeded: bool) -> tresult {
    if has_succeeded { kResultOk } else { kResultFalse }
}

impl IPlugViewTrait for View {
    unsafe fn isPlatformTypeSupported(&self, kind: FIDString) -> tresult {
        // SAFETY: both are C strings.
        result_of(!kind.is_null() && unsafe { CStr::from_ptr(kind) == CStr::from_ptr(PLATFORM) })
    }

    unsafe fn attached(&self, parent: *mut c_void, kind: FIDString) -> tresult {
        // SAFETY: the host's own argument.
        let is_supported = unsafe { self.isPlatformTypeSupported(kind) } == kResultOk;
        let Some(parent) = handle_of(parent).filter(|_| is_supported) else { return kInvalidArgument };
        result_of(self.inner.window().is_none() && self.attach(&parent).is_some())
    }

    unsafe fn removed(&self) -> tresult {
        result_of(self.close())
    }

    /// The window gets the mouse and the keys from the system.
    unsafe fn onWheel(&self, _distance: f32) -> tresult {
        kResultFalse
    }

    unsafe fn onKeyDown(&self, _key: char16, _code: i16, _modifiers: i16) -> tresult {
        kResultFalse
    }

    unsafe fn onKeyUp(&self, _key: char16, _code: i16, _modifiers: i16) -> tresult {
        kResultFalse
    }

    unsafe fn onFocus(&self, _has_focus: TBool) -> tresult {
        kResultFalse
    }

    unsafe fn getSize(&self, room: *mut ViewRect) -> tresult {
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, Some(rect_of(self.size()))) }
    }

    unsafe fn onSize(&self, rect: *mut ViewRect) -> tresult {
        // SAFETY: the host's rectangle is null or valid.
        let Some(size) = unsafe { rect.as_ref() }.and_then(extent_of) else { return kResultFalse };
        let Some(window) = self.inner.window() else {
            let logical = [size.width, size.height].map(|side| (f64::from(side) / self.scale()).round() as u32);
            self.inner.shared.state.telemetry.set_window_size(logical);
            return kResultOk;
        };
        result_of(window.resize(size).is_ok())
    }

    unsafe fn setFrame(&self, frame: *mut IPlugFrame) -> tresult {
        // SAFETY: the host's frame is null or valid.
        self.inner.frame.replace(unsafe { ComRef::from_raw(frame) }.map(|frame| frame.to_com_ptr()));
        self.mind_timer();
        kResultOk
    }

    unsafe fn canResize(&self) -> tresult {
        kResultOk
    }

    unsafe fn checkSizeConstraint(&self, rect: *mut ViewRect) -> tresult {
        // SAFETY: the host's rectangle is null or valid.
        let Some(rect) = (unsafe { rect.as_mut() }) else { return kInvalidArgument };
        let Some(size) = extent_of(rect) else { return kResultFalse };
        let allowed = rect_of(allowed_size(size, self.scale()));
        (rect.right, rect.bottom) = (rect.left.saturating_add(allowed.right), rect.top.saturating_add(allowed.bottom));
        kResultOk
    }
}

impl IPlugViewContentScaleSupportTrait for View {
    unsafe fn setContentScaleFactor(&self, scale: f32) -> tresult {
        // macOS gives sizes in points, and scales them itself.
        if cfg!(target_os = "macos") || !(scale.is_normal() && scale > 0.0) {
            return kResultFalse;
        }
        let before = self.size();
        self.scale.set(Some(scale));
        self.rescale(before);
        kResultOk
    }
}
