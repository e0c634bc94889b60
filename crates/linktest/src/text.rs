//! A report for a terminal.

use crate::advice::ANALOG_PRESET;
use crate::report::Report;
use crate::response::RESPONSE_STEP_HZ;
use std::fmt;

impl Report {
    /// The response as rows of text, from 8 dB up to 28 dB down.
    fn draw(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const ROW_DB: i32 = 4;
        let columns: Vec<f64> = self.response.iter().map(|(_, db)| *db).collect();
        for row in (-7..=2).rev().map(|row| ROW_DB * row) {
            let cell =
                |db: &f64| if *db > f64::from(row) - f64::from(ROW_DB) / 2.0 { '#' } else { ' ' };
            let cells: String = columns.iter().step_by(COLUMN_STEP).map(cell).collect();
            writeln!(f, "{row:>4} dB |{}", cells.trim_end())?;
        }
        writeln!(f, "{:8}+{:-<40}", "", "")?;
        writeln!(f, "{:>20}{:>10}{:>10}{:>13}", 1000, 2000, 3000, "4000 Hz")
    }
}

/// A column for each 100 Hz.
const COLUMN_STEP: usize = (100.0 / RESPONSE_STEP_HZ) as usize;

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { level_dbfs, gain_db, peak_dbfs, snr_db, distortion_db, low_hz, high_hz, .. } =
            self;
        let Self {
            limiting_db, agc_db, compression_db, lost_start_ms, offset_hz, clock_ppm, ..
        } = self;
        let slips: Vec<_> = self.slips_ms.iter().map(|ms| format!("{ms:+} ms")).collect();
        self.draw(f)?;
        writeln!(
            f,
            "\nlevel       {level_dbfs} dBFS, {gain_db:+} dB from what was sent; peak {peak_dbfs} dBFS"
        )?;
        writeln!(
            f,
            "noise       {snr_db} dB down; with distortion, {} dB down",
            0.0 - distortion_db
        )?;
        writeln!(
            f,
            "passband    {low_hz} to {high_hz} Hz, tilted {:+} dB an octave",
            self.tilt_db_per_octave
        )?;
        writeln!(f, "peaks       held down by {limiting_db} dB")?;
        writeln!(
            f,
            "gain        moves {agc_db} dB after a loud sound; lifts a quiet one {compression_db} dB"
        )?;
        writeln!(f, "lost start  {lost_start_ms} ms")?;
        writeln!(f, "tuning      {offset_hz:+} Hz")?;
        writeln!(f, "clock       {clock_ppm:+} ppm")?;
        writeln!(
            f,
            "slips       {}\n",
            if slips.is_empty() { "none".into() } else { slips.join(", ") }
        )?;
        for line in &self.advice {
            writeln!(f, "- {line}")?;
        }
        let sealed = self.sealed_preset();
        match &self.grade {
            Some(grade) => {
                writeln!(f, "\nIt carries sealed calls at grade {grade}, with a margin.")?
            }
            None => writeln!(f, "\nIt is too poor for sealed calls at any grade.")?,
        }
        let advised = sealed.as_ref().unwrap_or(&self.preset);
        write!(f, "Use at both ends:\n  preset = \"{advised}\"")?;
        if !self.settings.is_empty() {
            write!(f, "\n  # and under [channel.settings]:")?;
        }
        self.settings.iter().try_for_each(|line| write!(f, "\n  {line}"))?;
        if *advised != self.preset {
            write!(
                f,
                "\nWith stations that have no sealed mode, use preset = \"{}\".",
                self.preset
            )?;
        }
        if self.preset == ANALOG_PRESET {
            write!(
                f,
                "\nThat preset stops casual listeners only. Stations that encrypt should keep to \
                 \"radio-digital\", which this path also carries."
            )?;
        }
        Ok(())
    }
}
