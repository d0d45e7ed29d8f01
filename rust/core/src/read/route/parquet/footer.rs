//! A Parquet file's footer: which of its leaves and row groups a scan needs.

use std::sync::Arc;

use arrow_schema::{DataType, FieldRef, Fields, Schema, TimeUnit};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::Type as Physical;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::ColumnDescPtr;

use super::repair::repaired;
use super::store::Store;
use super::{Group, skip};
use crate::base::limits;
use crate::columns::conform::{Wish, find};
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::Source;
use crate::platform::export::RemoteFile;
use crate::read::diagnostics::access_labels;
use crate::sql::alias;
use crate::sql::expr::Expr;
use crate::sql::fetch::Slot;
use crate::types::{self, Field, Type, child_path};
use crate::{Error, Result, bail, error};

/// Most footers fit, which saves a second request.
const TAIL_BYTES: u64 = 32 << 10;

/// What a scan wants of each file.
#[derive(Default)]
pub struct Wanted {
    pub fields: Vec<Field>,
    pub slots: Vec<Slot>,
    /// The fields' names in the files.
    pub names: Vec<String>,
    /// A job's files must have every column; a dataset's may lack some.
    from_job: bool,
    /// The fields that a job's files may lack too, since its table may.
    unheld: Vec<String>,
    namespace: Option<String>,
    /// Spark applies these again. They name the files' columns.
    pub filters: Vec<Expr>,
    pub has_batch_id: bool,
}

impl Wanted {
    /// `shared` is the scan of the job that made the files, unless that is this one.
    pub fn new(source: &Source, scan: &Scan, shared: Option<&Scan>) -> Result<Self> {
        if !source.abilities.runs_sql {
            let fields = scan.stored_fields(source);
            let (slots, names) = fields.iter().map(|field| (Slot::Plain, field.name.clone())).unzip();
            let (namespace, filters) = (source.namespace.clone(), scan.filters.clone());
            let has_batch_id = scan.uses_batch_id(source);
            return Ok(Self { fields, slots, names, namespace, filters, has_batch_id, ..Self::default() });
        }
        let job = Select::new(source, shared.unwrap_or(scan))?;
        let unheld = source.unheld(&Type::Struct(scan.stored_fields(source)));
        let mut wanted = Self { from_job: true, unheld, ..Self::default() };
        let Some(shared) = shared else {
            wanted.names = (0..job.fields.len()).map(alias).collect();
            return Ok(Self { fields: job.fields, slots: job.slots, ..wanted });
        };
        let position = |name: &str| types::position(job.fields.iter().map(|field| field.name.as_str()), name);
        for field in scan.stored_fields(source) {
            let at = position(&field.name).ok_or_else(|| error!(Internal, "a job's files lack `{}`", field.name))?;
            wanted.slots.push(job.slots[at].clone());
            wanted.names.push(alias(at));
            wanted.fields.push(field);
        }
        let rename = |name: &str| position(name).filter(|at| job.slots[*at] == Slot::Plain).map(alias);
        let others = scan.filters.iter().filter(|filter| !shared.filters.contains(filter));
        wanted.filters = others.filter_map(|filter| filter.renamed(&rename)).collect();
        Ok(wanted)
    }

    /// Only the scalars that the filters test, under the names that those give them.
    pub fn of_filters(&self) -> Self {
        let plain = self.wishes().filter(|wish| !wish.is_wrapped);
        let columns = Type::Struct(plain.map(|wish| Field::new(wish.name, wish.field.ty.clone())).collect());
        let paths = self.filters.iter().flat_map(Expr::paths);
        let scalars = paths.filter(|path| columns.at(path).is_some_and(|ty| !ty.is_nested())).map(<[_]>::to_vec);
        let fields = columns.with_leaves(&scalars.collect()).fields().to_vec();
        let (slots, names) = fields.iter().map(|field| (Slot::Plain, field.name.clone())).unzip();
        Self { fields, slots, names, ..Self::default() }
    }

    pub fn wishes(&self) -> impl Iterator<Item = Wish<'_>> {
        let columns = self.fields.iter().zip(&self.names).zip(&self.slots);
        columns.map(|((field, name), slot)| Wish { field, name, is_wrapped: *slot == Slot::Wrapped })
    }
}

