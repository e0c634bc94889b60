//! Making sure that the editor is drawn a first time, on X11.
//!
//! The window library asks the server to say when a frame is due, and never asks again until it has heard.
//! But it listens only once its window is mapped. If the host resizes it before that, as Ardour does, the
//! first answer can go unheard, and the window stays blank. So that question is put again from here.

use crate::ticker::Ticker;
use nice_plug_egui::Frame;

/// It goes on asking until it is dropped.
#[cfg(all(unix, not(target_os = "macos")))]
pub fn ask_for(frame: &Frame) -> Option<Ticker> {
    use raw_window_handle::{HasWindowHandle, RawWindowHandle};
    use x11rb::connection::Connection;
    use x11rb::protocol::present::ConnectionExt;

    /// The library's number for its first question. It ignores an answer to that once it has asked another.
    const FIRST_SERIAL: u32 = 0;
    let RawWindowHandle::Xlib(handle) = frame.baseview_window().window_handle().ok()?.as_raw()
    else {
        return None;
    };
    let (window, (server, _)) = (handle.window as u32, x11rb::connect(None).ok()?);
    Some(Ticker::start(std::time::Duration::from_millis(200), move || {
        // A server that cannot answer is one that the library does not ask.
        server.present_notify_msc(window, FIRST_SERIAL, 0, 1, 0).ok();
        server.flush().ok();
    }))
}

#[cfg(not(all(unix, not(target_os = "macos"))))]
pub fn ask_for(_: &Frame) -> Option<Ticker> {
    None
}
