//! Asking the host for the size that the grip has been dragged to.
//!
//! The window library resizes its own window first, and asks the host once that has happened. A host
//! that embeds it in a GTK socket, as Ardour does, refuses the first step, and so is never asked.

use egui::{Context, ViewportCommand};
use nice_plug::editor::dpi::{PhysicalSize, Size};
use nice_plug::editor::{HostCallbacks, HostMainThreadCaller, HostMethods};
use std::cell::RefCell;
use std::error::Error;
use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Shared by the thread that draws and the host's main thread.
#[derive(Clone, Default)]
pub struct Resizing(Arc<Mutex<Shared>>);

#[derive(Default)]
struct Shared {
    /// The size and the scale factor.
    wanted: Option<(Size, f64)>,
    main_thread: Option<Box<dyn HostMainThreadCaller>>,
}

/// The host's callbacks, for the window library and for us.
#[derive(Clone)]
pub struct Callbacks(Rc<RefCell<Box<dyn HostCallbacks>>>);

impl Resizing {
    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives what the window library is to have in place of `host`.
    pub fn share(&self, host: HostMethods) -> (HostMethods, Callbacks) {
        self.shared().main_thread = Some(host.main_thread_caller);
        let callbacks = Callbacks(Rc::new(RefCell::new(host.callbacks)));
        (
            HostMethods {
                callbacks: Box::new(callbacks.clone()),
                main_thread_caller: Box::new(self.clone()),
            },
            callbacks,
        )
    }

    /// At the end of each frame.
    pub fn follow_grip(&mut self, context: &Context) {
        let dragged_to = context.viewport(|viewport| {
            viewport.commands.iter().rev().find_map(|command| match command {
                ViewportCommand::InnerSize(size) => Some(*size),
                _ => None,
            })
        });
        // Elsewhere the library's own way works, and the main thread is the one that draws.
        if let Some(size) = dragged_to.filter(|_| cfg!(all(unix, not(target_os = "macos")))) {
            let (pixels, scale) =
                ((size * context.pixels_per_point()).round(), context.pixels_per_point());
            self.shared().wanted =
                Some((PhysicalSize::new(pixels.x as u32, pixels.y as u32).into(), scale.into()));
            self.call_main_thread();
        }
    }

    /// On the host's main thread.
    pub fn ask(&self, host: &Callbacks) {
        let wanted = self.shared().wanted.take();
        if let Some((size, scale)) = wanted {
            // A host that refuses leaves the window as it is.
            host.clone().request_resize(size, scale).ok();
        }
    }
}

impl HostMainThreadCaller for Resizing {
    fn call_main_thread(&mut self) {
        if let Some(main_thread) = &mut self.shared().main_thread {
            main_thread.call_main_thread();
        }
    }
}

impl HostCallbacks for Callbacks {
    fn request_resize(&mut self, size: Size, scale: f64) -> Result<(), Box<dyn Error>> {
        self.0.try_borrow_mut()?.request_resize(size, scale)
    }

    fn destroyed(&mut self) {
        if let Ok(mut host) = self.0.try_borrow_mut() {
            host.destroyed();
        }
    }
}
