//! `--write`: a small dataset is made, overwritten, read by each route, changed, and removed.

use arrow_array::cast::AsArray;
use arrow_array::{Array, StructArray};

use super::Tenant;
use super::arguments::Arguments;
use super::changes;
use super::report::{Finding, Report};
use crate::base::wait;
use crate::plan::scan::Scan;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::ingest::UNKNOWN_FIELD;
use crate::read::read_back::filled_leaves;
use crate::settings::{Settings, Sources};
use crate::types::time::{self, Zone};
use crate::types::{Field, Type};
use crate::write::{Claim, Job, Request, SaveMode, Task, Writer};
use crate::{Result, error, read};

const COLUMNS: [(&str, Type); 6] = [
    ("id", Type::Long),
    ("label", Type::String),
    ("score", Type::Double),
    ("flag", Type::Boolean),
    ("day", Type::Date),
    ("seen", Type::Timestamp),
];
/// The column that the last write adds.
const NEW_COLUMN: &str = "added";
/// A row's values as Spark casts them to strings, in UTC. An empty string stands for null.
type Row = &'static [&'static str];
const FIRST: [Row; 1] = [&["0", "replaced", "", "", "", ""]];
const SECOND: [Row; 3] = [
    &["-9007199254740991", "it's \"é\" \\ 😀", "0.30000000000000004", "true", "1969-12-31", "2024-03-10 02:30:00.123"],
    &["1", "", "", "", "", ""],
    &["9007199254740991", "NULL", "1.0E300", "false", "2024-02-29", "1999-12-31 23:59:59.999"],
];
const BY_BATCH: (&str, &str) = ("ingestion", "batch");
const ROUTES: [&str; 5] = ["interactive", "files", "copy", "ctas", "export"];

pub fn check(tenant: &Tenant, arguments: &Arguments, report: &mut Report) -> Result<()> {
    const CLAIM: &str = "A new dataset takes rows";
    let Some(platform) = tenant.platform.as_ref().filter(|_| arguments.writes) else {
        let why = if arguments.writes { "no credentials" } else { "give --write" };
        return report.add("write", CLAIM, "", Ok(Finding::not_tried(why)));
    };
    let name = read::unique_name();
    report.say(&format!("{:<30}Making the dataset {name}. Each write and each job takes minutes", ""));
    let written = write(tenant.with(&[("create-dataset", &name), BY_BATCH]), SaveMode::ErrorIfExists, &COLUMNS, &FIRST);
    let is_made = written.is_ok();
    report.add("write", CLAIM, "Get the permissions to manage schemas and datasets", written)?;
    if !is_made {
        return Ok(());
    }
    let outcome = overwrite_and_read(tenant, &name, arguments.exports, report).and_then(|()| {
        let dataset = find(platform, &name)?;
        let outcome = add_column(tenant, platform, &dataset);
        report.add("new-field", "Ingestion knows a new field at once", "Do without `merge-schema`", outcome)?;
        changes::check(platform, &dataset, report)
    });
    let removed = wait::clean_up("remove the dataset", || {
        Ok(find(platform, &name).and_then(|dataset| platform.delete_with_schema(&dataset)))
    })
    .unwrap_or(Ok(()));
    let cure = "Delete the dataset whose name starts with aep_spark_tmp_, and its schema";
    report.add("remove", "The dataset and its schema can be removed", cure, removed.map(|()| Finding::holds("")))?;
    outcome
}

fn overwrite_and_read(tenant: &Tenant, name: &str, exports: bool, report: &mut Report) -> Result<()> {
    let overwritten = write(tenant.with(&[("create-dataset", name), BY_BATCH]), SaveMode::Overwrite, &COLUMNS, &SECOND);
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

/// Writes a new column with no wait for ingestion, and looks for its value.
fn add_column(tenant: &Tenant, platform: &Platform, dataset: &Dataset) -> Result<Finding> {
    const ADVICE: &str = "Nothing to set. A write of a new field may wait for up to `new-field-wait`";
    let options = [("dataset-id", dataset.id.as_str()), ("merge-schema", "true"), ("new-field-wait", "0"), BY_BATCH];
    let columns = [("id", Type::Long), (NEW_COLUMN, Type::String)];
    match write(tenant.with(&options), SaveMode::Append, &columns, &[&["2", "value"]]) {
        Err(error) if error.message.contains(UNKNOWN_FIELD) => return Ok(Finding::differs("it is refused", ADVICE)),
        outcome => outcome?,
    };
    let batches = platform.batches(&dataset.id)?;
    let batch = batches.visible().pop().ok_or_else(|| error!(Service, "no batch is listed"))?;
    let found = filled_leaves(&platform.access, &dataset.id, batch, &[vec![NEW_COLUMN.into()]].into())?;
    Ok(Finding::unless(found.is_empty().then_some("it lands as null"), ADVICE))
}

fn schema(columns: &[(&str, Type)]) -> Type {
    Type::Struct(columns.iter().map(|(name, ty)| Field::new(*name, ty.clone())).collect())
}

fn write(sources: Sources, mode: SaveMode, columns: &[(&str, Type)], rows: &[Row]) -> Result<Finding> {
    let job = Job::open(Request::without_frame(sources, schema(columns), mode))?;
    let attempt = || {
        let task = job.task()?.ok_or_else(|| error!(Internal, "there is nothing to write"))?;
        let mut writer = Writer::open(Task { plan: task.plan, partition: 0 })?;
        writer.write(rows.iter().flat_map(|row| unsafe_row(columns, row)).collect())?;
        let files = writer.finish()?;
        writer.upload(
            &job.claim(&Claim { attempt: task.attempt, epoch: None, files: files.clone() })?.unwrap_or_default(),
        )?;
        job.commit(&files)
    };
    let outcome = std::iter::repeat_with(attempt).find(|outcome| !matches!(outcome, Ok(false))).transpose();
    match (outcome, job.abort()) {
        (Err(error), Some(left)) => Err(error.cure(left)),
        (outcome, _) => outcome.map(|_| Finding::holds("")),
    }
}

/// A row as Spark hands it over, after its length: see `columns::unsafe_row`.
fn unsafe_row(columns: &[(&str, Type)], row: Row) -> Vec<u8> {
    let (mut words, mut tail) = (vec![0u64; columns.len() + 1], Vec::new());
    let fixed_bytes = size_of_val(words.as_slice());
    for (at, ((_, ty), text)) in columns.iter().zip(row).enumerate() {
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
    let as_text = schema(&COLUMNS.map(|(name, _)| (name, Type::String)));
    let load = read::load(Settings::resolve(&tenant.with(&options))?, Some(&as_text), false)?;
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

fn find(platform: &Platform, name: &str) -> Result<Dataset> {
    let listed = platform.find_named(name)?.ok_or_else(|| error!(NotFound, "the dataset {name} is not listed"))?;
    platform.dataset(&listed.id)
}
