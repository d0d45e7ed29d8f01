//! What Query Service does with statements that read no table.

use std::sync::Arc;

use super::Tenant;
use super::report::{Finding, NOTHING_TO_SET, Report};
use crate::platform::memory::{Fact, Memory};
use crate::read::tenant::times;
use crate::settings::Access;
use crate::sql::template::sql;
use crate::sql::{ROW_CAP, fetch, forms};
use crate::types::Type;
use crate::types::time::{self, MICROS, Zone};
use crate::wire::{Connection, session};
use crate::{Kind, Result};

/// More than the cap, and no multiple of 10,000.
const ROWS: u64 = 60_001;
const BASIC: &str = "Set pushdown=basic";
const REPORT: &str = "Use mode=batch, and please report this";
pub const NO_LOGIN: &str = "no SQL login";

type Probe = fn(&mut Connection, &Arc<Access>) -> Result<Finding>;

/// An id, a claim, the cure for a failure, and the probe.
const PROBES: [(&str, &str, &str, Probe); 14] = [
    ("row-cap", "A result stops at 50,000 rows", REPORT, row_cap),
    ("limit-zero", "LIMIT 0 lifts that cap", REPORT, limit_zero),
    ("offset", "OFFSET gives the next page", "Use mode=batch for large results", offset),
    ("time-zone", "Times are printed in `server-time-zone`", REPORT, time_zone),
    ("text", "Numbers and dates come in a known form", REPORT, text),
    ("time-format", "A time can be fetched by a pattern", "Set `server-time-zone`, or use mode=batch", time_format),
    ("json-times", "to_json can keep microseconds", REPORT, json_times),
    ("ansi", "ANSI mode is off", BASIC, ansi),
    ("grammar", "The grammar of pushed plans is accepted", BASIC, grammar),
    ("forms", "Each form of SQL that may be pushed is accepted", "", every_form),
    ("functions", "Only the listed functions are accepted", "", functions),
    ("back-quotes", "Back quotes are accepted anywhere", "Select no column whose name needs quoting", back_quotes),
    ("error-codes", "A mistake has a documented code", "", error_codes),
    ("sessions", "Two sessions can be open at once", "Keep num-partitions=1, and run one read at a time", sessions),
];

pub fn check(tenant: &Tenant, report: &mut Report) -> Result<()> {
    let access = &tenant.settings.access;
    for (id, claim, cure, probe) in PROBES {
        let outcome = match tenant.has_sql {
            true => session(access, |connection| probe(connection, access)),
            false => Ok(Finding::not_tried(NO_LOGIN)),
        };
        report.add(id, claim, cure, outcome)?;
    }
    Ok(())
}

fn numbers(clause: &str) -> String {
    format!("SELECT n FROM (SELECT explode(sequence(1, {ROWS})) AS n) aep_t {clause}")
}

fn first_row(connection: &mut Connection, sql: &str) -> Result<Vec<String>> {
    Ok(connection.fetch(sql)?.rows.into_iter().take(1).flatten().map(Option::unwrap_or_default).collect())
}

fn row_cap(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    Ok(match connection.fetch(&numbers(""))?.rows.len() as u64 {
        ROW_CAP => Finding::holds(""),
        ROWS => Finding::differs("it does not stop there", NOTHING_TO_SET),
        rows if rows > 0 && rows % 10_000 == 0 => Finding::differs(format!("it stops at {rows}"), NOTHING_TO_SET),
        rows => Finding::differs(format!("it stops at {rows}, which a read would not notice"), REPORT),
    })
}

fn limit_zero(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    let rows = connection.fetch(&numbers("LIMIT 0"))?.rows.len() as u64;
    let observed = (rows != ROWS).then(|| format!("it gives {rows} rows of {ROWS}"));
    Ok(Finding::unless(observed, "Reads go in pages, up to 2 million rows. Use mode=batch for more"))
}

fn offset(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    let row = first_row(connection, &numbers(&format!("ORDER BY n LIMIT 1 OFFSET {ROW_CAP}")))?;
    Ok(Finding::unless((row != [(ROW_CAP + 1).to_string()]).then_some("it gives another row"), REPORT))
}

fn time_zone(connection: &mut Connection, access: &Arc<Access>) -> Result<Finding> {
    // Winter and summer.
    const TIMES: [&str; 2] = ["2024-01-15T12:00:00Z", "2024-07-15T12:00:00Z"];
    let row = first_row(
        connection,
        &format!("SELECT CAST('{}' AS TIMESTAMP) a, CAST('{}' AS TIMESTAMP) b", TIMES[0], TIMES[1]),
    )?;
    let minutes_ahead = |zone: &Zone| -> Option<Vec<i64>> {
        let parse = |text: &str| time::parse_timestamp(text.as_bytes(), zone);
        row.iter().zip(TIMES).map(|(text, time)| Some((parse(text)? - parse(time)?) / (60 * MICROS))).collect()
    };
    Ok(match (minutes_ahead(&access.connection.zone()?).as_deref(), minutes_ahead(&Zone::default()).as_deref()) {
        (Some([0, 0]), _) => Finding::holds(""),
        (_, Some([winter, summer])) => Finding::differs(
            format!("the server is {winter:+} minutes from UTC in January, and {summer:+} in July"),
            "Set `server-time-zone` to that zone, or `snapshot-time` may pick the wrong snapshot",
        ),
        _ => Finding::differs("their text is of an unknown form", REPORT),
    })
}

