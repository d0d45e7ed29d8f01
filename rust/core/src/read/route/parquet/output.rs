//! A job's files, with the checks that its own count needs.

use super::listing::Listing;
use super::location::Location;
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::read::resolved::Load;
use crate::read::route::{Partition, Planning};
use crate::read::tenant;
use crate::sql::ROW_CAP;
use crate::wire::session;
use crate::{Result, bail};

pub const OUTPUT: &str = "the job's output";

/// `list` finds the files, given the rows to expect if those are known.
pub fn plan_output(
    load: &Load,
    scan: &Scan,
    planning: &Planning,
    location: Option<Location>,
    list: impl Fn(Option<u64>) -> Result<Listing>,
) -> Result<Vec<Partition>> {
    if let Some(listing) = planning.kept.listing.get() {
        return Ok(super::plan(load, scan, planning, location, std::slice::from_ref(listing))?.partitions);
    }
    let job = planning.shared.as_ref().unwrap_or(scan);
    let mut listing = list(planning.output.as_ref().and_then(|output| output.rows))?;
    // With neither a count nor a file, nothing shows that the job ran.
    if listing.rows.is_none() && listing.files.is_empty() {
        let rows = count_now(load, job).map_err(|error| error.during("checking a job that left no rows"))?;
        if rows > 0 {
            listing = list(Some(rows))?;
        }
    }
    let planned = super::plan(load, scan, planning, location, std::slice::from_ref(&listing))?;
    if planned.rows == ROW_CAP {
        check_cap(load, job)?;
    }
    planning.kept.listing.get_or_init(|| listing);
    Ok(planned.partitions)
}

/// The rows that a scan gives now, by the server's own count.
fn count_now(load: &Load, scan: &Scan) -> Result<u64> {
    let select = Select::new(&tenant::current(load, scan)?.source, scan)?;
    let rows = session(&load.access, |connection| connection.count(select.count().text()))?;
    Ok(scan.rows_of(rows))
}

/// Whether the row cap applies to jobs is not documented.
fn check_cap(load: &Load, scan: &Scan) -> Result<()> {
    if scan.limit != Some(ROW_CAP)
        && let rows = count_now(load, scan)?
        && rows > ROW_CAP
    {
        bail!(Data, "the job wrote {ROW_CAP} rows of {rows}, so it may be capped. Use batch-source=files.");
    }
    Ok(())
}
