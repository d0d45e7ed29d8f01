//! Which fields a table has.
//!
//! A table has only the fields that were ingested, and refuses SQL that names another. A field that Catalog shows with
//! data is always named. Catalog may lag, so about any other the table itself is asked, by a statement that reads no rows:
//!
//! ```sql
//! SELECT aep_r.*, 0 AS aep_end, aep_m1.* FROM (SELECT aep_r.*, aep_r.web AS aep_m1 FROM events aep_r) aep_r WHERE 1=0
//! ```
//!
//! The names of its columns are the members of the row and of `web`. That a table has a field stays true. That it lacks
//! one is believed only while Catalog shows no change to the dataset, and for no longer than the dataset had been
//! unchanged, since the table may show a batch later than Catalog does.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::base::cache;
use crate::base::secret::fingerprint;
use crate::base::wait::{lock_slow, now_ms};
use crate::plan::source::{Held, Source};
use crate::platform::Platform;
use crate::platform::memory::PROVED;
use crate::settings::Access;
use crate::sql::{Dialect, table_name};
use crate::types::{self, Field, Type};
use crate::wire::{Connection, session};
use crate::{Kind, Result, bail};

const ROW: &str = "aep_r";
const END: &str = "aep_end";
/// The least time for which an absence is believed: about as long as a statement takes.
const SHORTEST_BELIEF: Duration = Duration::from_secs(20);
const LISTED_PATHS: usize = 10;

/// The names on the way from the row to a struct.
type Path = Vec<String>;

/// The state of a dataset in Catalog.
struct State {
    version: String,
    unchanged_for: Duration,
    has_had_rows: bool,
}

/// When a table said that it lacks something.
#[derive(Clone)]
struct Denial {
    version: String,
    until: Instant,
}

#[derive(Default)]
struct Known {
    /// Whether an ad hoc table has its columns inside its namespace. A table keeps its shape.
    is_nested: Option<bool>,
    members: HashMap<Path, (Vec<String>, Option<Denial>)>,
    no_table: Option<Denial>,
    /// The paths that a warning has named.
    warned: HashSet<String>,
}

/// Labels may hide a field from one user and not from another, so each identity has its own.
fn known(access: &Access, source: &Source) -> Arc<Mutex<Known>> {
    cache::entry(&fingerprint(&[&access.identity(), source.dataset.as_deref().unwrap_or_default()]))
}

impl State {
    fn of(access: &Arc<Access>, source: &Source) -> Result<Self> {
        let (platform, id) = (Platform::new(access)?, source.dataset.as_deref().unwrap_or_default());
        let (dataset, change) = (platform.dataset(id)?, platform.last_change(id)?);
        let counts = format!("{:?}", (dataset.rows(), dataset.bytes()));
        Ok(Self {
            version: fingerprint(&[&change.version, &counts, &dataset.observable_schema.to_string()]),
            unchanged_for: Duration::from_millis(change.at.map_or(0, |at| (now_ms() - at).max(0) as u64)),
            has_had_rows: change.has_ever_landed || dataset.rows() > Some(0),
        })
    }

    fn denial(&self) -> Denial {
        Denial {
            version: self.version.clone(),
            until: Instant::now() + self.unchanged_for.clamp(SHORTEST_BELIEF, PROVED),
        }
    }

    fn believes(&self, denial: &Option<Denial>) -> bool {
        denial.as_ref().is_some_and(|denial| denial.version == self.version && denial.until > Instant::now())
    }
}

/// One pass over the fields that a statement uses, with what is known so far.
struct Survey<'a> {
    known: &'a Known,
    /// Whether what the table said of a struct is recent enough to deny a member.
    is_believed: &'a dyn Fn(&Path, &Option<Denial>) -> bool,
    /// The structs to ask about, each with its SQL.
    questions: BTreeMap<Path, String>,
}

impl Survey<'_> {
    /// The part of `used` that the table has. `held` is the part that Catalog shows with data.
    fn part(&mut self, used: &Type, held: Option<&Type>, path: &Path, sql: &str) -> Type {
        let sql = &format!("{sql}{}", subscripts(used));
        let members = self.known.members.get(path);
        let mut fields = Vec::new();
        for field in used.innermost().fields() {
            let held = held.and_then(|held| types::find(held.innermost().fields(), &field.name));
            let is_member = members.is_some_and(|(names, _)| has(names, &field.name));
            if held.is_some() || is_member {
                let path = [&path[..], &[field.name.to_lowercase()]].concat();
                let sql = format!("{sql}.{}", Dialect::QueryService.field(&field.name));
                fields.push(Field::new(&field.name, self.part(&field.ty, held.map(|held| &held.ty), &path, &sql)));
            } else if !members.is_some_and(|(_, denial)| (self.is_believed)(path, denial)) {
                self.questions.insert(path.clone(), sql.clone());
            }
        }
        used.with_fields(fields)
    }
}