pub struct Footer {
    metadata: Arc<ParquetMetaData>,
    fields: Fields,
    /// The struct that holds the columns, in a file of an ad hoc dataset.
    pub wrapper: Option<String>,
    /// The leaves to fetch, in order.
    pub leaves: Vec<usize>,
    /// Those that the filters test.
    pub tested_leaves: Vec<usize>,
}

/// A file's rows, and the row groups that may match.
pub fn survey(footer: Result<Bytes>, file: &RemoteFile, wanted: &Wanted) -> Result<(u64, Vec<Group>)> {
    let footer = footer.and_then(|bytes| Footer::parse(&bytes, wanted)).map_err(|error| in_file(error, file))?;
    let groups = footer.metadata.row_groups();
    let kept = groups.iter().enumerate().filter(|(_, group)| {
        let may_match = |filter| skip::may_match(filter, group, footer.wrapper.as_deref());
        group.num_rows() > 0 && wanted.filters.iter().all(may_match)
    });
    let kept = kept.map(|(index, group)| {
        let bytes = footer.leaves.iter().map(|leaf| group.column(*leaf).compressed_size().max(0) as u64).sum();
        Group { index, rows: group.num_rows() as u64, bytes }
    });
    Ok((groups.iter().map(|group| group.num_rows().max(0) as u64).sum(), kept.collect()))
}

pub fn in_file(error: Error, file: &RemoteFile) -> Error {
    error.during(format!("file {}", file.name))
}

impl Footer {
    pub fn parse(bytes: &[u8], wanted: &Wanted) -> Result<Self> {
        let metadata = Arc::new(repaired(ParquetMetaDataReader::decode_metadata(bytes)?)?);
        // The writer's own Arrow schema is ignored, so that each Parquet type has one Arrow type.
        let fields = parquet_to_arrow_schema(metadata.file_metadata().schema_descr(), None)?.fields;
        let has_aliases = fields.iter().any(|field| field.name().to_lowercase().starts_with("aep_c"));
        let is_wrapper = |field: &FieldRef| match &wanted.namespace {
            Some(namespace) => field.name().eq_ignore_ascii_case(namespace),
            None => wanted.from_job && !has_aliases && !field.name().starts_with("_acp"),
        };
        let wrapper = fields.iter().enumerate().find_map(|(at, field)| match field.data_type() {
            DataType::Struct(inner) if is_wrapper(field) => {
                Some((field.name().clone(), inner, leaves_before(&fields, at)))
            }
            _ => None,
        });
        let (columns, first) = wrapper.as_ref().map_or((&fields, 0), |(_, inner, first)| (*inner, *first));
        let Chosen { leaves, mut absent } = Chosen::of(columns, first, wanted);
        let tested_leaves = Chosen::of(columns, first, &wanted.of_filters()).leaves;
        let is_within = |path: &str, field: &str| {
            path.strip_prefix(field).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        absent.retain(|path| !wanted.unheld.iter().any(|field| is_within(path, field)));
        if wanted.from_job && !absent.is_empty() {
            return Err(access_labels::left_out(&absent));
        }
        let wrapper = wrapper.map(|(name, ..)| name);
        Ok(Self { metadata, fields, wrapper, leaves, tested_leaves })
    }

    pub fn for_reading(&self) -> Result<ArrowReaderMetadata> {
        let mut leaves = self.metadata.file_metadata().schema_descr().columns().iter();
        let schema = Schema::new(self.fields.iter().map(|field| hinted(field, &mut leaves)).collect::<Fields>());
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true).with_schema(Arc::new(schema));
        Ok(ArrowReaderMetadata::try_new(self.metadata.clone(), options)?)
    }
}

pub fn fetch(store: &Store, file: &RemoteFile) -> Result<Bytes> {
    let tail = store.read(file, file.bytes.saturating_sub(TAIL_BYTES)..file.bytes)?;
    let [.., a, b, c, d, b'P', b'A', b'R', b'1'] = tail[..] else {
        bail!(Data, "it is not a Parquet file. Use mode=interactive, or batch-source=copy.");
    };
    let (length, end) = (u32::from_le_bytes([a, b, c, d]) as usize, tail.len() - 8);
    if length > limits::REPLY_BYTES {
        bail!(Data, "its footer is over the limit of {} MiB", limits::REPLY_BYTES >> 20);
    }
    match end.checked_sub(length) {
        Some(start) => Ok(tail.slice(start..end)),
        None => store.read(file, file.bytes.saturating_sub(length as u64 + 8)..file.bytes - 8),
    }
}

