//! The editor as an LV2 X11 UI.
//!
//! The window has a thread of its own, and the host may be called only from the host's. So edits
//! wait in a queue until `idle`.

use super::{
    Instance, Shared, feature,
    ports::{self, EDITOR, Port},
};
use crate::{
    editor::{Edit, telemetry::Telemetry},
    parameters::{Parameter, Values},
    plugin::{
        shared_values::SharedValues,
        window::{Controller, Window},
    },
};
use crossbeam::queue::SegQueue;
use lv2_sys::{
    LV2_Feature, LV2_Options_Option, LV2_URID_Map, LV2UI_Controller, LV2UI_Descriptor, LV2UI_Handle,
    LV2UI_Idle_Interface, LV2UI_Resize, LV2UI_Touch, LV2UI_Widget, LV2UI_Write_Function,
};
use raw_window_handle::{RawWindowHandle, WindowHandle, XlibWindowHandle};
use std::{
    ffi::{CStr, c_char, c_int, c_ulong, c_void},
    ptr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

/// What the host's thread and the window's share.
struct Link {
    values: SharedValues,
    edits: SegQueue<(&'static Parameter, Edit)>,
    /// The X11 window, once it exists.
    window_id: AtomicU64,
    telemetry: Arc<Telemetry>,
}

impl Controller for Link {
    fn values(&self) -> Values {
        self.values.load()
    }

    fn edit(&self, parameter: &'static Parameter, edit: Edit) {
        // Hosts do not send a UI's own edits back to it.
        if let Edit::Set(value) = edit {
            self.values.replace(parameter, value);
        }
        self.edits.push((parameter, edit));
    }

    fn built(&self, handle: RawWindowHandle) {
        let id = match handle {
            RawWindowHandle::Xlib(handle) => handle.window as _,
            RawWindowHandle::Xcb(handle) => handle.window.get().into(),
            _ => 0,
        };
        self.window_id.store(id, Ordering::Release);
    }
}

struct Ui {
    window: Option<Window>,
    link: Arc<Link>,
    /// Of the plugin, whose ports' indices depend on it.
    channels: usize,
    write: LV2UI_Write_Function,
    controller: LV2UI_Controller,
    touch: Option<LV2UI_Touch>,
    resize: Option<LV2UI_Resize>,
    /// In pixels, as the host last heard it.
    size: (u32, u32),
}

impl Ui {
    /// Passes on the edits, and any new size.
    fn tell_host(&mut self) {
        while let Some((parameter, edit)) = self.link.edits.pop() {
            let index =
                ports::ports(self.channels).position(|port| port == Port::Parameter(parameter)).unwrap_or(0) as u32;
            match (edit, self.write, self.touch) {
                // SAFETY: the host's own function and controller, with one float, on the host's thread.
                (Edit::Set(value), Some(write), _) => unsafe {
                    write(self.controller, index, size_of::<f32>() as u32, 0, ptr::from_ref(&value).cast())
                },
                // SAFETY: the host's own function and handle, on the host's thread.
                (Edit::Begin | Edit::End, _, Some(LV2UI_Touch { handle, touch: Some(touch) })) => unsafe {
                    touch(handle, index, edit == Edit::Begin)
                },
                _ => {}
            }
        }
        let size = self.window.as_ref().map_or(self.size, |window| window.size().physical.into());
        if std::mem::replace(&mut self.size, size) != size
            && let Some(LV2UI_Resize { handle, ui_resize: Some(resize) }) = self.resize
        {
            // SAFETY: the host's own function and handle, on the host's thread.
            unsafe { resize(handle, size.0 as c_int, size.1 as c_int) };
        }
    }
}

static DESCRIPTOR: Shared<LV2UI_Descriptor> = Shared(LV2UI_Descriptor {
    URI: EDITOR.as_ptr(),
    instantiate: Some(instantiate),
    cleanup: Some(cleanup),
    port_event: Some(port_event),
    extension_data: Some(extension_data),
});
static IDLE: Shared<LV2UI_Idle_Interface> = Shared(LV2UI_Idle_Interface { idle: Some(idle) });

#[unsafe(no_mangle)]
extern "C" fn lv2ui_descriptor(index: u32) -> *const LV2UI_Descriptor {
    if index == 0 { &DESCRIPTOR.0 } else { ptr::null() }
}

/// The scale that the host suggests, for a screen that names none.
///
/// # Safety
/// `features` are the host's.
unsafe fn suggested_scale(features: *const *const LV2_Feature) -> Option<f32> {
    // SAFETY: each feature has the data that its URI stands for. The options end at one with no key,
    // and each value is of its option's type.
    unsafe {
        let mapper = feature::<LV2_URID_Map>(features, c"http://lv2plug.in/ns/ext/urid#map").as_ref()?;
        let (map, options) =
            (mapper.map?, feature::<LV2_Options_Option>(features, c"http://lv2plug.in/ns/ext/options#options"));
        let wanted = [c"http://lv2plug.in/ns/extensions/ui#scaleFactor", c"http://lv2plug.in/ns/ext/atom#Float"]
            .map(|uri| map(mapper.handle, uri.as_ptr()));
        let mut options = (0..).map_while(|index| options.add(index).as_ref().filter(|option| option.key != 0));
        let scale = *options.find(|option| [option.key, option.type_] == wanted)?.value.cast::<f32>().as_ref()?;
        (scale.is_normal() && scale > 0.0).then_some(scale)
    }
}

unsafe extern "C" fn instantiate(
    _descriptor: *const LV2UI_Descriptor,
    _plugin: *const c_char,
    _bundle: *const c_char,
    write: LV2UI_Write_Function,
    controller: LV2UI_Controller,
    widget: *mut LV2UI_Widget,
    features: *const *const LV2_Feature,
) -> LV2UI_Handle {
    // SAFETY: the host passes its features, each with the data that its URI stands for. That of
    // instance access is a handle of ours, which outlives its UI.
    let (instance, parent, touch, resize) = unsafe {
        (
            feature::<Instance>(features, c"http://lv2plug.in/ns/ext/instance-access").as_ref(),
            feature::<c_void>(features, c"http://lv2plug.in/ns/extensions/ui#parent"),
            feature::<LV2UI_Touch>(features, c"http://lv2plug.in/ns/extensions/ui#touch").as_ref().copied(),
            feature::<LV2UI_Resize>(features, c"http://lv2plug.in/ns/extensions/ui#resize").as_ref().copied(),
        )
    };
    let Some(instance) = instance.filter(|_| !parent.is_null() && !widget.is_null()) else { return ptr::null_mut() };
    let telemetry = instance.state.telemetry.clone();
    // SAFETY: the parent is an X11 window that the host keeps for as long as the UI.
    let parent = unsafe { WindowHandle::borrow_raw(XlibWindowHandle::new(parent as c_ulong).into()) };
    let values = SharedValues::new(ports::default_of);
    let link = Arc::new(Link { values, edits: SegQueue::new(), window_id: AtomicU64::new(0), telemetry });
    let window = Window::new(Some(&parent), link.clone(), link.telemetry.clone(), None);
    // SAFETY: the host passes its features.
    let scale = unsafe { suggested_scale(features) }.unwrap_or(1.0);
    let show =
        |window: &Window| window.suggest_fallback_scale_factor(scale.into()).and_then(|()| window.show()).is_ok();
    let Some(window) = window.ok().filter(show) else { return ptr::null_mut() };
    // SAFETY: `widget` is where the host wants the window's ID.
    unsafe { *widget = link.window_id.load(Ordering::Acquire) as LV2UI_Widget };
    let mut ui =
        Ui { window: Some(window), link, channels: instance.channels, write, controller, touch, resize, size: (0, 0) };
    ui.tell_host();
    Box::into_raw(Box::new(ui)).cast()
}

unsafe extern "C" fn port_event(handle: LV2UI_Handle, index: u32, size: u32, format: u32, value: *const c_void) {
    // SAFETY: the handle is live.
    let Ui { link, channels, .. } = unsafe { &*handle.cast::<Ui>() };
    if let (Some(Port::Parameter(parameter)), 4, 0) = (ports::ports(*channels).nth(index as usize), size, format) {
        // SAFETY: format 0 is one float.
        let value = unsafe { value.cast::<f32>().read_unaligned() };
        link.values.replace(parameter, value);
        link.telemetry.repaint.request_repaint();
    }
}

unsafe extern "C" fn idle(handle: LV2UI_Handle) -> c_int {
    // SAFETY: the handle is live, and the host calls a UI from one thread.
    let ui = unsafe { &mut *handle.cast::<Ui>() };
    ui.tell_host();
    c_int::from(!ui.window.as_ref().is_some_and(|window| window.is_open()))
}

unsafe extern "C" fn cleanup(handle: LV2UI_Handle) {
    // SAFETY: the handle came from `instantiate`, and the host has done with it.
    let mut ui = unsafe { Box::from_raw(handle.cast::<Ui>()) };
    ui.window = None;
    ui.tell_host();
}

unsafe extern "C" fn extension_data(uri: *const c_char) -> *const c_void {
    // SAFETY: the host passes a C string.
    let is_idle = unsafe { CStr::from_ptr(uri) } == c"http://lv2plug.in/ns/extensions/ui#idleInterface";
    if is_idle { ptr::from_ref(&IDLE.0).cast() } else { ptr::null() }
}