fn text(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    let values = "CAST('0.30000000000000004' AS DOUBLE) a, CAST('1E300' AS DOUBLE) b, \
                  CAST('9007199254740993' AS BIGINT) c, CAST('2024-02-29' AS DATE) d";
    let is_exact = match first_row(connection, &format!("SELECT {values}"))?.as_slice() {
        [a, b, c, d] => {
            (a.parse(), b.parse(), c.parse()) == (Ok(0.1 + 0.2), Ok(1e300), Ok((1i64 << 53) + 1))
                && time::date(d.as_bytes()) == time::date(b"2024-02-29")
        }
        _ => false,
    };
    Ok(Finding::unless((!is_exact).then_some("some lose digits, or are of another form"), REPORT))
}

fn time_format(connection: &mut Connection, access: &Arc<Access>) -> Result<Finding> {
    let observed = (!times::probe_on(connection, access)?).then_some("it cannot, and its own text is exact");
    Ok(Finding::unless(observed, "Nothing to set. Spark itself runs date_format"))
}

fn json_times(connection: &mut Connection, access: &Arc<Access>) -> Result<Finding> {
    if Memory::of(access).answer(Fact::FormatsTimes) == Some(false) {
        return Ok(Finding::differs("it cannot", "Use mode=batch for microseconds inside a map, or a query's struct"));
    }
    let json = fetch::to_json(&sql!("array(CAST('2024-01-15T12:00:00.123456Z' AS TIMESTAMP))"), &Type::Timestamp);
    let is_exact = first_row(connection, &format!("SELECT {json} a"))?.concat().contains("12:00:00.123456Z");
    Ok(Finding::unless((!is_exact).then_some("it ignores the format"), REPORT))
}

fn ansi(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    // A failed cast has no code of its own, so a cast that works shows that the server is not merely failing.
    let is_on = match connection.fetch("SELECT CAST('x' AS INT) a") {
        Err(error) if error.is_refusal() || error.kind == Kind::Service => {
            connection.count("SELECT CAST('1' AS INT) a")? == 1
        }
        outcome => outcome.map(|_| false)?,
    };
    Ok(Finding::unless(is_on.then_some("it is on"), "Nothing to set. A `query` of your own runs in that mode"))
}

fn grammar(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    let rows = "(SELECT explode(sequence(1, 3)) AS n)";
    let sql = format!(
        "SELECT max(s) FROM (SELECT sum(CAST(CAST(a.n AS TIMESTAMP) AS BIGINT)) OVER (ORDER BY a.n ROWS BETWEEN 1 \
         PRECEDING AND CURRENT ROW) AS s FROM {rows} a WHERE CAST(a.n AS STRING) RLIKE '[23]' AND EXISTS (SELECT 1 FROM \
         {rows} b WHERE b.n = a.n)) c"
    );
    Ok(Finding::unless((connection.count(&sql)? != 5).then_some("it gives another answer"), BASIC))
}

/// A statement takes seconds, so specimens go together, and a group that is refused is halved.
fn refused_forms<'a>(connection: &mut Connection, group: &'a [forms::Form]) -> Result<Vec<&'a str>> {
    let parts = group.iter().enumerate().map(|(at, form)| format!("SELECT 1 AS n FROM ({}) aep_f{at}", form.specimen));
    let sql = match group {
        [only] => only.specimen.clone(),
        _ => parts.collect::<Vec<_>>().join(" UNION ALL "),
    };
    match connection.fetch(&sql) {
        Err(error) if error.is_refusal() || error.kind == Kind::Service => {}
        outcome => return outcome.map(|_| Vec::new()),
    }
    if let [only] = group {
        return Ok(vec![&only.name]);
    }
    let (first, second) = group.split_at(group.len() / 2);
    Ok([refused_forms(connection, first)?, refused_forms(connection, second)?].concat())
}

fn every_form(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    let refused = refused_forms(connection, &forms::FORMS)?;
    let observed = (!refused.is_empty()).then(|| format!("it refuses {}", refused.join(", ")));
    Ok(Finding::unless(observed, "Nothing to set. Spark does those steps, so more rows are fetched"))
}

fn functions(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    let has_others = connection.try_fetch("SELECT bit_count(7) a")?.is_some();
    Ok(Finding::unless(has_others.then_some("others are too"), "Nothing to set. A `query` of your own may use them"))
}

fn back_quotes(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    connection.fetch("SELECT aep_t.`n` FROM (SELECT 1 AS n) aep_t")?;
    let is_refused = connection.try_fetch("SELECT `n` FROM (SELECT 1 AS n) aep_t")?.is_none();
    Ok(Finding::unless(is_refused.then_some("only after a dot"), "Nothing to set. Do the same in a `query`"))
}

fn error_codes(connection: &mut Connection, _: &Arc<Access>) -> Result<Finding> {
    let observed = match connection.fetch("SELECT * FROM aep_spark_absent_table").map_err(|error| (error.kind, error)) {
        Err((Kind::NotFound | Kind::Usage, _)) => None,
        Err((Kind::Service, _)) | Ok(_) => Some("an unknown table has none"),
        Err((_, error)) => return Err(error),
    };
    Ok(Finding::unless(observed, "Nothing to set. Errors may name the wrong cure"))
}

fn sessions(_: &mut Connection, access: &Arc<Access>) -> Result<Finding> {
    // Trying again would only wait for our own first session.
    let second = Connection::open(access, &Arc::default());
    second.map(|_| Finding::holds("")).map_err(|error| match error.kind {
        Kind::Unavailable => crate::Error { kind: Kind::Service, ..error },
        _ => error,
    })
}
