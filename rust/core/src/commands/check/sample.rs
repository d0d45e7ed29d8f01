//! What a read of one of the tenant's own datasets shows.

use std::sync::Arc;

use super::Tenant;
use super::report::{Finding, NOTHING_TO_SET, Report};
use super::server::NO_LOGIN;
use crate::base::retry::Retry;
use crate::plan::scan::Scan;
use crate::plan::source::Held;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::read::route::entitlements::{DataAccess, data_access};
use crate::read::snapshots::history;
use crate::read::tenant::fields;
use crate::read::{self, Load};
use crate::settings::Settings;
use crate::sql::{Dialect, string_literal, table_alias, table_name};
use crate::types::{self, Field, Type};
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS, session};
use crate::{Kind, Result, error};

/// How many of the smallest datasets are searched for an ad hoc one, and how many empty fields are counted.
const SEARCHED: usize = 20;
pub const NO_SAMPLE: &str = "no dataset with rows";
pub const NO_DATA_ACCESS: &str = "no Data Access API";
const LABEL: &str = "Select only the other fields, or get a role that has the label";

pub struct Sample {
    pub platform: Platform,
    pub dataset: Dataset,
    ad_hoc: Option<Dataset>,
}

/// The routes that have really given a row.
#[derive(Clone, Copy)]
pub struct Reads {
    pub interactive: bool,
    pub files: bool,
}

type Probe = fn(&Sample, &Tenant) -> Result<Finding>;

const PROBES: [(&str, &str, Probe); 8] = [
    ("table-database", "A session can have one table as its database", Sample::table_database),
    ("table-fields", "A table tells which of its schema's fields it has", Sample::table_fields),
    ("row-count", "count(*) gives Catalog's count", Sample::row_count),
    ("bookkeeping", "Profile's own batches can be told from data", Sample::bookkeeping),
    ("observable-schema", "observableSchema has every column with data", Sample::observable),
    ("snapshots", "A table has a history of snapshots", Sample::snapshots),
    ("batch-id-column", "_acp_system_metadata has a row's batch", Sample::batch_column),
    ("ad-hoc", "An ad hoc table's columns are inside its namespace", Sample::ad_hoc),
];

pub fn check(tenant: &Tenant, sample: Option<&Sample>, report: &mut Report) -> Result<Reads> {
    let by_sql = sample.filter(|_| tenant.has_sql).ok_or(if tenant.has_sql { NO_SAMPLE } else { NO_LOGIN });
    let row = by_sql.map(|sample| sample.first_row(tenant, &[]));
    let is_hidden = matches!(&row, Ok(Err(error)) if read::is_label_suspected(error));
    let interactive = tenant.has_sql && (is_hidden || !matches!(row, Ok(Err(_))));
    let outcome = match row {
        Err(why) => Ok(Finding::not_tried(why)),
        Ok(_) if is_hidden => Ok(Finding::differs("a field is left out, as for an access label", LABEL)),
        Ok(outcome) => outcome.map(|()| Finding::holds("")),
    };
    report.add(
        "fields",
        "Every field of a dataset can be read",
        "Try another with --table, and report this",
        outcome,
    )?;
    for (id, claim, probe) in PROBES {
        let outcome = by_sql.map_or_else(|why| Ok(Finding::not_tried(why)), |sample| probe(sample, tenant));
        report.add(id, claim, "Please report this", outcome)?;
    }
    let outcome = match sample {
        None => Err(NO_SAMPLE),
        Some(sample) if sample.data_access().is_ok_and(|access| access != DataAccess::Open) => Err(NO_DATA_ACCESS),
        Some(sample) => Ok(sample.first_row(tenant, &[("mode", "batch"), ("batch-source", "files")])),
    };
    let files = matches!(outcome, Ok(Ok(())));
    let outcome = outcome.map_or_else(|why| Ok(Finding::not_tried(why)), |read| read.map(|()| Finding::holds("")));
    report.add("files", "A batch's files hold its rows", "Use another route than batch-source=files", outcome)?;
    Ok(Reads { interactive, files })
}

