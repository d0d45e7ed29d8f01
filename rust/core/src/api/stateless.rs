//! The calls that need no handle.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use serde_json::Value;

use super::account;
use super::calls::calls;
use super::handles::{self, Object};
use super::loading::{self, Rewrite};
use crate::base::wait;
use crate::read::planning::plan_pushdown::OfferedPlan;
use crate::read::state::{self, Errand, ErrandOutcome, Session};
use crate::settings::{self, Origins, RawOptions, Settings, Sources, narrowing};
use crate::sql::adobe_functions::{self, FunctionCall};
use crate::types::Type;
use crate::write::{self, Alteration, Declaration};
use crate::{Error, labels, read};

calls! {
    /// The core's calls that need no handle.
    class Core();

    /// Gives the handle of a `CoreSession`.
    open_session() -> i64 = handles::add(Object::Session(Session::default()));
    /// Makes stale every load that depends on one of the changes. Returns true if there is such a load.
    announce(changes: Vec<String>) -> bool = state::announce(&changes);

    /// `scans` are the handles of the plan's leaves.
    rewrite(plan: OfferedPlan, scans: Vec<i64>) -> Rewrite = loading::rewrite(plan, &scans)?;
    /// Throws unless the usage policies allow these scans together.
    judge(scans: Vec<i64>) -> () = state::judge_once(&handles::scans(&scans)?, labels::judge)?;
    /// One of Adobe's window functions, in standard SQL.
    expand(function: FunctionCall) -> String = adobe_functions::expand(&function)?;
    /// In a task: does what a `CoreRun` has asked for.
    run_errand(errand: Errand) -> ErrandOutcome = errand.run();

    /// Throws a failure that has come from another process.
    raise(failure: Value) -> () = Err(super::decode::<Error>(failure.to_string().as_bytes())?)?;
    /// Waits, unless Spark ends the task first.
    pause(millis: u64) -> () = wait::sleep(Duration::from_millis(millis))?;

    stored_options(options: RawOptions) -> Origins = Origins::of_stored_table(options);
    /// `session` has the confs of the session that first uses the catalog.
    catalog_options(name: String, options: BTreeMap<String, String>, session: Sources) -> Origins =
        Origins::of_catalog(&name, options, &session);
    /// Adds options of the caller. A key that is already there keeps its value.
    with_callers(origins: Origins, more: RawOptions) -> Origins = origins.with_callers(more);
    /// Notes which options are copies of a session's confs, and whether they are a table's own.
    in_session(origins: Origins, conf: BTreeMap<String, String>, is_table: bool) -> Origins =
        origins.in_session(&conf, is_table);
    /// The confs that Adobe's recipes read, with their values.
    recipe_confs(sources: Sources) -> BTreeMap<String, String> = account::recipe_confs(&sources)?;
    inherits_labels(sources: Sources) -> bool = Settings::resolve(&sources)?.writing.inherit_labels;
    credential(sources: Sources, key: String) -> String = account::credential(&sources, &key)?;
    /// The dataset as the options name it. This makes no request.
    target(sources: Sources) -> String = Settings::resolve(&sources)?.subject.name();
    /// Throws if the options name nothing to read or write.
    require_target(sources: Sources) -> () = settings::require_target(&sources)?;
    /// The options in force that pick or guard what a read gives, as text.
    restrictions(sources: Sources) -> String = narrowing::restrictions(&sources)?;

    sandboxes(sources: Sources) -> Vec<String> = account::sandboxes(&Settings::resolve(&sources)?.access)?;
    /// After a failure: whether the sandbox is not among the organisation's. It is false if those cannot be listed.
    is_unknown_sandbox(sources: Sources) -> bool = account::is_unknown_sandbox(&sources);
    /// Whether each struct of one type has as many fields as that of the other.
    has_same_counts(one: Type, other: Type) -> bool = one.has_same_counts(&other);
    tables(sources: Sources) -> Vec<String> = account::tables(&Settings::resolve(&sources)?.access)?;
    /// The options that a new table's clauses come to. Throws for a clause that cannot be honoured.
    declare_table(sources: Sources, table: Declaration) -> BTreeMap<String, String> = table.options(sources)?;
    /// Makes an empty dataset, and gives the keys of the change.
    create_table(sources: Sources, schema: Value) -> Vec<String> = account::create_table(sources, schema)?;
    /// Gives the keys of the change.
    alter_table(sources: Sources, alteration: Alteration) -> Vec<String> = alteration.apply(sources)?;
    /// Gives the keys of the change, or none if there is no such table.
    drop_table(sources: Sources) -> Vec<String> = account::drop_table(&Settings::resolve(&sources)?)?;

    /// Starts one task's read, and gives the handle for `Native.next`.
    open_reader(task: read::Task) -> i64 = handles::add(Object::Reader(read::Reader::open(task)?));
    /// Gives the handle of a `CoreOutlet`.
    open_outlet(socket: String) -> i64 = handles::add(Object::Outlet(read::Outlet::open(&socket)?));
    /// The condition that the options give an overwrite, if any.
    replace_where(sources: Sources, frame: Type) -> Option<write::ReplaceWhere> = write::ReplaceWhere::of(&sources, frame)?;
    /// Gives the handle of a `CoreJob`. `scans` are the handles of the frame's scans.
    open_job(write: write::Request, scans: Vec<i64>) -> i64 =
        handles::add(Object::Job(write::Job::open(write::Request { scans: handles::scans(&scans)?, ..write })?));
    /// Gives the handle of a `CoreWriter`.
    open_writer(task: write::Task) -> i64 = handles::add(Object::Writer(Mutex::new(write::Writer::open(task)?)));
}