/// What leads from an array or a map to the struct inside it.
fn subscripts(ty: &Type) -> String {
    match ty {
        Type::Array(element) => format!("[0]{}", subscripts(element)),
        Type::Map(_, value) => format!("['']{}", subscripts(value)),
        _ => String::new(),
    }
}

fn has(names: &[String], name: &str) -> bool {
    types::position(names.iter().map(String::as_str), name).is_some()
}

/// The members of some structs, in one statement. A star can only follow names, so an inner SELECT names each struct.
fn ask(connection: &mut Connection, table: &str, structs: &[&str]) -> Result<Vec<Vec<String>>> {
    let table = table_name(table);
    let sql = if structs == [ROW] {
        format!("SELECT * FROM {table} WHERE 1=0")
    } else {
        let name = |at: usize| if structs[at] == ROW { ROW.into() } else { format!("aep_m{at}") };
        let stars: Vec<_> = (0..structs.len()).map(|at| format!("{}.*", name(at))).collect();
        let named =
            (0..structs.len()).filter(|at| structs[*at] != ROW).map(|at| format!("{} AS {}", structs[at], name(at)));
        let inner: Vec<_> = structs.contains(&ROW).then(|| format!("{ROW}.*")).into_iter().chain(named).collect();
        let stars = stars.join(&format!(", 0 AS {END}, "));
        format!("SELECT {stars} FROM (SELECT {} FROM {table} {ROW}) {ROW} WHERE 1=0", inner.join(", "))
    };
    let names: Vec<_> = connection.fetch(&sql)?.columns.into_iter().map(|column| column.name).collect();
    let members: Vec<_> = names.split(|name| name.eq_ignore_ascii_case(END)).map(<[_]>::to_vec).collect();
    if members.len() != structs.len() {
        bail!(Unsupported, "Query Service does not tell the members of a struct");
    }
    Ok(members)
}

impl Known {
    /// Leaves an ad hoc source its namespace only if its table has that.
    fn find_nesting(&mut self, access: &Arc<Access>, source: &mut Source, denial: Option<Denial>) -> Result<()> {
        let (Some(namespace), Some(table)) = (&source.namespace, source.table()) else { return Ok(()) };
        if self.is_nested.is_none() {
            let columns = session(access, |connection| ask(connection, table, &[ROW]))?.remove(0);
            if !*self.is_nested.insert(has(&columns, namespace)) {
                self.members.insert(Vec::new(), (columns, denial));
            }
        }
        source.namespace.take_if(|_| self.is_nested == Some(false));
        Ok(())
    }

    /// The part of `used` that the table has, and what must be asked before that is certain.
    fn survey(
        &self,
        source: &Source,
        used: &Type,
        is_believed: &dyn Fn(&Path, &Option<Denial>) -> bool,
    ) -> (Type, BTreeMap<Path, String>) {
        let held = if let Held::Part(held) = &source.held { Some(held) } else { None };
        let root =
            source.namespace.as_ref().map_or(ROW.into(), |name| format!("{ROW}.{}", Dialect::QueryService.field(name)));
        let mut survey = Survey { known: self, is_believed, questions: BTreeMap::new() };
        let part = survey.part(used, held, &Vec::new(), &root);
        // Only an answer shows that there is a table at all.
        if held.is_none() && self.members.is_empty() {
            survey.questions.insert(Vec::new(), root);
        }
        (part, survey.questions)
    }

    /// Asks the table until nothing about `used` is open.
    fn settle(&mut self, access: &Arc<Access>, source: &mut Source, used: &Type, state: &State) -> Result<Type> {
        self.find_nesting(access, source, Some(state.denial()))?;
        let (table, mut asked) = (source.table().unwrap_or_default(), HashSet::new());
        loop {
            let (part, questions) =
                self.survey(source, used, &|path, denial| asked.contains(path) || state.believes(denial));
            if questions.is_empty() {
                return Ok(part);
            }
            let structs: Vec<_> = questions.values().map(String::as_str).collect();
            let answers = session(access, |connection| ask(connection, table, &structs))?;
            for (path, names) in questions.into_keys().zip(answers) {
                asked.insert(path.clone());
                self.members.insert(path, (names, Some(state.denial())));
            }
        }
    }

