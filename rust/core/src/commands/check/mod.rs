//! `aep-spark check`: tries a tenant against what the connector assumes. `docs/guide/credentials.md` lists the findings.

mod arguments;
mod batches;
mod changes;
mod extras;
mod report;
mod round_trip;
mod routes;
mod sample;
mod server;

use std::io::Write;

use crate::platform::Platform;
use crate::settings::{Settings, Sources, asks_for_help};
use crate::wire::session;
use crate::{Kind, Result, bail};
use arguments::{Arguments, USAGE};
use report::{Finding, Report};
use sample::Sample;

struct Tenant {
    sources: Sources,
    settings: Settings,
    /// `None` if the REST services do not take the credentials.
    platform: Option<Platform>,
    has_sql: bool,
}

impl Tenant {
    /// The user's options, with others in place of those that say what to read and how.
    fn with(&self, options: &[(&str, &str)]) -> Sources {
        let mut sources = self.sources.clone();
        sources.options.retain(|key, _| !["dataset-id", "table"].contains(&key.as_str()));
        sources.options.extend(options.iter().map(|(key, value)| ((*key).into(), (*value).into())));
        sources
    }
}

/// Prints the report, and gives the exit code: 0 if reading works, 1 if not, and 2 for bad arguments.
pub fn run(arguments: &[String], env: impl Iterator<Item = (String, String)>, output: &mut dyn Write) -> u8 {
    if asks_for_help(arguments) {
        _ = writeln!(output, "{USAGE}");
        return 0;
    }
    let outcome = Arguments::parse(arguments, env).and_then(|arguments| {
        let settings = Settings::resolve(&arguments.sources)?;
        let mut report = Report::new(output, arguments.is_json);
        let can_read = check(&arguments, settings, &mut report)?;
        report.end(can_read);
        Ok(can_read)
    });
    outcome.map(|can_read| u8::from(!can_read)).unwrap_or_else(|error| {
        eprintln!("aep-spark check: {}", crate::base::secret::scrub(&error.message));
        2
    })
}

fn check(arguments: &Arguments, settings: Settings, report: &mut Report) -> Result<bool> {
    let mut tenant = Tenant { sources: arguments.sources.clone(), settings, platform: None, has_sql: false };
    log_in(&mut tenant, report)?;
    server::check(&tenant, report)?;
    let sample = Sample::choose(&tenant, report)?;
    let reads = sample::check(&tenant, sample.as_ref(), report)?;
    batches::check(sample.as_ref(), report)?;
    routes::check(&tenant, sample.as_ref(), reads, report)?;
    extras::check(&tenant, sample.as_ref(), report)?;
    round_trip::check(&tenant, arguments, report)?;
    Ok(reads.interactive || reads.files)
}

fn log_in(tenant: &mut Tenant, report: &mut Report) -> Result<()> {
    let access = tenant.settings.access.clone();
    let listed = Platform::new(&access).and_then(|platform| Ok((platform.any_dataset()?, platform)));
    // Only the sandbox's name is in doubt if the gateway lists others with these credentials.
    let others = listed.as_ref().err().and_then(|_| Platform::new(&access).ok()?.sandboxes().ok());
    let is_other_sandbox =
        others.is_some_and(|names| !names.is_empty() && !names.contains(&access.credentials.sandbox));
    let outcome = || listed.as_ref().map(|_| Finding::holds("")).map_err(Clone::clone);
    let cure = "Set USER_TOKEN or AEP_CLIENT_SECRET, ORG_ID and SERVICE_API_KEY";
    let accepted = if is_other_sandbox { Ok(Finding::holds("")) } else { outcome() };
    report.add("credentials", "The gateway takes the credentials", cure, accepted)?;
    let sandbox = if listed.is_ok() || is_other_sandbox { outcome() } else { Ok(Finding::not_tried("no credentials")) };
    report.add("sandbox", "The sandbox is open to them", "Set `sandbox-name`", sandbox)?;
    tenant.platform = listed.ok().map(|(_, platform)| platform);
    let login = session(&access, |connection| match connection.count("SELECT 1")? {
        1 => Ok(Finding::holds("")),
        _ => bail!(Service, "SELECT 1 gave another number"),
    });
    tenant.has_sql = login.is_ok();
    let cure = match &login {
        Err(error) if error.kind == Kind::Unavailable => "Allow this machine to reach Query Service's host and port",
        _ => "Get the permission Manage Queries, or set `host`, `user` and `password`",
    };
    report.add("sql-login", "Query Service takes the login", cure, login)
}
