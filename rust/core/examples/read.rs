//! Reads interactively without a JVM, for the benchmark and for profilers. It prints the rows and the seconds.
//!
//! `read decode|drain KEY=VALUE...`: `drain` sends the same SQL and drops the bytes, which is the floor.

use std::collections::BTreeMap;
use std::time::Instant;

use aep_core::Result;
use aep_core::plan::scan::Scan;
use aep_core::read::route::{Planning, choose};
use aep_core::read::{self, Reader, Task};
use aep_core::settings::{Settings, Sources};
use aep_core::wire::session;
use arrow_array::Array;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let pairs = arguments.iter().filter_map(|pair| pair.split_once('='));
    let options: BTreeMap<_, _> = pairs.map(|(key, value)| (key.into(), value.into())).collect();
    let sources = Sources { options, env: std::env::vars().collect(), ..Sources::default() };
    let load = read::load(Settings::resolve(&sources)?, None, false)?;
    let (scan, start, mut rows) = (Scan::default(), Instant::now(), 0);
    if arguments.first().is_some_and(|verb| verb == "drain") {
        let described = read::describe(&load, &scan)?;
        let sql = described.text.split_once("sql=").unwrap_or_default().1;
        session(&load.access, |connection| {
            connection.start(sql)?;
            while connection.next_row()?.is_some() {
                rows += 1;
            }
            Ok(())
        })?;
    } else {
        let planning = Planning { parallelism: 1, ..Planning::default() };
        for partition in choose::named(&load.route)?.plan(&load, &scan, planning)? {
            let reader = Reader::open(Task::new(&load, &scan, partition))?;
            while let Some(batch) = reader.next_batch()? {
                rows += batch.len();
            }
        }
    }
    println!("{rows} {}", start.elapsed().as_secs_f64());
    Ok(())
}
