//! The calls on the handles of a read.

pub mod session {
    use crate::api::calls::calls;
    use crate::api::loading::{self, Loaded};
    use crate::read::state::Session;
    use crate::settings::Sources;
    use crate::types::Type;

    calls! {
        /// What the core remembers of one Spark session.
        class CoreSession(session: &Session);

        /// `schema` is the user's, if there is one. A catalog's table gets every field of its schema.
        load(sources: Sources, schema: Option<Type>, is_of_catalog: bool) -> Loaded =
            loading::load(session, &sources, schema.as_ref(), is_of_catalog)?;
    }
}

pub mod load {
    use std::sync::Arc;

    use crate::api::calls::calls;
    use crate::api::loading::{Loaded, Pushed, Settled};
    use crate::plan::scan::{Scan, Step};
    use crate::read::snapshots::stream::{self, Offset};
    use crate::read::state::{OpenLoad, OpenScan};
    use crate::settings::Sources;

    calls! {
        /// One `load()`, with the remote jobs that have run for it.
        class CoreLoad(open: &Arc<OpenLoad>);

        /// Takes the credentials that `sources` have now.
        renew(sources: Sources) -> () = open.load.renew(&sources);
        /// Whether a change with one of these keys makes the load stale.
        depends_on(changes: Vec<String>) -> bool = open.depends_on(&changes);
        is_stale() -> bool = open.is_stale();

        /// A scan of everything.
        new_scan(zone: String) -> Scan = open.new_scan(zone);
        push(scan: Scan, step: Step) -> Pushed = Pushed::after(&open.current(), scan, step);
        settle(scan: Scan) -> Settled = Settled::of(OpenScan::of_load(open, scan))?;

        /// The same source by a route that can follow snapshots.
        for_stream() -> Loaded = Loaded::of(open.for_stream()?);
        first_offset() -> Offset = stream::first(&open.current())?;
        last_offset() -> Offset = stream::last(&open.current())?;
        next_offset(start: Offset, bound: Option<Offset>, most: Option<usize>) -> Offset =
            stream::next(&open.current(), start, bound, most)?;
        /// The most snapshots that one trigger may read, if there is a limit.
        snapshots_per_trigger() -> Option<u32> = open.current().reading.snapshots_per_trigger;
        /// The scan of what a stream gained between two offsets.
        increment(scan: Scan, start: Offset, end: Offset) -> Scan =
            Scan { span: Some(stream::span(&open.current(), &start, &end)?), ..scan };
        /// Deletes what the load's jobs have left. Nothing may read that afterwards.
        discard_jobs() -> () = open.discard_jobs();
    }
}

pub mod scan {
    use std::sync::Arc;

    use serde_json::Value;

    use crate::api::calls::calls;
    use crate::api::loading;
    use crate::plan::scan::Scan;
    use crate::read::Reading;
    use crate::read::planning::plan_pushdown::OfferedPlan;
    use crate::read::state::{Execution, OpenScan};

    calls! {
        /// A settled scan of one load, or a pushed plan over several.
        class CoreScan(open: &Arc<OpenScan>);

        /// For a plan over this scan alone: what Python must do to each batch, and the rows to expect. `None` means that
        /// Spark must compute some of the plan.
        outline(plan: OfferedPlan) -> Option<Value> = loading::outline(open, plan)?;
        /// For a projection of this scan alone: the path of each of its columns, if the scan had better give those itself.
        picks(projection: OfferedPlan, is_for_write: bool) -> Option<Vec<Vec<usize>>> =
            open.picks(projection, is_for_write)?;
        /// What `explain()` adds to the scan's description.
        remark() -> String = open.remark();
        /// Whether the scan gives rows rather than columns. The first answer stands.
        gives_rows(is_taken_whole: bool) -> bool = open.gives_rows(is_taken_whole);
        /// What was pushed into the scan.
        steps() -> Scan = open.scan.clone();
        reading() -> Reading = Reading { load: open.load(), scan: open.scan.clone() };
        /// Gives the handle of a `CoreRun`.
        start_run(execution: Execution) -> i64 = loading::start_run(open, execution)?;
    }
}

pub mod run {
    use crate::api::calls::calls;
    use crate::api::loading::Progress;
    use crate::read::state::{ErrandOutcome, Run};

    calls! {
        /// The making of a scan's partitions. Closing it cancels any remote job that still runs.
        class CoreRun(run: &Run);

        /// `outcome` is that of the last errand, if there was one.
        next(outcome: Option<ErrandOutcome>) -> Progress = Progress::of(run.next(outcome)?);
    }
}

pub mod temporary {
    use crate::api::calls::calls;
    use crate::read::state::TemporaryDataset;
    use crate::settings::Sources;

    calls! {
        /// A dataset that a remote job has made.
        class CoreTemporary(dataset: &TemporaryDataset);

        /// Whether nothing can read the dataset any more.
        is_unused() -> bool = dataset.is_unused();
        /// Deletes the dataset, with the credentials that `sources` have now.
        remove(sources: Sources) -> () = dataset.renew(&sources).remove();
    }
}

pub mod outlet {
    use crate::api::calls::calls;
    use crate::read::{Outlet, Task};

    calls! {
        /// The core's connection to a Python that takes Arrow batches.
        class CoreOutlet(outlet: &Outlet);

        /// Reads one partition into the socket.
        send(task: Task) -> () = outlet.send(task)?;
    }
}
