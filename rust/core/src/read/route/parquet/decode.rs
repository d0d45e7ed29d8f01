//! A task's row groups into batches. One thread fetches the next group while another decodes this one.

use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, StringArray, StructArray};
use arrow_schema::Field;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder, RowSelection};
use parquet::file::metadata::RowGroupMetaData;

use super::footer::{self, Footer, Wanted, in_file};
use super::listing::Listing;
use super::opening::{self, Opened};
use super::rebase::Rebaser;
use super::store::Store;
use super::windows::Windows;
use super::{Group, Share, row_filter};
use crate::base::limits;
use crate::base::metrics::Metrics;
use crate::base::wait::{self, Worker};
use crate::columns::conform::Conformer;
use crate::columns::views;
use crate::plan::scan::Scan;
use crate::plan::source::BATCH_ID;
use crate::platform::Platform;
use crate::platform::export::RemoteFile;
use crate::read::resolved::Load;
use crate::read::route::Partition;
use crate::read::route::queue::Queue;
use crate::types::time::Zone;
use crate::{Result, bail, error};

/// Batches without columns cost nothing.
const COUNTED_ROWS: usize = 1 << 20;
/// A filter's leaves are decoded twice, which pays only if the scan has this many for each of them.
const LEAVES_FOR_EACH_TESTED: usize = 2;

struct Fetched {
    file: RemoteFile,
    footer: Arc<Footer>,
    metadata: ArrowReaderMetadata,
    group: Group,
    windows: Windows,
}

pub fn read(load: &Load, scan: &Scan, partition: Partition, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()> {
    read_checking(load, scan, partition, sink, metrics, Listing::check)
}

/// `check` judges each listing that was left to the task, by the rows that its files hold.
pub fn read_checking(
    load: &Load,
    scan: &Scan,
    partition: Partition,
    sink: &Queue,
    metrics: &Arc<Metrics>,
    check: impl Fn(&Listing, u64) -> Result<()> + Send + Sync + 'static,
) -> Result<()> {
    let share = partition.work::<Share>()?;
    let wanted = Arc::new(Wanted::new(&load.source, scan, share.shared.as_ref())?);
    let store = Arc::new(Store::open(share.location.as_ref(), Platform::measured(&load.access, metrics.clone())?)?);
    if wanted.fields.is_empty() {
        return opening::for_each(&store, &share.pieces, &wanted, &check, |Opened { file, groups, .. }| {
            sink.start_file(file.path());
            let rows = groups.iter().map(|group| group.rows as usize).sum();
            sizes(rows, COUNTED_ROWS).try_for_each(|rows| sink.push(StructArray::new_empty_fields(rows, None)))
        });
    }
    let conformer = Conformer { zone: load.access.connection.zone()? };
    // Declared before the channel, so that it is joined after the receiver has gone and cannot be stuck sending.
    let fetcher;
    let (sender, receiver) = sync_channel(0);
    let (asked, measured) = (wanted.clone(), metrics.clone());
    fetcher = Worker::spawn("aep-fetch", move || {
        opening::for_each(&store, &share.pieces, &asked, &check, |piece| {
            fetch(&piece, &asked, &sender, &measured).map_err(|error| in_file(error, &piece.file))
        })
    })?;
    while let Some(fetched) = metrics.waiting.time(|| wait::receive(&receiver))? {
        sink.start_file(fetched.file.path());
        decode(&fetched, &wanted, &conformer, sink, metrics)
            .map_err(|error| in_file(fetched.windows.failure().unwrap_or(error), &fetched.file))?;
    }
    fetcher.finish()
}

fn sizes(total: usize, most: usize) -> impl Iterator<Item = usize> {
    (0..total).step_by(most).map(move |start| most.min(total - start))
}

fn fetch(piece: &Opened, wanted: &Wanted, out: &SyncSender<Fetched>, metrics: &Arc<Metrics>) -> Result<()> {
    let footer = Arc::new(Footer::parse(&footer::fetch(&piece.store, &piece.file)?, wanted)?);
    let metadata = footer.for_reading()?;
    for &group in &piece.groups {
        let found =
            metadata.metadata().row_groups().get(group.index).filter(|found| found.num_rows() as u64 == group.rows);
        let found = found.ok_or_else(|| error!(Data, "it has changed since the read was planned. Read again."))?;
        let chunks = footer.leaves.iter().map(|leaf| found.column(*leaf).byte_range());
        let windows =
            Windows::fetch(&piece.store, &piece.file, chunks.map(|(at, size)| at..at + size).collect(), metrics)?;
        let fetched =
            Fetched { file: piece.file.clone(), footer: footer.clone(), metadata: metadata.clone(), group, windows };
        out.send(fetched).map_err(|_| error!(Cancelled, "the read has ended"))?;
    }
    Ok(())
}

impl Fetched {
    /// Some leaves of the row group, with today's calendar and without the struct around an ad hoc dataset's columns.
    fn batches<'a>(
        &'a self,
        leaves: &[usize],
        wanted: &'a Wanted,
        selection: Option<RowSelection>,
        zone: &Zone,
    ) -> Result<impl Iterator<Item = Result<StructArray>> + use<'a>> {
        let Self { footer, metadata, group, windows, file } = self;
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(windows.clone(), metadata.clone())
            .with_projection(ProjectionMask::leaves(metadata.parquet_schema(), leaves.iter().copied()))
            .with_row_groups(vec![group.index])
            .with_batch_size(batch_rows(metadata.metadata().row_group(group.index), leaves, wanted));
        let reader = selection.into_iter().fold(builder, |builder, rows| builder.with_row_selection(rows)).build()?;
        let rebaser = Rebaser::of(metadata.metadata().file_metadata(), leaves, zone);
        Ok(reader.map(move |batch| {
            let batch = StructArray::from(batch?);
            let batch = rebaser.as_ref().map_or(Ok(batch.clone()), |rebaser| rebaser.batch(&batch))?;
            let wrapped = footer.wrapper.as_ref().and_then(|name| batch.column_by_name(name)?.as_struct_opt().cloned());
            let batch = wrapped.unwrap_or(batch);
            Ok(if wanted.has_batch_id { with_batch_id(&batch, file) } else { batch })
        }))
    }

    /// The rows that the filters could let pass, by the filters' own leaves. `None` means that it is cheaper to decode
    /// every row, since those leaves are much of what is read, or since most rows pass.
    fn selection(&self, wanted: &Wanted, conformer: &Conformer) -> Result<Option<RowSelection>> {
        let Footer { leaves, tested_leaves, .. } = &*self.footer;
        if tested_leaves.is_empty() || tested_leaves.len() * LEAVES_FOR_EACH_TESTED > leaves.len() {
            return Ok(None);
        }
        let (tested, mut kept) = (wanted.of_filters(), Vec::new());
        let (mut rows, mut passing) = (0, 0);
        for batch in self.batches(tested_leaves, &tested, None, &conformer.zone)? {
            wait::check()?;
            let batch = conformer.batch(&batch?, tested.wishes())?;
            let Some(may_pass) = row_filter::may_pass_all(&wanted.filters, &batch) else { return Ok(None) };
            (rows, passing) = (rows + batch.len(), passing + may_pass.count_set_bits());
            if passing * 2 > rows {
                return Ok(None);
            }
            kept.push(BooleanArray::from(may_pass));
        }
        require_rows(self.group.rows, rows as u64).map(|()| Some(RowSelection::from_filters(&kept)))
    }
}

