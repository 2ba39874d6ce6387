//! The VST3 editor. nice-plug's drops a scale that comes before it is attached, and never tells the
//! host what a scale did to its size.

use super::frame::Loan;
use std::{
    cell::{Cell, RefCell},
    ffi::c_void,
    ptr,
};
use vst3::{Class, ComPtr, ComRef, ComWrapper, Steinberg::*};

const NO_SIZE: ViewRect = ViewRect { left: 0, top: 0, right: 0, bottom: 0 };

/// The host calls a view from one thread, and may call back into it from within `resizeView`.
pub struct View {
    inner: ComPtr<IPlugView>,
    /// This view, as the host knows it.
    outer: Cell<*mut IPlugView>,
    frame: RefCell<Option<ComPtr<IPlugFrame>>>,
    loan: Cell<Option<Loan>>,
    is_attached: Cell<bool>,
    scale: Cell<Option<f32>>,
}

impl Class for View {
    type Interfaces = (IPlugView, IPlugViewContentScaleSupport);
}

impl View {
    pub fn around(inner: ComPtr<IPlugView>) -> Option<ComPtr<IPlugView>> {
        let view = ComWrapper::new(Self {
            inner,
            outer: Cell::new(ptr::null_mut()),
            frame: RefCell::new(None),
            loan: Cell::new(None),
            is_attached: Cell::new(false),
            scale: Cell::new(None),
        });
        view.to_com_ptr().inspect(|outer| view.outer.set(outer.as_ptr()))
    }

    /// nice-plug has the host's frame only while the view is attached.
    fn set_attached(&self, is_attached: bool) {
        self.is_attached.set(is_attached);
        drop(self.loan.take());
        let frame = self.frame.borrow().clone().filter(|_| is_attached);
        // SAFETY: this view owns the loan, and so outlives it.
        self.loan.set(frame.map(|frame| unsafe { Loan::new(frame, self.outer.get(), self.inner.clone()) }));
    }

    fn size(&self) -> ViewRect {
        let mut size = NO_SIZE;
        // SAFETY: there is room for the answer.
        unsafe { self.getSize(&mut size) };
        size
    }

    /// Scales the window, and asks the host for room if it is no longer as large as `before`.
    fn rescale(&self, before: ViewRect) {
        if let (Some(scale), Some(inner)) = (self.scale.get(), self.inner.cast::<IPlugViewContentScaleSupport>()) {
            // SAFETY: nice-plug's own view, on the host's thread.
            unsafe { inner.setContentScaleFactor(scale) };
        }
        let (mut size, frame) = (self.size(), self.frame.borrow().clone());
        if let Some(frame) = frame.filter(|_| (size.right, size.bottom) != (before.right, before.bottom)) {
            // SAFETY: the host's own frame, with the view that it knows, on its thread.
            unsafe { frame.resizeView(self.outer.get(), &mut size) };
        }
    }
}

impl IPlugViewTrait for View {
    pass_on! { IPlugViewTrait:
        fn isPlatformTypeSupported(kind: FIDString) -> tresult;
        fn onWheel(distance: f32) -> tresult;
        fn onKeyDown(key: char16, code: i16, modifiers: i16) -> tresult;
        fn onKeyUp(key: char16, code: i16, modifiers: i16) -> tresult;
        fn onSize(size: *mut ViewRect) -> tresult;
        fn onFocus(has_focus: TBool) -> tresult;
        fn canResize() -> tresult;
        fn checkSizeConstraint(size: *mut ViewRect) -> tresult;
    }

    unsafe fn setFrame(&self, frame: *mut IPlugFrame) -> tresult {
        // SAFETY: the host's frame is null or valid.
        self.frame.replace(unsafe { ComRef::from_raw(frame) }.map(|frame| frame.to_com_ptr()));
        self.set_attached(self.is_attached.get());
        kResultOk
    }

    unsafe fn attached(&self, parent: *mut c_void, kind: FIDString) -> tresult {
        let (was_attached, before) = (self.is_attached.get(), self.size());
        self.set_attached(true);
        // SAFETY: the host's own call, unchanged.
        let result = unsafe { self.inner.attached(parent, kind) };
        if result == kResultOk {
            self.rescale(before)
        } else {
            self.set_attached(was_attached)
        }
        result
    }

    unsafe fn removed(&self) -> tresult {
        // SAFETY: the host's own call, unchanged.
        let result = unsafe { self.inner.removed() };
        self.set_attached(false);
        result
    }

    unsafe fn getSize(&self, room: *mut ViewRect) -> tresult {
        // SAFETY: the host's own call, unchanged.
        let result = unsafe { self.inner.getSize(room) };
        if let Some(scale) = self.scale.get().filter(|_| result == kResultOk && !self.is_attached.get()) {
            // SAFETY: nice-plug has just filled it in.
            let size = unsafe { &mut *room };
            [size.right, size.bottom] = [size.right, size.bottom].map(|side| (side as f32 * scale).round() as i32);
        }
        result
    }
}

impl IPlugViewContentScaleSupportTrait for View {
    unsafe fn setContentScaleFactor(&self, scale: f32) -> tresult {
        // macOS gives sizes in points, and scales them itself.
        if cfg!(target_os = "macos") || !(scale.is_normal() && scale > 0.0) {
            return kResultFalse;
        }
        self.scale.set(Some(scale));
        if self.is_attached.get() {
            self.rescale(self.size());
        }
        kResultOk
    }
}
