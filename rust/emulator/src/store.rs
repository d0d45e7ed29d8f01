//! The data folder: JSON documents by kind and id, and Parquet files. `docs/guide/emulator.md` describes the format.
//! Nothing is cached, so `load` can add a dataset while `serve` runs.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde_json::{Value, json};

const VERSION: u64 = 1;
/// The key under which a document keeps what no client may see.
pub const PRIVATE: &str = "emulator";

pub struct Store {
    pub root: PathBuf,
}

pub fn new_id() -> String {
    uuid::Uuid::new_v4().simple().to_string()[..24].into()
}

pub fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn append(list: &mut Value, item: Value) {
    match list {
        Value::Array(items) => items.push(item),
        _ => *list = json!([item]),
    }
}

/// Any text as one harmless file name.
pub fn file_name(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes())
        .collect::<String>()
        .replace("..", "%2E%2E")
        .replace('*', "%2A")
}

impl Store {
    pub fn open(root: &Path) -> Result<Self> {
        fs::create_dir_all(root).with_context(|| format!("cannot make the data folder {}", root.display()))?;
        let store = Self { root: root.canonicalize()? };
        match store.get("", "format")?.map(|format| format["version"].as_u64()) {
            None => store.put("", "format", &json!({"version": VERSION}))?,
            Some(Some(VERSION)) => {}
            Some(_) => bail!("{} has a newer format than {VERSION}. Upgrade aep-emulator.", root.display()),
        }
        Ok(store)
    }

    fn path(&self, kind: &str, id: &str) -> PathBuf {
        self.root.join(kind).join(format!("{}.json", file_name(id)))
    }

    /// The folder of a batch's `uploads`, or of its ingested `files`.
    pub fn folder(&self, kind: &str, batch: &str) -> PathBuf {
        self.root.join(kind).join(file_name(batch))
    }

    /// Excludes other threads and processes until it is dropped.
    pub fn lock(&self) -> Result<File> {
        let file = File::create(self.root.join("lock"))?;
        file.lock()?;
        Ok(file)
    }

    pub fn get(&self, kind: &str, id: &str) -> Result<Option<Value>> {
        read(&self.path(kind, id))
    }

    pub fn need(&self, kind: &str, id: &str) -> Result<Value> {
        self.get(kind, id)?.with_context(|| format!("there is no '{id}' among the {kind} of {}", self.root.display()))
    }

    pub fn put(&self, kind: &str, id: &str, document: &Value) -> Result<()> {
        write_whole(&self.path(kind, id), document.to_string().as_bytes())
    }

    pub fn remove(&self, kind: &str, id: &str) -> Result<()> {
        Ok(fs::remove_file(self.path(kind, id))?)
    }

    /// Oldest first.
    pub fn list(&self, kind: &str) -> Result<Vec<Value>> {
        let paths = files_in(&self.root.join(kind))?;
        let mut all: Vec<_> = paths.iter().filter_map(|path| read(path).transpose()).collect::<Result<_>>()?;
        all.sort_by_key(|document| document["created"].as_i64());
        Ok(all)
    }
}

fn read(path: &Path) -> Result<Option<Value>> {
    use std::io::ErrorKind::{InvalidFilename, NotFound};
    let bytes = match fs::read(path) {
        Err(error) if matches!(error.kind(), NotFound | InvalidFilename) => return Ok(None),
        outcome => outcome?,
    };
    Ok(Some(serde_json::from_slice(&bytes).with_context(|| format!("{} is damaged", path.display()))?))
}

/// Writes a private file, which a reader sees whole or not at all.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().context("a file has no folder")?;
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(bytes)?;
    file.persist(path)?;
    Ok(())
}

/// A folder's files by name, without hidden ones and markers such as `_SUCCESS`. None if it does not exist.
pub fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten() {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.starts_with('.') && name != "_SUCCESS" {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}
