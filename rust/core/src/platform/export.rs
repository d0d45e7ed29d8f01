//! The Data Access API: a batch's files, their bytes, and its row errors.

use std::collections::HashSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::http::Request;
use super::lenient::{count, text};
use super::{Platform, optional};
use crate::base::limits;
use crate::base::message::excerpt;
use crate::{Result, bail, error};

/// A bare array with fewer entries than this is taken for a whole listing. The files' rows are counted in any case.
const SMALLEST_PAGE: usize = 10;
const SAMPLED_ERRORS: usize = 5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RemoteFile {
    /// The Data Access file id that lists this file; empty in object storage.
    pub folder: String,
    pub name: String,
    pub bytes: u64,
    /// The batch that has the file's rows now, if the file is one of a dataset's own.
    pub batch: Option<String>,
}

impl RemoteFile {
    /// The file's name for users. It has no host and no signature.
    pub fn path(&self) -> String {
        if self.folder.is_empty() { self.name.clone() } else { format!("{}/{}", self.folder, self.name) }
    }
}

impl Platform {
    /// Every entry of a listing. Of a `next` link only the query is used, so no request leaves the platform. The page's
    /// size is left to the server, where a `limit` has been seen to time out.
    fn entries(&self, segments: &[&str], operation: &str) -> Result<Vec<Value>> {
        let mut request = self.get(segments, operation);
        let (mut found, mut visited) = (Vec::new(), HashSet::new());
        while visited.insert(request.url.clone()) && found.len() <= limits::LISTED_ITEMS {
            let page = self.json(&request)?;
            let entries = page.as_array().or(page["data"].as_array());
            let entries = entries.ok_or_else(|| error!(Service, "{operation}: the reply has no list of files"))?;
            let is_repeat = entries.first().is_some_and(|first| found.contains(first));
            found.extend(entries.iter().cloned());
            match page["_links"]["next"]["href"].as_str().filter(|href| !href.is_empty() && !entries.is_empty()) {
                Some(href) => {
                    let next =
                        request.url.join(href).map_err(|cause| error!(Service, "{operation}: bad link: {cause}"))?;
                    request.url.set_query(next.query());
                }
                // A bare array has nowhere to put a link, so a long one may have a sequel.
                None if page.is_array() && entries.len() >= SMALLEST_PAGE && !is_repeat => {
                    request = self.get(segments, operation).query("start", found.len());
                }
                None => return Ok(found),
            }
        }
        bail!(Service, "{operation}: the listing does not end")
    }

    /// The smallest request that tells whether the API is open.
    pub fn try_data_access(&self, batch: &str) -> Result<()> {
        self.send(&self.get(&["export", "batches", batch, "files"], "trying the Data Access API")).map(drop)
    }

    /// A batch's files, from every page and nested folder.
    pub fn batch_files(&self, batch: &str) -> Result<Vec<RemoteFile>> {
        let operation = format!("listing the files of batch {batch}");
        let top = self.entries(&["export", "batches", batch, "files"], &operation)?;
        let mut folders: Vec<String> = top.iter().filter_map(|entry| text(&entry["dataSetFileId"])).collect();
        let (mut files, mut seen) = (Vec::new(), HashSet::new());
        while let Some(folder) = folders.pop() {
            if !seen.insert(folder.clone()) {
                continue;
            }
            if seen.len() + files.len() > limits::LISTED_ITEMS {
                bail!(Service, "{operation}: the listing does not end");
            }
            for entry in self.entries(&["export", "files", &folder], &operation)? {
                match (text(&entry["name"]), count(&entry["length"]), text(&entry["dataSetFileId"])) {
                    (Some(name), Some(bytes), _) => {
                        files.push(RemoteFile {
                            folder: folder.clone(),
                            name: linked_path(&entry).unwrap_or(name),
                            bytes,
                            batch: None,
                        });
                    }
                    (_, _, Some(nested)) => folders.push(nested),
                    _ => bail!(Service, "{operation}: an entry is neither a file nor a folder"),
                }
            }
        }
        files.sort_by(|a, b| (&a.name, &a.folder).cmp(&(&b.name, &b.folder)));
        files.dedup_by(|a, b| a.name == b.name && a.folder == b.folder);
        Ok(files)
    }

    /// Exactly the bytes of `range`, however few each reply holds.
    pub fn download(&self, file: &RemoteFile, range: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while range.start + (bytes.len() as u64) < range.end {
            let request = self.get(&["export", "files", &file.folder], "downloading").query("path", &file.name);
            let rest = Some(range.start + bytes.len() as u64..range.end);
            let request = Request { range: rest, accept: "*/*", ..request };
            let part = self.retry.run(|| match self.send_once(&request)?.body {
                part if part.is_empty() => bail!(Unavailable, "downloading: the reply is empty"),
                part => Ok(part),
            })?;
            if bytes.is_empty() {
                bytes = part;
            } else {
                bytes.extend(part);
            }
        }
        Ok(bytes)
    }

    /// A few of the errors of a batch's rejected rows, if the platform kept any.
    pub fn row_errors(&self, batch: &str) -> Result<Vec<String>> {
        let fetch = |path: &str| {
            let request = self.get(&["export", "batches", batch, "meta"], "fetching row errors").query("path", path);
            let reply = optional(self.send(&Request { accept: "*/*", range: Some(0..1 << 20), ..request }))?;
            let body = reply.map(|reply| reply.body).unwrap_or_default();
            let values = serde_json::Deserializer::from_slice(&body).into_iter::<Value>().map_while(Result::ok);
            let rows =
                values.flat_map(|value| value.as_array().or(value["data"].as_array()).cloned().unwrap_or(vec![value]));
            Ok::<Vec<Value>, crate::Error>(rows.collect())
        };
        let sample = |rows: Vec<Value>| -> Vec<String> {
            let errors = rows.iter().filter_map(|row| row.get("_errors").or(row.get("_validationErrors")));
            errors.take(SAMPLED_ERRORS).map(|errors| excerpt(errors.to_string().as_bytes(), 300)).collect()
        };
        let listed = fetch("row_errors")?;
        let first =
            listed.iter().find_map(|file| linked_path(file).or(Some(format!("row_errors/{}", file["name"].as_str()?))));
        let mut found = sample(listed);
        for path in first.iter().map(String::as_str).chain(["row_errors_sample.json"]) {
            if found.is_empty() {
                found = sample(fetch(path)?);
            }
        }
        Ok(found)
    }
}

/// The `path` in an entry's own link, which has the folders that its `name` may lack.
fn linked_path(entry: &Value) -> Option<String> {
    let link = Url::parse(entry["_links"]["self"]["href"].as_str()?).ok()?;
    let path = link.query_pairs().find(|(key, _)| key == "path")?.1.into_owned();
    entry["name"].as_str().is_some_and(|name| path.ends_with(name)).then_some(path)
}
