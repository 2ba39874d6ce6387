//! The host's frame and run loop, lent to nice-plug's view.
//!
//! nice-plug 0.4.2 gives the run loop a handler that holds a reference to itself. Left alone, each
//! would stay registered for ever, with its queue and its two sockets.

use std::{cell::Cell, ptr, rc::Rc};
use vst3::{
    Class, ComPtr, ComWrapper,
    Steinberg::{Linux::*, *},
};

struct Host {
    frame: ComPtr<IPlugFrame>,
    /// Only Linux has one.
    run_loop: Option<ComPtr<IRunLoop>>,
    /// The view as the host knows it.
    view: *mut IPlugView,
    /// The handler, with the reference that nice-plug never gives up.
    handler: Cell<Option<ComPtr<IEventHandler>>>,
}

/// Lasts until it is dropped.
pub struct Loan {
    host: Rc<Host>,
    borrower: ComPtr<IPlugView>,
}

impl Loan {
    /// # Safety
    /// `view` outlives the loan, and `borrower` is nice-plug's view.
    pub unsafe fn new(frame: ComPtr<IPlugFrame>, view: *mut IPlugView, borrower: ComPtr<IPlugView>) -> Self {
        let host = Rc::new(Host { run_loop: frame.cast(), frame, view, handler: Cell::new(None) });
        let lent = if host.run_loop.is_some() {
            ComWrapper::new(Frame::<true>(host.clone())).to_com_ptr()
        } else {
            ComWrapper::new(Frame::<false>(host.clone())).to_com_ptr()
        };
        // SAFETY: nice-plug takes a reference of its own, and keeps it until the loan ends.
        unsafe { borrower.setFrame(lent.as_ref().map_or(ptr::null_mut(), ComPtr::as_ptr)) };
        Self { host, borrower }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        // SAFETY: both are live. The handler is freed last, when neither can reach it any more.
        unsafe {
            self.borrower.setFrame(ptr::null_mut());
            if let (Some(handler), Some(run_loop)) = (self.host.handler.take(), &self.host.run_loop) {
                run_loop.unregisterEventHandler(handler.as_ptr());
            }
        }
    }
}

struct Frame<const HAS_RUN_LOOP: bool>(Rc<Host>);

impl Class for Frame<false> {
    type Interfaces = (IPlugFrame,);
}

impl Class for Frame<true> {
    type Interfaces = (IPlugFrame, IRunLoop);
}

impl<const HAS_RUN_LOOP: bool> IPlugFrameTrait for Frame<HAS_RUN_LOOP> {
    unsafe fn resizeView(&self, _borrower: *mut IPlugView, size: *mut ViewRect) -> tresult {
        // SAFETY: the host's own frame, with the view that it knows.
        unsafe { self.0.frame.resizeView(self.0.view, size) }
    }
}

impl IRunLoopTrait for Frame<true> {
    unsafe fn registerEventHandler(&self, handler: *mut IEventHandler, socket: FileDescriptor) -> tresult {
        // SAFETY: this version of nice-plug, which Cargo.toml pins, passes a reference that it has
        // counted and never releases. So that one is ours.
        self.0.handler.set(unsafe { ComPtr::from_raw(handler) });
        // SAFETY: nice-plug's own call, unchanged.
        self.0.run_loop.as_ref().map_or(kNotImplemented, |host| unsafe { host.registerEventHandler(handler, socket) })
    }

    /// The handler calls this as it is freed, by when the loan has unregistered it.
    unsafe fn unregisterEventHandler(&self, _handler: *mut IEventHandler) -> tresult {
        kResultOk
    }

    unsafe fn registerTimer(&self, _handler: *mut ITimerHandler, _milliseconds: TimerInterval) -> tresult {
        kNotImplemented
    }

    unsafe fn unregisterTimer(&self, _handler: *mut ITimerHandler) -> tresult {
        kNotImplemented
    }
}
