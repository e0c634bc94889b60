//! A few lines of text in a window, drawn without OpenGL.

#[cfg(all(unix, not(target_os = "macos")))]
mod x11;
#[cfg(all(unix, not(target_os = "macos")))]
pub use x11::Notice;

/// Other systems have no notice, and the text goes only to the host's log.
#[cfg(not(all(unix, not(target_os = "macos"))))]
pub enum Notice {}

#[cfg(not(all(unix, not(target_os = "macos"))))]
impl Notice {
    pub fn new(
        lines: &[String],
        _: nice_plug::editor::dpi::NativeSize<u32>,
    ) -> Result<Self, Box<dyn std::error::Error>> {
        Err(lines.join(" ").into())
    }

    pub fn put_in(&self, _: nice_plug::editor::ParentWindowHandle) {}
}
