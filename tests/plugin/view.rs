//! The VST3 editor, as far as it goes with no screen.

use crate::bare::{Format, vst3::Vst3};
use std::mem::zeroed;
use vst3::Steinberg::*;

#[test]
fn before_it_opens_its_size_is_the_saved_one_at_the_host_s_scale() {
    let host = Vst3::load(2);
    host.restore(String::from_utf8(host.save()).unwrap().replace("880x560:", "900x600:").as_bytes());
    let view = host.view();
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

#[test]
fn before_it_opens_it_takes_a_size_within_its_limits() {
    let host = Vst3::load(2);
    let (view, rect) = (host.view(), |right, bottom| ViewRect { left: 0, top: 0, right, bottom });
    let (mut asked, mut size) = (rect(1000, 100), rect(0, 0));
    // SAFETY: the view is live, and gets room for each answer.
    let results = unsafe { [view.checkSizeConstraint(&mut asked), view.onSize(&mut asked), view.getSize(&mut size)] };
    assert_eq!((results, size.right, size.bottom), ([kResultOk; 3], 1000, 480));
}

#[test]
#[cfg(target_os = "linux")]
fn a_view_that_is_not_attached_leaves_nothing_in_the_run_loop() {
    let host = Vst3::load(2);
    let (frame, view) = (crate::bare::vst3_window::Frame::new(&host), host.view());
    // SAFETY: the frame outlives the view, and a null parent is refused.
    unsafe {
        assert_eq!(view.setFrame(frame.as_com_ref().unwrap().as_ptr()), kResultOk);
        assert_ne!(view.attached(std::ptr::null_mut(), kPlatformTypeX11EmbedWindowID), kResultOk);
    }
    assert!(frame.is_unused());
}
