//! The terminal view. It is an ordinary client, so if it dies the radio is unkeyed.

mod screen;
mod space_bar;

use crate::commands::client::Client;
use crate::protocol::{ChannelStatus, Request};
use anyhow::{Context, Result, ensure};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{
    self, DisableFocusChange, EnableFocusChange, Event, KeyCode, KeyEvent, KeyEventKind,
    KeyModifiers, KeyboardEnhancementFlags as Flags, PopKeyboardEnhancementFlags,
    PushKeyboardEnhancementFlags,
};
use ratatui::crossterm::execute;
use space_bar::SpaceBar;
use std::io::{IsTerminal, stdout};
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

const REDRAW: Duration = Duration::from_millis(60);
const TONE_SECONDS: f64 = 5.0;

pub fn run(socket: &Path) -> Result<()> {
    ensure!(stdout().is_terminal(), "the view needs a terminal; `voxveild ctl status` prints JSON");
    let mut view = View {
        client: Client::connect(socket)?,
        channels: Vec::new(),
        selected: 0,
        space_bar: SpaceBar::default(),
        talking_on: None,
        complaint: String::new(),
        began: Instant::now(),
    };
    ratatui::run(|terminal| {
        // A terminal that cannot report a key going up ignores this.
        let flags = Flags::DISAMBIGUATE_ESCAPE_CODES | Flags::REPORT_EVENT_TYPES;
        execute!(stdout(), EnableFocusChange, PushKeyboardEnhancementFlags(flags)).ok();
        let result = view.work(terminal);
        execute!(stdout(), DisableFocusChange, PopKeyboardEnhancementFlags).ok();
        result
    })
}

struct View {
    client: Client,
    channels: Vec<ChannelStatus>,
    selected: usize,
    space_bar: SpaceBar,
    /// The channel on which we have asked for push-to-talk.
    talking_on: Option<String>,
    complaint: String,
    began: Instant,
}

impl View {
    fn work(&mut self, terminal: &mut DefaultTerminal) -> Result<()> {
        loop {
            let status = self.client.status();
            let was_ptt_off = self.channels.iter().all(|each| each.keyed == Some(false));
            self.channels =
                if was_ptt_off { status? } else { status.context("a radio may still be keyed")? };
            self.selected %= self.channels.len().max(1);
            // A time-out, a fault or another client has ended it.
            let is_held =
                |name: &mut String| self.channels.iter().any(|each| each.name == *name && each.ptt);
            if self.talking_on.take_if(|name| !is_held(name)).is_some() {
                self.space_bar.stop(self.began.elapsed());
            }
            terminal.draw(|frame| {
                screen::draw(frame, &self.channels, self.selected, &self.complaint)
            })?;

            let redraw_at = Instant::now() + REDRAW;
            while event::poll(redraw_at.saturating_duration_since(Instant::now()))? {
                if self.handle(event::read()?).is_break() {
                    return Ok(());
                }
                self.follow_space_bar();
            }
            self.space_bar.tick(self.began.elapsed());
            self.follow_space_bar();
        }
    }

    fn follow_space_bar(&mut self) {
        let wants_to_talk = self.space_bar.wants_to_talk();
        if let Some(name) = self.talking_on.take_if(|_| !wants_to_talk) {
            self.ask(&Request::Ptt { channel: Some(name), on: false, to: None });
        } else if wants_to_talk && self.talking_on.is_none() {
            let channel = self.channels.get(self.selected).map(|status| status.name.clone());
            if self.ask(&Request::Ptt { channel: channel.clone(), on: true, to: None }) {
                self.talking_on = channel;
            } else {
                self.space_bar.stop(self.began.elapsed());
            }
        }
    }

    /// Says whether it was done, and shows why not.
    fn ask(&mut self, request: &Request) -> bool {
        let result = self.client.ask(request);
        self.complaint = match &result {
            Ok(reply) => {
                reply["warnings"][0].as_str().map(|text| format!(" {text}")).unwrap_or_default()
            }
            Err(error) => format!(" {error}"),
        };
        result.is_ok()
    }

    fn handle(&mut self, event: Event) -> ControlFlow<()> {
        let now = self.began.elapsed();
        match event {
            Event::Key(KeyEvent {
                code: KeyCode::Char(' '), kind: KeyEventKind::Release, ..
            }) => self.space_bar.key_up(now),
            Event::Key(KeyEvent { code: KeyCode::Char(' '), .. }) => self.space_bar.stroke(now),
            Event::Key(key) if key.is_press() => return self.press(key),
            // The key's going up would be told to another window.
            Event::FocusLost => self.space_bar.lose_focus(now),
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn press(&mut self, key: KeyEvent) -> ControlFlow<()> {
        let channel = self.channels.get(self.selected).map(|status| status.name.clone());
        let request = match key.code {
            // Windows gives Ctrl-C as a capital under Caps Lock, which must not mean clear.
            KeyCode::Char('c' | 'C') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                return ControlFlow::Break(());
            }
            KeyCode::Char('q') | KeyCode::Esc => return ControlFlow::Break(()),
            KeyCode::Char('C') => Request::Clear { channel, once: false },
            KeyCode::Char('s' | 'S') => Request::Secure { channel },
            KeyCode::Char('i' | 'I') => Request::Inhibit { channel },
            KeyCode::Char('E') => Request::Emergency { channel, on: None },
            KeyCode::Char('X') => Request::Emergency { channel, on: Some(false) },
            KeyCode::Char('A') => Request::Acknowledge { channel: None, unit: None },
            KeyCode::Char('p') => Request::Permit { channel },
            KeyCode::Char('t') => Request::Tone { channel, seconds: TONE_SECONDS },
            KeyCode::Tab => {
                self.space_bar.stop(self.began.elapsed());
                self.selected = (self.selected + 1) % self.channels.len().max(1);
                return ControlFlow::Continue(());
            }
            _ => return ControlFlow::Continue(()),
        };
        self.ask(&request);
        ControlFlow::Continue(())
    }
}
