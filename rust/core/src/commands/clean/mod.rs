//! `aep-spark clean`: lists what dead drivers left in a sandbox, and removes what is provably ours and old.

mod survey;

use std::io::Write;

use crate::base::secret::scrub;
use crate::base::wait::now_ms;
use crate::platform::Platform;
use crate::settings::{CommandLine, Settings, asks_for_help};
use crate::{Kind, Result, error};
use survey::{Leftover, Thing};

const USAGE: &str = "\
usage: aep-spark clean [--yes] [--older-than HOURS] [--KEY VALUE]...

Lists what drivers of this connector have left in one sandbox: open batches, flows with their connections, temporary
datasets, and schemas that no dataset has. It changes nothing without --yes.

  --yes               remove those that are old enough
  --older-than HOURS  what counts as old. The default is 48, which is twice the default `job-timeout`
  --KEY VALUE         an option of the connector, such as --sandbox-name dev

Credentials come from the variables USER_TOKEN, ORG_ID and SERVICE_API_KEY, as they do in Spark.";
const DEFAULT_HOURS: f64 = 48.0;
const HOUR_MS: f64 = 3_600_000.0;

/// Gives the exit code: 0 if all went well, 1 if something could not be listed or removed, and 2 if nothing could run.
pub fn run(arguments: &[String], env: impl Iterator<Item = (String, String)>, output: &mut dyn Write) -> u8 {
    if asks_for_help(arguments) {
        _ = writeln!(output, "{USAGE}");
        return 0;
    }
    let outcome = CommandLine::parse(arguments, env, &["yes"], &["older-than"]).and_then(|line| clean(&line, output));
    outcome.map(|is_complete| u8::from(!is_complete)).unwrap_or_else(|error| {
        eprintln!("aep-spark clean: {}", scrub(&error.message));
        2
    })
}

fn clean(line: &CommandLine, output: &mut dyn Write) -> Result<bool> {
    let hours =
        line.get("older-than").map_or(Some(DEFAULT_HOURS), |text| text.parse().ok().filter(|hours| *hours >= 0.0));
    let hours = hours.ok_or_else(|| error!(Usage, "--older-than takes a number of hours, such as 48."))?;
    let platform = Platform::new(&Settings::resolve(&line.sources)?.access)?;
    let now = now_ms() + platform.clock_offset()?;
    let is_old = |created: Option<i64>| created.is_some_and(|created| (now - created) as f64 >= hours * HOUR_MS);
    let (leftovers, unlisted) = survey::take(&platform, &is_old)?;
    let mut say = |text: String| _ = writeln!(output, "{}", scrub(&text));
    let (mut old, mut failures) = (0, unlisted.len());
    for Leftover { thing, name, created } in &leftovers {
        let verdict = match (is_old(*created), line.has("yes")) {
            (false, _) => "too new",
            (true, false) => "to remove",
            // The parts of a schema come after it, and must stay if it does.
            (true, true) if failures > unlisted.len() && matches!(thing, Thing::Resource(..)) => "kept",
            (true, true) => match remove(&platform, thing) {
                Ok(()) => "removed",
                Err(error) if error.kind == Kind::Cancelled => return Err(error),
                Err(error) => {
                    failures += 1;
                    say(error.message);
                    "failed"
                }
            },
        };
        old += usize::from(is_old(*created));
        let age =
            created.map_or("no date".into(), |created| format!("{:.0} h", (now - created).max(0) as f64 / HOUR_MS));
        say(format!("{verdict:<11}{:<19}{age:>8}  {}  {name}", thing.kind(), thing.id()));
    }
    unlisted.iter().for_each(|error| say(format!("Not listed: {error}")));
    let sandbox = &platform.access.credentials.sandbox;
    say(match (leftovers.len(), line.has("yes")) {
        (0, _) => format!("Nothing is left over in the sandbox {sandbox}."),
        (all, false) => {
            format!("{old} of {all} in the sandbox {sandbox} are over {hours} hours old. --yes removes those.")
        }
        (all, true) => format!("{old} of {all} in the sandbox {sandbox} were over {hours} hours old."),
    });
    Ok(failures == 0)
}

fn remove(platform: &Platform, thing: &Thing) -> Result<()> {
    match thing {
        Thing::Batch(id) => platform.abort_batch(id),
        Thing::FlowPart(kind, id) => platform.delete_flow_part(kind, id),
        Thing::Dataset(id) => platform.delete_dataset(id),
        Thing::Resource(kind, id) => {
            if let Some(identity) = (*kind == "schemas").then(|| platform.primary_identity(id)).transpose()?.flatten() {
                platform.delete_resource("descriptors", &identity.id)?;
            }
            platform.delete_resource(kind, id)
        }
    }
}
