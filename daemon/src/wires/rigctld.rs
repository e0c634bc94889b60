//! A radio behind Hamlib's `rigctld`.

use super::{Driver, Sensor, Unanswered};
use anyhow::{Context, Result, anyhow, bail};
use socket2::SockRef;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

const CONNECTING: Duration = Duration::from_secs(1);
/// Some rigs take over a second to answer, and Hamlib tries again before it gives up.
const ANSWERING: Duration = Duration::from_secs(5);
const CLOSED: &str = "it has closed the connection";
const MOST_ANSWER_BYTES: u64 = 256;
/// Each question goes down the rig's own serial line, which other programs share.
const BETWEEN_SQUELCH_READINGS: Duration = Duration::from_millis(50);

struct Connection {
    link: BufReader<TcpStream>,
    /// Started with --vfo, it wants a VFO in every command.
    vfo: &'static str,
}

impl Connection {
    fn open(address: &str) -> Result<Self> {
        let connect = |address| TcpStream::connect_timeout(&address, CONNECTING).ok();
        let stream = address
            .to_socket_addrs()?
            .find_map(connect)
            .context("cannot connect; is it running?")?;
        stream.set_read_timeout(Some(ANSWERING))?;
        stream.set_write_timeout(Some(ANSWERING))?;
        stream.set_nodelay(true)?;
        let mut connection = Self { link: BufReader::new(stream), vfo: "" };
        if ["1", "CHKVFO 1"].contains(&connection.ask("\\chk_vfo", "")?.as_str()) {
            connection.vfo = " currVFO";
        }
        Ok(connection)
    }

    /// `argument` starts with a space, if there is one.
    fn ask(&mut self, command: &str, argument: &str) -> Result<String> {
        // Closed in the usual way, a connection goes on trying to deliver its question for minutes,
        // and could key the radio long after. So until the answer comes, closing resets it, even if
        // this process is killed.
        self.linger(Some(Duration::ZERO))?;
        let question = format!("{command}{}{argument}\n", self.vfo);
        self.link.get_mut().write_all(question.as_bytes()).map_err(|_| anyhow!(CLOSED))?;
        let answer = self.read_line()?;
        self.linger(None)?;
        Ok(answer)
    }

    fn linger(&self, time: Option<Duration>) -> Result<()> {
        Ok(SockRef::from(self.link.get_ref()).set_linger(time)?)
    }

    fn read_line(&mut self) -> Result<String> {
        let mut line = String::new();
        match self.link.by_ref().take(MOST_ANSWER_BYTES).read_line(&mut line) {
            Ok(1..) => Ok(line.trim().into()),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                bail!("no answer in {} s; is the radio on?", ANSWERING.as_secs())
            }
            _ => bail!(CLOSED),
        }
    }
}

/// Hamlib's error numbers.
fn explain(answer: &str) -> String {
    let meaning = match answer.strip_prefix("RPRT -").and_then(|number| number.parse().ok()) {
        Some(1) => {
            "it cannot key the radio that way; start rigctld with a PTT type, such as `-P RIG`, and check `data`"
        }
        Some(2) => "its own settings are wrong; check its model number and serial port",
        Some(4 | 11) => "this radio cannot do that through Hamlib",
        Some(5) => "the radio does not answer it; check the power, the cable and the baud rate",
        Some(6) => "it cannot use the radio's serial port",
        Some(8) => "the radio's answer made no sense; check the model number",
        Some(9) => "the radio refused; is it locked, or outside its transmit band?",
        Some(19) => "it will not take commands without its password",
        Some(20) => "the radio is switched off",
        _ => "that is not a success",
    };
    format!("it answered {answer:?}: {meaning}")
}

pub fn probe(address: &str) -> Result<()> {
    Connection::open(address).map(drop)
}

pub struct Keyer {
    connection: Connection,
    is_data: bool,
}

impl Keyer {
    pub fn open(address: &str, is_data: bool) -> Result<Self> {
        Ok(Self { connection: Connection::open(address)?, is_data })
    }
}

impl Driver for Keyer {
    fn set(&mut self, is_keyed: bool) -> Result<()> {
        // If data keying is refused, the other kind is never tried: it may open the rig's microphone.
        let state = match (is_keyed, self.is_data) {
            (false, _) => " 0",
            (true, false) => " 1",
            (true, true) => " 3",
        };
        let answer =
            self.connection.ask("T", state).map_err(|why| anyhow!(Unanswered(why.to_string())))?;
        match answer.as_str() {
            "RPRT 0" => Ok(()),
            // It is the rig that has not answered Hamlib.
            answer @ "RPRT -5" => bail!(Unanswered(explain(answer))),
            answer => bail!(explain(answer)),
        }
    }

    fn check(&mut self) -> Result<Option<bool>> {
        match self.connection.ask("t", "")?.as_str() {
            answer @ ("RPRT -5" | "RPRT -6" | "RPRT -20") => bail!(explain(answer)),
            // Not every rig can say.
            answer => Ok(answer.parse::<u8>().ok().map(|state| state > 0)),
        }
    }
}

/// Whether the rig's squelch is open.
pub fn sensor(address: &str) -> Result<Sensor> {
    let mut connection = Connection::open(address)?;
    Ok(Box::new(move || {
        std::thread::sleep(BETWEEN_SQUELCH_READINGS);
        match connection.ask("\\get_dcd", "")?.as_str() {
            "0" => Ok(false),
            "1" => Ok(true),
            answer => bail!(explain(answer)),
        }
    }))
}
