//! The editor's window, or a notice in its place if it cannot be drawn.

use super::Editor;
use super::notice::Notice;
use super::resizing::{Callbacks, Resizing};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::NativeSize;
use nice_plug::editor::{
    self, EditorHandle, HostMethods, ParentWindowHandle, ResizeHint, SpawnedEditor,
};
use nice_plug_egui::{EguiEditor, baseview};
use std::error::Error;

type DrawnHandle = <EguiEditor<Editor> as editor::Editor>::Handle;

pub struct Window {
    pub editor: EguiEditor<Editor>,
    pub resizing: Resizing,
}

/// `None` for a notice.
pub struct Handle(Option<DrawnHandle>);

pub enum Surface {
    Drawn { window: baseview::Window, resizing: Resizing, host: Option<Callbacks> },
    Notice(Box<Notice>),
}

fn explanation(cause: &str) -> [String; 6] {
    [
        "Voxveil cannot draw its editor, which needs OpenGL.".into(),
        format!("({cause})"),
        "The plugin still works. Use the host's own list of its parameters, where State shows the lamp.".into(),
        "To choose a keyring, start the host with VOXVEIL_KEYRING set to its path.".into(),
        "To unlock it, set VOXVEIL_PASSPHRASE_FILE to a file that holds the passphrase.".into(),
        "To get the editor, install your graphics driver, or Mesa's software one (libgl1-mesa-dri).".into(),
    ]
}

impl editor::Editor for Window {
    type Handle = Handle;

    fn spawn(
        &self,
        parent: Option<ParentWindowHandle>,
        waits_for_parent: bool,
        scale: Option<f64>,
        context: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<SpawnedEditor<Handle>, Box<dyn Error>> {
        let (methods, host) = host.map(|host| self.resizing.share(host)).unzip();
        let cause = match self.editor.spawn(parent, waits_for_parent, scale, context, methods) {
            Ok(SpawnedEditor { handle, window }) => {
                return Ok(SpawnedEditor {
                    handle: Handle(Some(handle)),
                    window: Surface::Drawn { window, resizing: self.resizing.clone(), host },
                });
            }
            Err(cause) => cause,
        };
        let lines = explanation(&cause.to_string());
        nice_plug::nice_error!("{}", lines.join(" "));
        let notice = Notice::new(&lines, self.size())?;
        if let Some(parent) = parent {
            notice.put_in(parent);
        }
        Ok(SpawnedEditor { handle: Handle(None), window: Surface::Notice(Box::new(notice)) })
    }

    fn size(&self) -> NativeSize<u32> {
        self.editor.size()
    }

    fn resize_hint(&self) -> ResizeHint {
        self.editor.resize_hint()
    }
}

impl Handle {
    /// Does nothing for a notice.
    fn if_drawn<T>(
        &self,
        surface: &Surface,
        act: impl FnOnce(&DrawnHandle, &baseview::Window) -> T,
    ) -> Option<T> {
        match (&self.0, surface) {
            (Some(handle), Surface::Drawn { window, .. }) => Some(act(handle, window)),
            _ => None,
        }
    }
}

impl EditorHandle for Handle {
    type Window = Surface;
    type Error = baseview::Error;

    fn run_until_closed(surface: Surface) -> Result<(), Self::Error> {
        match surface {
            Surface::Drawn { window, .. } => DrawnHandle::run_until_closed(window),
            Surface::Notice(_) => Ok(()),
        }
    }

    fn set_parent(&self, parent: ParentWindowHandle, surface: &Surface) -> Result<(), Self::Error> {
        if let Surface::Notice(notice) = surface {
            notice.put_in(parent);
        }
        self.if_drawn(surface, |handle, window| handle.set_parent(parent, window)).unwrap_or(Ok(()))
    }

    fn show(&self, surface: &Surface) -> Result<(), Self::Error> {
        self.if_drawn(surface, DrawnHandle::show).unwrap_or(Ok(()))
    }

    fn hide(&self, surface: &Surface) -> Result<(), Self::Error> {
        self.if_drawn(surface, DrawnHandle::hide).unwrap_or(Ok(()))
    }

    fn set_size(&self, size: NativeSize<u32>, surface: &Surface) -> Result<(), Self::Error> {
        self.if_drawn(surface, |handle, window| handle.set_size(size, window)).unwrap_or(Ok(()))
    }

    fn adjust_size(&self, size: NativeSize<u32>, surface: &Surface) -> Option<NativeSize<u32>> {
        self.if_drawn(surface, |handle, window| handle.adjust_size(size, window)).flatten()
    }

    fn set_fallback_scale_factor(&self, scale: f64, surface: &Surface) -> Result<(), Self::Error> {
        self.if_drawn(surface, |handle, window| handle.set_fallback_scale_factor(scale, window))
            .unwrap_or(Ok(()))
    }

    fn host_main_thread_callback(&self, surface: &Surface) {
        if let Surface::Drawn { resizing, host: Some(host), .. } = surface {
            resizing.ask(host);
        }
        self.if_drawn(surface, DrawnHandle::host_main_thread_callback);
    }

    // The editor draws itself 40 times a second, and so needs no word of these.
    fn param_value_changed(&self, _: &str, _: f32) {}

    fn param_modulation_changed(&self, _: &str, _: f32) {}
}