impl Sample {
    /// The dataset that the user named, or else the smallest that has rows.
    pub fn choose(tenant: &Tenant, report: &mut Report) -> Result<Option<Self>> {
        let Some(platform) = tenant.platform.clone() else { return Ok(None) };
        let subject = &tenant.settings.subject;
        let mut candidates = match subject.dataset_id.is_some() || subject.table.is_some() {
            true => vec![platform.named(subject)?],
            false => {
                let mut all = platform.datasets(&[])?;
                all.retain(|dataset| dataset.rows() > Some(0) && dataset.table().is_some());
                all
            }
        };
        candidates.sort_by_key(Dataset::rows);
        let Some(first) = candidates.first() else { return Ok(None) };
        let dataset = platform.dataset(&first.id)?;
        report.say(&format!("{:<30}Trying dataset {} ({}); --table names another", "", dataset.id, dataset.name()));
        let is_ad_hoc = |one: &Dataset| platform.full_layout(one).is_ok_and(|layout| layout.namespace.is_some());
        let ad_hoc = candidates.into_iter().take(SEARCHED).find(is_ad_hoc);
        Ok(Some(Self { platform, dataset, ad_hoc }))
    }

    fn load(tenant: &Tenant, dataset: &Dataset, options: &[(&str, &str)]) -> Result<Load> {
        let options = [&[("dataset-id", dataset.id.as_str()), ("mode", "interactive")], options].concat();
        read::load(Settings::resolve(&tenant.with(&options))?, None, false)
    }

    fn first_row(&self, tenant: &Tenant, options: &[(&str, &str)]) -> Result<()> {
        read::collect(&Self::load(tenant, &self.dataset, options)?, &Scan { limit: Some(1), ..Scan::default() })
            .map(drop)
    }

    pub fn data_access(&self) -> Result<DataAccess> {
        data_access(&self.platform, Some(&self.dataset.id))
    }

    fn table(&self) -> Result<String> {
        self.dataset.table().ok_or_else(|| error!(Service, "the dataset has no table"))
    }

    fn table_database(&self, tenant: &Tenant) -> Result<Finding> {
        let (access, table) = (&tenant.settings.access, self.table()?);
        if access.connection.host.is_some() || access.connection.database.is_some() {
            return Ok(Finding::not_tried("the options say where to connect"));
        }
        let sql = format!("SELECT * FROM {} WHERE 1=0", table_name(&table));
        session(access, |connection| connection.fetch(&sql))?;
        let on_table = || Connection::open_on(Some(&table), access, &Arc::default())?.fetch(&sql);
        match Retry::new(access.timeouts.max_retries, Arc::default()).run(on_table) {
            Err(error) if error.is_refusal() || matches!(error.kind, Kind::Service | Kind::Auth) => {
                Ok(Finding::differs("only the whole sandbox works", NOTHING_TO_SET))
            }
            outcome => outcome.map(|_| Finding::holds("")),
        }
    }

    fn table_fields(&self, tenant: &Tenant) -> Result<Finding> {
        let options = tenant.with(&[("dataset-id", &self.dataset.id), ("mode", "interactive")]);
        let mut source = read::load(Settings::resolve(&options)?, None, true)?.source;
        let all = Type::Struct(source.fields());
        if !source.is_in_doubt(&all) {
            return Ok(Finding::not_tried("every field of the dataset has data"));
        }
        fields::confirm(&tenant.settings.access, &mut source, &all)?;
        Ok(match source.held {
            Held::All => Finding::differs("it does not", "In SQL, select only the fields that have data"),
            _ => Finding::holds(format!("it lacks {}", source.unheld(&all).len())),
        })
    }

    fn bookkeeping(&self, tenant: &Tenant) -> Result<Finding> {
        match self.platform.batches(&self.dataset.id)?.bookkeeping {
            0 => Ok(Finding::not_tried("the dataset lists none; give a --table that is enabled for Profile")),
            _ => self.row_count(tenant),
        }
    }