fn count_leaves(ty: &DataType) -> usize {
    match ty {
        DataType::Struct(fields) => leaves_before(fields, fields.len()),
        DataType::List(inner) | DataType::Map(inner, _) => count_leaves(inner.data_type()),
        _ => 1,
    }
}

fn leaves_before(fields: &Fields, index: usize) -> usize {
    fields[..index].iter().map(|field| count_leaves(field.data_type())).sum()
}

/// The first leaf of each field.
fn starts(fields: &Fields, mut next: usize) -> Vec<usize> {
    let start = |field: &FieldRef| {
        let leaves = count_leaves(field.data_type());
        next += leaves;
        next - leaves
    };
    fields.iter().map(start).collect()
}

#[derive(Default)]
struct Chosen {
    leaves: Vec<usize>,
    /// The paths of the wanted fields that the file lacks.
    absent: Vec<String>,
}

impl Chosen {
    /// The leaves of `columns` start at `first`.
    fn of(columns: &Fields, first: usize, wanted: &Wanted) -> Self {
        let (starts, mut chosen) = (starts(columns, first), Self::default());
        for (field, name) in wanted.fields.iter().zip(&wanted.names) {
            match find(columns, name) {
                Some((at, found)) => chosen.add(found.data_type(), &field.ty, starts[at], &field.name),
                None => chosen.absent.push(field.name.clone()),
            }
        }
        chosen.leaves.sort_unstable();
        chosen.leaves.dedup();
        chosen
    }

    /// Adds the leaves of `found`, which start at `first`, that give `wanted`.
    fn add(&mut self, found: &DataType, wanted: &Type, first: usize, path: &str) {
        let before = self.leaves.len();
        match (found, wanted) {
            (DataType::Struct(found), Type::Struct(wanted)) => {
                let starts = starts(found, first);
                for field in wanted {
                    let path = child_path(path, &field.name);
                    match find(found, &field.name) {
                        Some((at, found)) => self.add(found.data_type(), &field.ty, starts[at], &path),
                        None => self.absent.push(path),
                    }
                }
                // Only a leaf tells where the struct itself is null.
                if self.leaves.len() == before && !found.is_empty() {
                    self.add(found[0].data_type(), &Type::Struct(Vec::new()), first, path);
                }
            }
            (DataType::List(element), Type::Array(wanted)) => self.add(element.data_type(), wanted, first, path),
            (DataType::Map(entries, _), Type::Map(key, value)) => {
                if let DataType::Struct(pair) = entries.data_type()
                    && let [keys, values] = &pair[..]
                {
                    self.add(keys.data_type(), key, first, path);
                    self.add(values.data_type(), value, first + count_leaves(keys.data_type()), path);
                }
            }
            _ => self.leaves.extend(first..first + count_leaves(found)),
        }
    }
}

/// Strings and bytes are read as views into the pages: they are not copied, and a dictionary of long ones cannot swell.
/// INT96 is read as microseconds, since nanoseconds only reach from 1677 to 2262.
fn hinted(field: &FieldRef, leaves: &mut std::slice::Iter<ColumnDescPtr>) -> FieldRef {
    let ty = match field.data_type() {
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(|field| hinted(field, leaves)).collect()),
        DataType::List(element) => DataType::List(hinted(element, leaves)),
        DataType::Map(entries, sorted) => DataType::Map(hinted(entries, leaves), *sorted),
        scalar => match (scalar, leaves.next().map(|leaf| leaf.physical_type())) {
            (DataType::Utf8, _) => DataType::Utf8View,
            (DataType::Binary, _) => DataType::BinaryView,
            (_, Some(Physical::INT96)) => DataType::Timestamp(TimeUnit::Microsecond, None),
            _ => scalar.clone(),
        },
    };
    Arc::new(field.as_ref().clone().with_data_type(ty))
}
