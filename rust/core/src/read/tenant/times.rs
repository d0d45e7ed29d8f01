//! Whether Query Service formats a time by a pattern.
//!
//! Adobe does not say which of Spark's two time parsers it runs. The older one refuses our pattern for an offset, and
//! prints 0.123 seconds as `.000123` without a word. So a way of fetching times is proved by known instants.

use std::sync::Arc;

use crate::platform::memory::{Fact, Memory, PROVED, SUSPECTED};
use crate::settings::Access;
use crate::sql::template::sql;
use crate::sql::{Sql, fetch};
use crate::types::Type;
use crate::types::time::{Zone, parse_timestamp};
use crate::wire::{Connection, session};
use crate::{Kind, Result, bail};

/// Winter and summer.
const INSTANTS: [&str; 2] = ["2024-01-15T12:00:00.123456Z", "2024-07-15T12:00:00.123Z"];

/// A way of fetching a time: from its SQL, the SQL of its text.
type Way = fn(&Sql) -> Sql;

/// Whether patterns work, as remembered or else by a probe.
pub fn are_formatted(access: &Arc<Access>) -> Result<bool> {
    Memory::of(access).answer(Fact::FormatsTimes).map_or_else(|| probe(access), Ok)
}

/// Returns true if patterns work, and false if bare times do in their place. It is an error if neither does.
pub fn probe(access: &Arc<Access>) -> Result<bool> {
    session(access, |connection| probe_on(connection, access))
}

pub fn probe_on(connection: &mut Connection, access: &Access) -> Result<bool> {
    let zone = access.connection.zone()?;
    let mut prove = || {
        let by_pattern =
            [fetch::with_offset, |time: &Sql| fetch::to_json(&sql!("array({time})"; time), &Type::Timestamp)];
        let lasts = match gives_instants(connection, &by_pattern, &zone) {
            Ok(true) => return Ok((true, PROVED)),
            Ok(false) => PROVED,
            Err(error) if error.is_refusal() => PROVED,
            Err(error) if error.kind == Kind::Service => SUSPECTED,
            Err(error) => return Err(error),
        };
        // In a zone that turns its clocks back, one text stands for two instants.
        let offsets = INSTANTS.map(|time| instant(time, &zone).map(|micros| zone.offset_at(micros / 1_000_000)));
        if offsets[0] != offsets[1] || !gives_instants(connection, &[Sql::clone, fetch::as_string], &zone)? {
            bail!(
                Data,
                "Query Service does not format times by a pattern, and its own text for them is not in a known zone of \
                 one offset. Set `server-time-zone` as `aep-spark check` advises, or use mode=batch."
            );
        }
        Ok((false, lasts))
    };
    let (formats, lasts) = prove()?;
    if Memory::of(access).learn(Fact::FormatsTimes(formats), lasts) && !formats {
        log::info!("Query Service does not format times by a pattern, so they are fetched as it prints them");
    }
    Ok(formats)
}

fn instant(text: &str, zone: &Zone) -> Option<i64> {
    parse_timestamp(text.trim_matches(['[', ']', '"']).as_bytes(), zone)
}

fn gives_instants(connection: &mut Connection, ways: &[Way], zone: &Zone) -> Result<bool> {
    let cases: Vec<_> = ways.iter().flat_map(|way| INSTANTS.map(|time| (way, time))).collect();
    let item = |(at, (way, time)): (usize, &(&Way, &str))| {
        format!("{} AS aep_t{at}", way(&sql!("CAST('{}' AS TIMESTAMP)", Sql::plain(time))))
    };
    let items: Vec<_> = cases.iter().enumerate().map(item).collect();
    let row = connection.fetch(&format!("SELECT {}", items.join(", ")))?.rows.pop().unwrap_or_default();
    let given = row.iter().map(|text| instant(text.as_deref()?, zone));
    Ok(given.eq(cases.iter().map(|(_, time)| instant(time, zone))))
}
