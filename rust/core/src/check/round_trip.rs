//! `--write`: a small dataset is made, overwritten, read by each route, and removed.

use arrow_array::cast::AsArray;
use arrow_array::{Array, StructArray};

use super::Tenant;
use super::arguments::Arguments;
use super::report::{Finding, Report};
use crate::base::wait;
use crate::plan::scan::Scan;
use crate::platform::Platform;
use crate::settings::Settings;
use crate::types::time::{self, Zone};
use crate::types::{Field, Type};
use crate::write::{Claim, Job, Output, Request, SaveMode, Task, Writer};
use crate::{Result, bail, error, read};

const COLUMNS: [(&str, Type); 6] = [
    ("id", Type::Long),
    ("label", Type::String),
    ("score", Type::Double),
    ("flag", Type::Boolean),
    ("day", Type::Date),
    ("seen", Type::Timestamp),
];
/// A row's values as Spark casts them to strings, in UTC. An empty string stands for null.
type Row = [&'static str; 6];
const FIRST: [Row; 1] = [["0", "replaced", "", "", "", ""]];
const SECOND: [Row; 3] = [
    ["-9007199254740991", "it's \"é\" \\ 😀", "0.30000000000000004", "true", "1969-12-31", "2024-03-10 02:30:00.123"],
    ["1", "", "", "", "", ""],
    ["9007199254740991", "NULL", "1.0E300", "false", "2024-02-29", "1999-12-31 23:59:59.999"],
];
const ROUTES: [&str; 5] = ["interactive", "files", "copy", "ctas", "export"];

pub fn check(tenant: &Tenant, arguments: &Arguments, report: &mut Report) -> Result<()> {
    const CLAIM: &str = "A new dataset takes rows";
    let Some(platform) = tenant.platform.as_ref().filter(|_| arguments.writes) else {
        let why = if arguments.writes { "no credentials" } else { "give --write" };
        return report.add("write", CLAIM, "", Ok(Finding::not_tried(why)));
    };
    let name = read::unique_name();
    report.say(&format!("{:<30}Making the dataset {name}. Each write and each job takes minutes", ""));
    let written = write(tenant, &name, SaveMode::ErrorIfExists, &FIRST);
    let is_made = written.is_ok();
    report.add("write", CLAIM, "Get the permissions to manage schemas and datasets", written)?;
    if !is_made {
        return Ok(());
    }
    let outcome = overwrite_and_read(tenant, &name, arguments.exports, report);
    let removed = wait::clean_up("remove the dataset", || Ok(remove(platform, &name))).unwrap_or(Ok(()));
    let cure = "Delete the dataset whose name starts with aep_spark_tmp_, and its schema";
    report.add("remove", "The dataset and its schema can be removed", cure, removed.map(|()| Finding::holds("")))?;
    outcome
}

fn overwrite_and_read(tenant: &Tenant, name: &str, exports: bool, report: &mut Report) -> Result<()> {
    let overwritten = write(tenant, name, SaveMode::Overwrite, &SECOND);
    let expected: &[Row] = if overwritten.is_ok() { &SECOND } else { &FIRST };
    report.add("overwrite", "An overwrite replaces them", "Append, or write to a new dataset", overwritten)?;
    for route in ROUTES {
        let outcome = match route {
            "export" if !exports => Ok(Finding::not_tried("it spends allowance; give --export")),
            _ => read_back(tenant, name, route, expected),
        };
        report.add(&format!("read-{route}"), "The same values come back", "Use another route", outcome)?;
    }
    Ok(())
}

fn schema(ty: impl Fn(Type) -> Type) -> Type {
    Type::Struct(COLUMNS.into_iter().map(|(name, own)| Field::new(name, ty(own))).collect())
}

fn write(tenant: &Tenant, name: &str, mode: SaveMode, rows: &[Row]) -> Result<Finding> {
    let sources = tenant.with(&[("create-dataset", name), ("ingestion", "batch")]);
    let job = Job::open(Request::without_frame(sources, schema(|ty| ty), mode))?;
    let attempt = || {
        let task = job.task()?.ok_or_else(|| error!(Internal, "there is nothing to write"))?;
        let mut writer = Writer::open(Task { plan: task.plan, partition: 0 })?;
        writer.write(rows.iter().flat_map(unsafe_row).collect())?;
        let files = writer.finish()?;
        writer.upload(
            &job.claim(&Claim { attempt: task.attempt, epoch: None, files: Output::files(&files) })?
                .unwrap_or_default(),
        )?;
        job.commit(&files)
    };
    match (attempt(), job.abort()) {
        (Err(error), Some(left)) => Err(error.cure(left)),
        (outcome, _) => outcome.map(|_| Finding::holds("")),
    }
}

/// A row as Spark hands it over, after its length: see `columns::unsafe_row`.
fn unsafe_row(row: &Row) -> Vec<u8> {
    let (mut words, mut tail) = ([0u64; COLUMNS.len() + 1], Vec::new());
    let fixed_bytes = size_of_val(&words);
    for (at, ((_, ty), text)) in COLUMNS.iter().zip(row).enumerate() {
        let word = match ty {
            _ if text.is_empty() => None,
            Type::Long => text.parse::<i64>().ok().map(i64::cast_unsigned),
            Type::Double => text.parse().ok().map(f64::to_bits),
            Type::Boolean => Some(u64::from(*text == "true")),
            Type::Date => time::date(text.as_bytes()).map(|days| days.cast_unsigned().into()),
            Type::Timestamp => time::parse_timestamp(text.as_bytes(), &Zone::default()).map(i64::cast_unsigned),
            _ => {
                let start = fixed_bytes + tail.len();
                tail.extend(text.bytes());
                Some((start as u64) << 32 | text.len() as u64)
            }
        };
        words[0] |= u64::from(word.is_none()) << at;
        words[at + 1] = word.unwrap_or(0);
    }
    let length = (fixed_bytes + tail.len()) as u32;
    length.to_le_bytes().into_iter().chain(words.into_iter().flat_map(u64::to_le_bytes)).chain(tail).collect()
}

fn read_back(tenant: &Tenant, name: &str, route: &str, expected: &[Row]) -> Result<Finding> {
    let options = match route {
        "interactive" => vec![("table", name), ("mode", route)],
        _ => vec![("table", name), ("mode", "batch"), ("batch-source", route)],
    };
    let load = read::load(Settings::resolve(&tenant.with(&options))?, Some(&schema(|_| Type::String)), false)?;
    let mut rows = Vec::new();
    for batch in read::collect(&load, &Scan::default())? {
        rows.extend((0..batch.len()).map(|row| texts(&batch, row)));
    }
    rows.sort();
    let observed = match rows.len() == expected.len() {
        true => (rows != expected).then(|| "some values differ".to_owned()),
        false => Some(format!("{} rows come back of {}", rows.len(), expected.len())),
    };
    Ok(Finding::unless(observed, "Act on the findings above. If none explains it, please report this"))
}

fn texts(batch: &StructArray, row: usize) -> Vec<String> {
    let text = |column: &dyn Array| match (column.as_string_opt::<i32>(), column.as_string_view_opt()) {
        _ if column.is_null(row) => String::new(),
        (Some(strings), _) => strings.value(row).into(),
        (_, views) => views.map(|views| views.value(row).into()).unwrap_or_default(),
    };
    batch.columns().iter().map(|column| text(column)).collect()
}

fn remove(platform: &Platform, name: &str) -> Result<()> {
    let Some(dataset) = platform.find_named(name)? else { bail!(NotFound, "the dataset {name} is not listed") };
    platform.delete_with_schema(&dataset)
}