    fn row_count(&self, tenant: &Tenant) -> Result<Finding> {
        let Some(counted) = self.platform.batches(&self.dataset.id)?.rows() else {
            return Ok(Finding::not_tried("a batch has no count"));
        };
        let sql = format!("SELECT count(*) FROM {}", table_name(&self.table()?));
        Ok(match session(&tenant.settings.access, |connection| connection.count(&sql))? {
            rows if rows == counted => Finding::holds(""),
            0 => Finding::differs("it gives 0, as Analytics' tables do without a time filter", "Filter on `timestamp`"),
            _ => Finding::differs("it gives another", "If rows were deleted or have expired, avoid batch-source=files"),
        })
    }

    fn observable(&self, tenant: &Tenant) -> Result<Finding> {
        let (observed, full) = (self.platform.read_layout(&self.dataset)?, self.platform.full_layout(&self.dataset)?);
        let (access, table) = (&tenant.settings.access, self.table()?);
        let from = format!("{} {}", table_name(&table), table_alias(&table));
        let shown = session(access, |connection| connection.fetch(&format!("SELECT * FROM {from} WHERE 1=0")))?.columns;
        let is_doubted = |field: &&Field| {
            types::find(&observed.columns, &field.name).is_none()
                && shown.iter().any(|column| column.name.eq_ignore_ascii_case(&field.name))
        };
        let is_set =
            |field: &Field| format!("{} IS NOT NULL", Dialect::QueryService.path(table_alias(&table), &[&field.name]));
        let tests: Vec<_> = full.columns.iter().filter(is_doubted).take(SEARCHED).map(is_set).collect();
        let sql = format!("SELECT count(*) FROM {from} WHERE {}", tests.join(" OR "));
        let has_more = !tests.is_empty() && session(access, |connection| connection.count(&sql))? > 0;
        Ok(Finding::unless(has_more.then_some("another has data too"), "Name every field with .schema(...)"))
    }

    fn snapshots(&self, tenant: &Tenant) -> Result<Finding> {
        let load = Self::load(tenant, &self.dataset, &[])?;
        let current = session(&load.access, |connection| history::current(&load, connection))?;
        let advice = "Do without snapshot options, streams and num-partitions";
        Ok(Finding::unless(current.is_none().then_some("history_meta gives none"), advice))
    }

    fn batch_column(&self, tenant: &Tenant) -> Result<Finding> {
        let batches = self.platform.batches(&self.dataset.id)?;
        let Some(batch) = batches.visible().into_iter().rfind(|batch| !batch.is_consolidation()) else {
            return Ok(Finding::not_tried("every batch has been compacted"));
        };
        let (table, id) = (table_name(&self.table()?), string_literal(&batch.id));
        session(&tenant.settings.access, |connection| {
            connection.try_fetch(SHOW_SYSTEM_COLUMNS)?;
            let mut has_it = |column: &str| {
                let sql = format!("SELECT count(*) FROM {table} WHERE {column} = {id}");
                Ok::<_, crate::Error>(connection.try_count(&sql)? > Some(0))
            };
            if has_it("_acp_system_metadata.acp_sourceBatchId")? || has_it("_acp_system_metadata.sourceBatchId")? {
                return Ok(Finding::holds(""));
            }
            Ok(match has_it("_acp_batchid")? {
                true => Finding::differs("_acp_batchid has it", NOTHING_TO_SET),
                false => Finding::differs("no column has it", "`batch-id` needs the Data Access API"),
            })
        })
    }

    fn ad_hoc(&self, tenant: &Tenant) -> Result<Finding> {
        let Some(dataset) = &self.ad_hoc else { return Ok(Finding::not_tried("no ad hoc dataset was found")) };
        let is_flat = Self::load(tenant, dataset, &[])?.source.namespace.is_none();
        Ok(Finding::unless(is_flat.then_some("they are flat"), NOTHING_TO_SET))
    }
}
