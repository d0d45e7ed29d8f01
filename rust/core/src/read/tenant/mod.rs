//! What a statement needs to know of a tenant just before it is sent: which fields its table has, and whether times can
//! be fetched by a pattern. A plain read of a known tenant asks for neither.

pub mod fields;
pub mod times;

use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::Held;
use crate::platform::memory::{Fact, Memory};
use crate::read::resolved::Load;
use crate::sql::{Dialect, Note, fetch};
use crate::{Kind, Result};

/// The load as the scan's statement must see it now.
pub fn current(load: &Load, scan: &Scan) -> Result<Load> {
    let mut load = load.clone();
    if load.source.dialect == Dialect::Postgres {
        return Ok(load);
    }
    let used = scan.used_columns(&load.source);
    fields::confirm(&load.access, &mut load.source, &used)?;
    for table in load.source.statement().into_iter().flat_map(|statement| &statement.with_nulls) {
        fields::require_unchanged(&load.access, table)?;
    }
    load.source.has_bare_times = match Memory::of(&load.access).answer(Fact::FormatsTimes) {
        Some(formats) => !formats,
        None => Select::new(&load.source, scan)?.sql(None, 0).has(Note::TimesInJson) && !times::probe(&load.access)?,
    };
    if load.source.has_bare_times && load.source.abilities.is_interactive && !fetch::has_exact_bare_times(&used) {
        log::warn!(
            "Some times inside the maps or arrays of {} stop at the millisecond, since Query Service formats none by a \
             pattern. mode=batch keeps their microseconds",
            load.source.name
        );
    }
    Ok(load)
}

/// The same for a job, which needs no interactive session. Without one it names every field, which is right or fails.
pub fn for_job(load: &Load, scan: &Scan) -> Result<Load> {
    let is_plan_with_nulls = load.source.statement().is_some_and(|statement| !statement.with_nulls.is_empty());
    match current(&Load { access: load.access.with_retries(1), ..load.clone() }, scan) {
        Ok(current) => Ok(Load { source: current.source, ..load.clone() }),
        Err(error) if error.kind == Kind::Cancelled || is_plan_with_nulls => Err(error),
        Err(error) => {
            log::info!(
                "The job for {} names every field, since the table could not be asked: {error}",
                load.source.name
            );
            let mut load = load.clone();
            load.source.held = Held::All;
            Ok(load)
        }
    }
}
