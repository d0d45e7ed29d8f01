//! The command line.

use crate::settings::{CommandLine, Sources};
use crate::{Result, bail};

pub const USAGE: &str = "\
usage: aep-spark check [--json] [--write [--export]] [--KEY VALUE]...

Tries the credentials, the sandbox, the SQL login and what the connector assumes of the service.
It changes nothing and starts no job unless asked. It exits with 0 if reading works.

  --json       print a report that has no secret, name or data
  --write      also make a small dataset, write, overwrite, read it by each route, and remove it
  --export     with --write, also export that dataset: 15 minutes or more, and a few KB of the yearly allowance
  --KEY VALUE  an option of the connector, such as --sandbox-name dev, or --table NAME for the dataset to try

Credentials come from the variables USER_TOKEN, ORG_ID and SERVICE_API_KEY, as they do in Spark.";

pub struct Arguments {
    pub sources: Sources,
    pub is_json: bool,
    pub writes: bool,
    pub exports: bool,
}

impl Arguments {
    pub fn parse(words: &[String], env: impl Iterator<Item = (String, String)>) -> Result<Self> {
        let line = CommandLine::parse(words, env, &["json", "write", "export"], &[])?;
        let (is_json, writes, exports) = (line.has("json"), line.has("write"), line.has("export"));
        if exports && !writes {
            bail!(Usage, "--export exports the dataset that --write makes, so give both.");
        }
        Ok(Self { sources: line.sources, is_json, writes, exports })
    }
}
