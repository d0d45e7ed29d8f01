//! A few rows of a large dataset in batch mode, fetched interactively to spare a job of minutes.
//!
//! It is only an attempt. If the result is not small after all, or the interactive route is closed or too slow, the job
//! runs as if there had been none.

use arrow_array::Array;
use serde::{Deserialize, Serialize};

use crate::plan::reuse::GLIMPSE_ROWS;
use crate::plan::scan::Scan;
use crate::plan::source::Source;
use crate::read::exec::reader::{Reader, Task};
use crate::read::resolved::Load;
use crate::read::route::Planning;
use crate::read::route::{choose, ipc};
use crate::{Kind, Result};

const MOST_BYTES: usize = 8 << 20;

/// A whole result, as encoded batches.
#[derive(Clone, Serialize, Deserialize)]
pub struct Peeked(pub Vec<String>);

pub fn is_worth_trying(source: &Source, scan: &Scan) -> bool {
    (source.is_large() && source.is_summary() || scan.is_glimpse(source)) && !scan.is_covered(source)
}

/// `None` means that the job must run.
pub fn peek(load: &Load, scan: &Scan) -> Result<Option<Peeked>> {
    match fetch(load, scan) {
        Err(error) if error.kind != Kind::Cancelled => {
            log::info!("A job runs, since the interactive route gave no answer: {error}");
            Ok(None)
        }
        outcome => outcome.map(|batches| batches.map(Peeked)),
    }
}

fn fetch(load: &Load, scan: &Scan) -> Result<Option<Vec<String>>> {
    let route = choose::named(choose::INTERACTIVE)?;
    let load = Load { access: load.access.with_retries(1), ..load.by(choose::INTERACTIVE, route.abilities()) };
    let scan = Scan { limit: Some(scan.limit.unwrap_or(u64::MAX).min(GLIMPSE_ROWS + 1)), ..scan.clone() };
    let (mut batches, mut rows, mut bytes) = (Vec::new(), 0, 0);
    for partition in route.plan(&load, &scan, Planning::default())? {
        let reader = Reader::open(Task::new(&load, &scan, partition))?;
        while let Some(batch) = reader.next_batch()? {
            rows += batch.len() as u64;
            let text = ipc::to_text(batch)?;
            bytes += text.len();
            if rows > GLIMPSE_ROWS || bytes > MOST_BYTES {
                return Ok(None);
            }
            batches.push(text);
        }
    }
    log::info!("{rows} rows of {} were fetched interactively, in place of a job", load.source.name);
    Ok(Some(batches))
}
