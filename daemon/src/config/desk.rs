//! The fields at the top of the file that concern people: the record of calls.

use crate::record::{Limits, RecordConfig};
use anyhow::{Result, ensure};
use std::path::PathBuf;

const USUAL_LIMITS: Limits = Limits { days: 90, megabytes: 4000 };

pub(super) fn check_record(
    folder: Option<PathBuf>,
    days: Option<u32>,
    megabytes: Option<u32>,
) -> Result<Option<RecordConfig>> {
    ensure!(
        folder.is_some() || days.or(megabytes).is_none(),
        "`record-days` and `record-mb` need `record`, which names a folder"
    );
    ensure!(![days, megabytes].contains(&Some(0)), "`record-days` and `record-mb` are at least 1");
    let limits = Limits {
        days: days.unwrap_or(USUAL_LIMITS.days),
        megabytes: megabytes.unwrap_or(USUAL_LIMITS.megabytes),
    };
    Ok(folder.map(|folder| RecordConfig { folder, limits }))
}
