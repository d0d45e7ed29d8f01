//! The child process in which real Spark runs the SQL. It takes one JSON line and answers with one.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::refusal::Refusal;
use crate::store::{new_id, text};
use crate::sync::lock;

const SOURCE: &str = include_str!("Engine.java");
const OPENED: [&str; 9] = [
    "java.lang",
    "java.lang.invoke",
    "java.io",
    "java.net",
    "java.nio",
    "java.util",
    "sun.nio.ch",
    "sun.util.calendar",
    "sun.security.action",
];

#[derive(Clone, Deserialize)]
pub struct Column {
    pub name: String,
    pub oid: u32,
    pub modifier: i32,
}

/// A result: a file of DataRow messages, or a folder of Parquet. It is deleted with this value.
#[derive(Deserialize)]
pub struct Output {
    pub columns: Vec<Column>,
    pub rows: u64,
    pub path: PathBuf,
}

impl Drop for Output {
    fn drop(&mut self) {
        drop(fs::remove_file(&self.path).or_else(|_| fs::remove_dir_all(&self.path)));
    }
}

pub struct Engine {
    pub scratch: TempDir,
    child: Mutex<Child>,
    pipes: Mutex<(ChildStdin, BufReader<ChildStdout>)>,
    replays: Mutex<HashMap<String, Arc<Output>>>,
}

fn spark_home() -> Result<PathBuf> {
    let from_pyspark = || {
        let script = "import importlib.util as u; print(u.find_spec('pyspark').submodule_search_locations[0])";
        let python = std::env::var("PYSPARK_PYTHON").unwrap_or("python3".into());
        Some(String::from_utf8(Command::new(python).args(["-c", script]).output().ok()?.stdout).ok()?.trim().into())
    };
    let home = std::env::var("SPARK_HOME").ok().filter(|home| !home.is_empty()).or_else(from_pyspark);
    home.filter(|home| !home.is_empty() && Path::new(home).join("jars").is_dir())
        .map(Into::into)
        .context("Spark, which runs the SQL, was not found. Set SPARK_HOME, or run `pip install pyspark`.")
}

impl Engine {
    pub fn start() -> Result<Self> {
        let scratch = tempfile::Builder::new().prefix("aep-emulator").tempdir()?;
        let (source, log) = (scratch.path().join("Engine.java"), scratch.path().join("engine.log"));
        fs::write(&source, SOURCE)?;
        let java = std::env::var_os("JAVA_HOME").map_or("java".into(), |home| Path::new(&home).join("bin/java"));
        let mut command = Command::new(java);
        command.args([
            "-Xmx3g",
            "-XX:+UseSerialGC",
            "-XX:TieredStopAtLevel=1",
            "-XX:ReservedCodeCacheSize=256m",
            "-Xss16m",
        ]);
        command.args(["-Duser.timezone=UTC", "-Dfile.encoding=UTF-8"]);
        command.args(OPENED.map(|package| format!("--add-opens=java.base/{package}=ALL-UNNAMED")));
        command.arg("-cp").arg(spark_home()?.join("jars/*")).arg(source).current_dir(scratch.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(File::create(log)?);
        let mut child = command.spawn().context("cannot start Java. Install a JDK (17 or later), or set JAVA_HOME")?;
        let pipes = child.stdin.take().zip(child.stdout.take().map(BufReader::new)).context("Java has no pipes")?;
        Ok(Self { scratch, child: child.into(), pipes: pipes.into(), replays: Mutex::default() })
    }

    /// With `replay`, a request that was run before gets the same output again, so that only the client takes time.
    pub fn run(&self, mut request: Value, replay: bool) -> Result<Arc<Output>> {
        let key = request.to_string();
        if let Some(output) = lock(&self.replays).get(&key).filter(|_| replay) {
            return Ok(output.clone());
        }
        request["path"] = json!(self.scratch.path().join(new_id()));
        let (mut line, mut pipes) = (String::new(), lock(&self.pipes));
        let sent = pipes.0.write_all(format!("{request}\n").as_bytes());
        while sent.is_ok() && !line.starts_with('{') {
            line.clear();
            if pipes.1.read_line(&mut line)? == 0 {
                break;
            }
        }
        drop(pipes);
        let Ok(reply) = serde_json::from_str::<Value>(&line) else {
            let log = fs::read_to_string(self.scratch.path().join("engine.log")).unwrap_or_default();
            bail!("the emulator's Spark has stopped: {}", log.lines().rev().take(15).collect::<Vec<_>>().join(" | "));
        };
        if let Some(code) = reply["code"].as_str() {
            bail!(Refusal::new(code, text(&reply["message"])));
        }
        let output = Arc::new(serde_json::from_value(reply)?);
        if replay {
            lock(&self.replays).insert(key, Arc::clone(&output));
        }
        Ok(output)
    }

    pub fn stop(&self) {
        let mut child = lock(&self.child);
        drop(child.kill().and_then(|()| child.wait()));
        drop(fs::remove_dir_all(self.scratch.path()));
    }
}
