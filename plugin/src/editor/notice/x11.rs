//! The text is the window's background, which the X server repaints by itself.

use nice_plug::editor::ParentWindowHandle;
use nice_plug::editor::dpi::NativeSize;
use std::error::Error;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::*;
use x11rb::rust_connection::RustConnection;

const MARGIN: i16 = 40;
const LINE_HEIGHT: i16 = 28;
/// The most that one request can draw.
const LONGEST_LINE: usize = 255;

/// Its window goes when its connection does.
pub struct Notice {
    server: RustConnection,
    window: Window,
}

impl Notice {
    pub fn new(lines: &[String], size: NativeSize<u32>) -> Result<Self, Box<dyn Error>> {
        let (server, screen) = x11rb::connect(None)?;
        let screen = server.setup().roots.get(screen).ok_or("there is no screen")?;
        let (width, height) = (size.width as u16, size.height as u16);
        let (font, picture) = (server.generate_id()?, server.generate_id()?);
        let (pen, window) = (server.generate_id()?, server.generate_id()?);

        // Every X server has `fixed` built in.
        if server.open_font(font, b"9x15")?.check().is_err() {
            server.open_font(font, b"fixed")?;
        }
        server.create_pixmap(screen.root_depth, picture, screen.root, width, height)?;
        let black = screen.black_pixel;
        server.create_gc(
            pen,
            picture,
            &CreateGCAux::new().font(font).foreground(black).background(black),
        )?;
        server.poly_fill_rectangle(picture, pen, &[Rectangle { x: 0, y: 0, width, height }])?;
        server.change_gc(pen, &ChangeGCAux::new().foreground(screen.white_pixel))?;
        for (row, line) in (1..).zip(lines) {
            let text = &line.as_bytes()[..line.len().min(LONGEST_LINE)];
            server.image_text8(picture, pen, MARGIN, MARGIN + row * LINE_HEIGHT, text)?;
        }
        let look = CreateWindowAux::new().background_pixmap(picture);
        let class = WindowClass::INPUT_OUTPUT;
        server
            .create_window(
                screen.root_depth,
                window,
                screen.root,
                0,
                0,
                width,
                height,
                0,
                class,
                screen.root_visual,
                &look,
            )?
            .check()?;
        Ok(Self { server, window })
    }

    pub fn put_in(&self, parent: ParentWindowHandle) {
        let parent = match parent {
            ParentWindowHandle::XlibWindow(window) => window as Window,
            ParentWindowHandle::XcbWindow(window) => window.get(),
            _ => return,
        };
        // If these fail, the log still has the text.
        self.server.reparent_window(self.window, parent, 0, 0).ok();
        self.server.map_window(self.window).ok();
        self.server.flush().ok();
    }
}
