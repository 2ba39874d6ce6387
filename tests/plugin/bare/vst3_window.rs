//! The bare VST3 host's window and run loop.
#![allow(non_snake_case, reason = "the names are VST3's")]

use super::{Format, vst3::Vst3};
use crate::{buses::RATE, calls::Calls, editors::Windowed};
use std::{
    cell::RefCell,
    sync::{Arc, Mutex, atomic::Ordering::SeqCst},
};
use vst3::{
    Class, ComPtr, ComRef, ComWrapper,
    Steinberg::{Linux::*, *},
};

pub struct Frame {
    pub calls: Arc<Calls>,
    pub timers: RefCell<Vec<ComPtr<ITimerHandler>>>,
    pub sockets: RefCell<Vec<(ComPtr<IEventHandler>, FileDescriptor)>>,
}

impl Class for Frame {
    type Interfaces = (IPlugFrame, IRunLoop);
}

impl IPlugFrameTrait for Frame {
    unsafe fn resizeView(&self, view: *mut IPlugView, size: *mut ViewRect) -> tresult {
        self.calls.for_main_thread("resizeView");
        // SAFETY: both are the plugin's own.
        unsafe {
            self.calls.width.store((*size).right as usize, SeqCst);
            ComRef::from_raw(view).unwrap().onSize(size)
        }
    }
}

impl IRunLoopTrait for Frame {
    unsafe fn registerEventHandler(&self, handler: *mut IEventHandler, socket: FileDescriptor) -> tresult {
        self.calls.for_main_thread("registerEventHandler");
        // SAFETY: it is valid during this call.
        self.sockets.borrow_mut().push((unsafe { ComRef::from_raw(handler) }.unwrap().to_com_ptr(), socket));
        kResultOk
    }
    unsafe fn unregisterEventHandler(&self, handler: *mut IEventHandler) -> tresult {
        self.calls.for_main_thread("unregisterEventHandler");
        self.sockets.borrow_mut().retain(|kept| kept.0.as_ptr() != handler);
        kResultOk
    }
    unsafe fn registerTimer(&self, handler: *mut ITimerHandler, _: TimerInterval) -> tresult {
        self.calls.for_main_thread("registerTimer");
        // SAFETY: it is valid during this call.
        self.timers.borrow_mut().push(unsafe { ComRef::from_raw(handler) }.unwrap().to_com_ptr());
        kResultOk
    }
    unsafe fn unregisterTimer(&self, handler: *mut ITimerHandler) -> tresult {
        self.calls.for_main_thread("unregisterTimer");
        self.timers.borrow_mut().retain(|kept| kept.as_ptr() != handler);
        kResultOk
    }
}

impl Frame {
    pub fn new(host: &Vst3) -> ComWrapper<Self> {
        ComWrapper::new(Self { calls: host.calls.clone(), timers: RefCell::default(), sockets: RefCell::default() })
    }

    pub fn is_unused(&self) -> bool {
        self.timers.borrow().is_empty() && self.sockets.borrow().is_empty()
    }
}

/// The plugin is released first.
pub struct Vst3Window {
    host: Vst3,
    view: RefCell<Option<ComPtr<IPlugView>>>,
    frame: ComWrapper<Frame>,
}

// SAFETY: only `play` is called from another thread, and it touches no cell.
unsafe impl Sync for Vst3Window {}

impl Windowed for Vst3Window {
    fn new() -> Self {
        let host = Vst3::start(1, RATE);
        Self { frame: Frame::new(&host), view: RefCell::new(None), host }
    }

    fn calls(&self) -> &Calls {
        &self.host.calls
    }

    fn play(&self, parameter: &str, is_on: bool) {
        super::automate(&self.host, parameter, is_on);
    }

    fn open(&self, parent: u32, scale: f32) {
        let view = self.host.view();
        // SAFETY: the frame and the parent outlive the view.
        unsafe {
            assert_eq!(view.setFrame(self.frame.as_com_ref().unwrap().as_ptr()), kResultOk);
            assert_eq!(view.cast::<IPlugViewContentScaleSupport>().unwrap().setContentScaleFactor(scale), kResultOk);
            assert_eq!(view.attached(parent as usize as _, kPlatformTypeX11EmbedWindowID), kResultOk);
        }
        self.view.replace(Some(view));
    }

    fn close(&self) {
        // SAFETY: the view is live.
        assert_eq!(unsafe { self.view.take().unwrap().removed() }, kResultOk);
        assert!(self.frame.is_unused());
    }

    fn idle(&self) {
        let (timers, sockets) = (self.frame.timers.borrow().clone(), self.frame.sockets.borrow().clone());
        // SAFETY: each is live.
        unsafe {
            timers.iter().for_each(|timer| timer.onTimer());
            sockets.iter().for_each(|(handler, socket)| handler.onFDIsSet(*socket));
        }
    }

    fn reload(&self, _: &Mutex<()>) {
        self.host.restore(&self.host.save());
    }

    fn restart(&self) {
        self.host.restart();
    }

    fn is_live(&self) -> bool {
        self.host.latency() == 0
    }
}
