//! A small read from start to end, with no Spark: its jobs, its partitions and its batches.

use arrow_array::StructArray;

use super::reader::{Reader, Task};
use crate::Result;
use crate::plan::scan::Scan;
use crate::read::resolved::Load;
use crate::read::route::Planning;
use crate::read::route::choose;
use crate::read::route::job::{RemoteJob, delete_temporary};

pub fn collect(load: &Load, scan: &Scan) -> Result<Vec<StructArray>> {
    let mut jobs = Vec::new();
    let outcome = read(load, scan, &mut jobs);
    jobs.iter().flat_map(|job| &job.temporary).for_each(|name| delete_temporary(&load.access, name));
    outcome
}

fn read(load: &Load, scan: &Scan, jobs: &mut Vec<RemoteJob>) -> Result<Vec<StructArray>> {
    let route = choose::named(&load.route)?;
    let mut next = route.outline(&load.source, scan)?.job.map(|_| route.submit(load, scan)).transpose()?;
    let mut planning = Planning::default();
    while let Some(job) = next {
        let outcome = route.finish(load, &job);
        job.end(load, outcome.is_ok());
        jobs.push(job);
        next = route.follow(load, scan, planning.output.insert(outcome?))?;
    }
    let mut batches = Vec::new();
    for partition in route.plan(load, scan, planning)? {
        let reader = Reader::open(Task::new(load, scan, partition))?;
        while let Some(batch) = reader.next_batch()? {
            batches.push(batch);
            if scan.limit == Some(1) {
                return Ok(batches);
            }
        }
    }
    Ok(batches)
}