fn require_rows(expected: u64, rows: u64) -> Result<()> {
    if rows != expected {
        bail!(Data, "it is damaged: a row group of {expected} rows gave {rows}");
    }
    Ok(())
}

fn decode(fetched: &Fetched, wanted: &Wanted, conformer: &Conformer, sink: &Queue, metrics: &Metrics) -> Result<()> {
    let selection = metrics.coding.time(|| fetched.selection(wanted, conformer))?;
    let expected = selection.as_ref().map_or(fetched.group.rows, |selection| selection.row_count() as u64);
    let mut batches = fetched.batches(&fetched.footer.leaves, wanted, selection, &conformer.zone)?;
    let conform = |batch: &StructArray| metrics.coding.time(|| conformer.batch(batch, wanted.wishes()));
    // Measuring a batch takes time, so only one whose strings will be copied is measured. No row is needed to tell that.
    let (mut rows, mut copies_strings) = (0, None);
    while let Some(batch) = metrics.coding.time(|| batches.next().transpose())? {
        rows += batch.len() as u64;
        if copies_strings.is_none() {
            let kept = views::leaves(conform(&batch.slice(0, 0))?.data_type());
            copies_strings = Some(kept < views::leaves(batch.data_type()));
        }
        let parts = if copies_strings == Some(true) { views::bounded(batch) } else { vec![batch] };
        parts.iter().try_for_each(|part| sink.push(conform(part)?))?;
    }
    require_rows(expected, rows)
}

fn with_batch_id(rows: &StructArray, file: &RemoteFile) -> StructArray {
    let ids: ArrayRef = Arc::new(StringArray::from(vec![file.batch.as_deref(); rows.len()]));
    let field = Arc::new(Field::new(BATCH_ID, ids.data_type().clone(), true));
    let own = rows.fields().iter().cloned().zip(rows.columns().iter().cloned());
    Vec::from_iter([(field, ids)].into_iter().chain(own)).into()
}

/// The rows that make a batch of the usual size, from the row group's averages.
fn batch_rows(group: &RowGroupMetaData, leaves: &[usize], wanted: &Wanted) -> usize {
    let rows = group.num_rows().max(1) as u128;
    let sizes = leaves
        .iter()
        .map(|leaf| group.column(*leaf))
        .map(|chunk| chunk.uncompressed_size().max(chunk.num_values() * 8));
    let filled = 8 * wanted.fields.iter().map(|field| field.ty.leaves()).sum::<usize>() as u128;
    let row_bytes = (sizes.map(|size| size.max(0) as u128).sum::<u128>() / rows).max(filled);
    (limits::BATCH_BYTES as u128 / row_bytes).clamp(1, limits::BATCH_ROWS as u128) as usize
}
