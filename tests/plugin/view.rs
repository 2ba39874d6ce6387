//! The VST3 editor, as far as it goes with no screen.
#![allow(non_snake_case, reason = "the names are VST3's")]

use crate::bare::{Format, vst3::Vst3};
use std::mem::zeroed;
use vst3::{
    ComPtr,
    Steinberg::{Vst::IEditControllerTrait, *},
};

fn view_of(host: &Vst3) -> ComPtr<IPlugView> {
    // SAFETY: the plugin is live, and the view comes with a reference of its own.
    unsafe { ComPtr::from_raw(host.controller.createView(c"editor".as_ptr())) }.unwrap()
}

#[test]
fn before_it_opens_its_size_is_the_saved_one_at_the_host_s_scale() {
    let host = Vst3::load(2);
    host.restore(String::from_utf8(host.save()).unwrap().replace("880x560:", "900x600:").as_bytes());
    let view = view_of(&host);
    let scaling = view.cast::<IPlugViewContentScaleSupport>().unwrap();
    for scale in [2.0, 0.0, f32::NAN] {
        // SAFETY: the view is live, and gets room for the answer, which holds only numbers.
        let (is_taken, size) = unsafe {
            let (is_taken, mut size) = (scaling.setContentScaleFactor(scale) == kResultOk, zeroed());
            assert_eq!(view.getSize(&mut size), kResultOk);
            (is_taken, [size.right, size.bottom])
        };
        let scales = !cfg!(target_os = "macos");
        assert_eq!((is_taken, size), (scales && scale == 2.0, if scales { [1800, 1200] } else { [900, 600] }));
    }
}

#[cfg(target_os = "linux")]
mod run_loop {
    use super::*;
    use std::{cell::RefCell, io::Read, os::fd::BorrowedFd, os::unix::net::UnixStream, ptr};
    use vst3::{Class, ComRef, ComWrapper, Steinberg::Linux::*};

    #[derive(Default)]
    struct Frame {
        handlers: RefCell<Vec<ComPtr<IEventHandler>>>,
        /// A copy of each socket that was ever registered.
        sockets: RefCell<Vec<UnixStream>>,
    }

    impl Class for Frame {
        type Interfaces = (IPlugFrame, IRunLoop);
    }

    impl IPlugFrameTrait for Frame {
        unsafe fn resizeView(&self, _: *mut IPlugView, _: *mut ViewRect) -> tresult {
            kNotImplemented
        }
    }

    impl IRunLoopTrait for Frame {
        unsafe fn registerEventHandler(&self, handler: *mut IEventHandler, socket: FileDescriptor) -> tresult {
            // SAFETY: both are valid during this call.
            let (handler, socket) = unsafe { (ComRef::from_raw(handler).unwrap(), BorrowedFd::borrow_raw(socket)) };
            self.handlers.borrow_mut().push(handler.to_com_ptr());
            self.sockets.borrow_mut().push(socket.try_clone_to_owned().unwrap().into());
            kResultOk
        }
        unsafe fn unregisterEventHandler(&self, handler: *mut IEventHandler) -> tresult {
            self.handlers.borrow_mut().retain(|kept| kept.as_ptr() != handler);
            kResultOk
        }
        unsafe fn registerTimer(&self, _: *mut ITimerHandler, _: TimerInterval) -> tresult {
            kNotImplemented
        }
        unsafe fn unregisterTimer(&self, _: *mut ITimerHandler) -> tresult {
            kNotImplemented
        }
    }

    #[test]
    fn a_view_that_is_not_attached_leaves_no_handler_and_no_socket() {
        let (host, frame) = (Vst3::load(2), ComWrapper::new(Frame::default()));
        let view = view_of(&host);
        // SAFETY: the frame outlives the view, and a null parent is refused.
        unsafe {
            assert_eq!(view.setFrame(frame.as_com_ref().unwrap().as_ptr()), kResultOk);
            assert_ne!(view.attached(ptr::null_mut(), kPlatformTypeX11EmbedWindowID), kResultOk);
        }
        let [socket] = &mut frame.sockets.take()[..] else { panic!("there was not one handler") };
        // It reads as ended once its other end is closed.
        assert!(frame.handlers.borrow().is_empty() && socket.read(&mut [0]).is_ok_and(|count| count == 0));
    }
}