    fn warn(&mut self, source: &Source, used: &Type) {
        let mut new = source.unheld(used);
        new.retain(|path| self.warned.insert(path.clone()));
        let more =
            new.len().checked_sub(LISTED_PATHS + 1).map_or(String::new(), |more| format!(" and {} more", more + 1));
        new.truncate(LISTED_PATHS);
        if !new.is_empty() {
            log::warn!(
                "The table of {} lacks `{}`{more}, so they are null. Either they have never had data, or an access label \
                 hides them.",
                source.name,
                new.join("`, `")
            );
        }
    }
}

/// Finds out whether the table of an ad hoc dataset with rows has its columns inside the namespace.
pub fn find_nesting(access: &Arc<Access>, source: &mut Source) -> Result<()> {
    lock_slow(&known(access, source))?.find_nesting(access, source, None)
}

/// Brings `source.held` up to date for the columns that a statement uses.
pub fn confirm(access: &Arc<Access>, source: &mut Source, used: &Type) -> Result<()> {
    if !source.is_in_doubt(used) {
        return Ok(());
    }
    let entry = known(access, source);
    let known = &mut *lock_slow(&entry)?;
    let is_shape_known = source.namespace.is_none() || known.is_nested.is_some();
    if is_shape_known {
        known.find_nesting(access, source, None)?;
    }
    let (mut part, questions) = known.survey(source, used, &|_, _| false);
    if !is_shape_known || !questions.is_empty() {
        let state = State::of(access, source)?;
        if source.held == Held::NoTable && state.believes(&known.no_table) {
            return Ok(());
        }
        part = match known.settle(access, source, used, &state) {
            Ok(part) => part,
            Err(error) if !state.has_had_rows && (error.is_refusal() || error.kind == Kind::Service) => {
                (known.no_table, source.held) = (error.is_refusal().then(|| state.denial()), Held::NoTable);
                return Ok(());
            }
            // Naming every field gives the right rows, or an error.
            Err(error) if matches!(error.kind, Kind::Usage | Kind::Unsupported) => {
                log::info!(
                    "Every field of {} is named, since its table does not tell which it has: {error}",
                    source.name
                );
                source.held = Held::All;
                return Ok(());
            }
            Err(error) => return Err(error),
        };
    }
    source.held = Held::Part(if let Held::Part(held) = &source.held { held.clone().union(part) } else { part });
    known.warn(source, used);
    Ok(())
}

/// Fails if a table has gained a field for which a pushed plan has a null.
pub fn require_unchanged(access: &Arc<Access>, planned: &Source) -> Result<()> {
    let (used, mut now) = (Type::Struct(planned.fields()), planned.clone());
    confirm(access, &mut now, &used)?;
    let absent = now.unheld(&used);
    if let Some(path) = planned.unheld(&used).iter().find(|path| !absent.contains(path)) {
        bail!(
            Conflict,
            "`{path}` has had its first data since this DataFrame was planned. Plan it again, as with .select(\"*\")."
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(fields: &[(&str, Type)]) -> Type {
        Type::Struct(fields.iter().map(|(name, ty)| Field::new(*name, ty.clone())).collect())
    }

    #[test]
    fn only_structs_that_exist_and_have_a_doubted_member_are_asked_about() {
        let items = |fields: &[(&str, Type)]| Type::Map(Type::String.into(), Type::Array(of(fields).into()).into());
        let (a, b) = (|| ("a", Type::Int), || ("b", Type::Int));
        let used = of(&[("Seen", items(&[a(), b()])), ("whole", of(&[a()])), ("new", of(&[b()]))]);
        let held = of(&[("Seen", items(&[a()])), ("whole", of(&[a()]))]);
        let source = Source { held: Held::Part(held.clone()), ..crate::plan::fixtures::by_jobs(1) };
        let survey = |known: &Known, is_believed: bool| {
            let (part, questions) = known.survey(&source, &used, &|_, _| is_believed);
            (part.lacks(&used, ""), questions.into_values().collect::<Vec<_>>())
        };
        let mut known = Known::default();
        assert_eq!(survey(&known, true).1, ["aep_r", "aep_r.Seen[''][0]"]);
        known.members.insert(vec![], (vec!["seen".into(), "NEW".into()], None));
        known.members.insert(vec!["seen".into()], (vec!["a".into()], None));
        assert_eq!(survey(&known, true).1, ["aep_r.new"]);
        known.members.insert(vec!["new".into()], (vec!["b".into()], None));
        assert_eq!(survey(&known, true), (vec!["Seen.b".into()], vec![]));
        assert_eq!(survey(&known, false).1, ["aep_r.Seen[''][0]"]);
    }
}
