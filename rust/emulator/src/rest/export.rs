//! The Data Access API. A batch is one folder with its first file, and a nested folder with the rest.

use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use serde_json::{Value, json};

use super::{Outcome, Reply, Request, no_route, ok, problem, reply};
use crate::model::{Batch, ServedFiles, Status};
use crate::state::State;
use crate::sync::lock;

pub fn route(state: &State, request: &Request, path: &[&str]) -> Outcome {
    let root = format!("{}/data/foundation/export", state.url);
    let link = |path: String| json!({"self": {"href": format!("{root}/{path}")}});
    let folder = |id: String| json!({"dataSetFileId": id, "isValid": false, "_links": link(format!("files/{id}"))});
    let page = |entries: Vec<Value>| page(state, request, &format!("{root}/{}", path.join("/")), &entries);
    match (request.method.as_str(), path) {
        ("GET", ["batches", id, "files"]) => {
            let is_served = serves(state, &request.batch(state, id)?)?;
            page(is_served.then(|| folder(format!("{id}-1"))).into_iter().collect())
        }
        ("GET", ["batches", id, "meta"]) => {
            let batch = request.batch(state, id)?;
            let rows: String = batch.private.rows.iter().map(|row| format!("{row}\n")).collect();
            let file = "row_errors/errors.json";
            match request.parameter("path") {
                Some("row_errors") if !rows.is_empty() => page(vec![json!({
                    "name": "errors.json", "length": rows.len().to_string(),
                    "_links": link(format!("batches/{id}/meta?path={file}")),
                })]),
                Some(asked) if asked == file => Ok(Reply { status: 200, headers: Vec::new(), body: rows.into() }),
                _ => no_route(),
            }
        }
        ("GET" | "HEAD", ["files", id]) => {
            let (batch, part) = id.rsplit_once('-').unwrap_or_default();
            let all = match request.batch(state, batch)?.private.served_files {
                None => state.store.batch_files(batch)?,
                _ => Vec::new(),
            };
            let (first, rest) = all.split_at(all.len().min(1));
            let mut files = if part == "1" { first } else { rest }.iter();
            let name = |file: &Path| file.file_name().unwrap_or_default().to_string_lossy().into_owned();
            if let Some(asked) = request.parameter("path") {
                return files
                    .find(|file| name(file) == asked)
                    .map_or_else(no_route, |file| download(request, file, state.settings().largest_range));
            }
            let settings = state.settings();
            if settings.longest_listing.is_some()
                && request.parameter("limit").is_some()
                && request.parameter("start").is_none()
            {
                return Err(problem(504, "The listing took too long"));
            }
            let entry = |file: &std::path::PathBuf| {
                let (name, length) = (name(file), file.metadata()?.len().to_string());
                Ok(json!({"name": name, "length": length, "_links": link(format!("files/{id}?path={name}"))}))
            };
            let nested = (part == "1" && !rest.is_empty()).then(|| Ok(folder(format!("{batch}-2"))));
            page(files.map(entry).chain(nested).collect::<std::io::Result<_>>()?)
        }
        _ => no_route(),
    }
}

/// Whether a batch has files to list.
fn serves(state: &State, batch: &Batch) -> Result<bool, Reply> {
    let settings = state.settings();
    if settings.closed_datasets.contains(&batch.private.dataset) {
        return Err(problem(403, "The dataset has fields that these credentials may not see"));
    }
    if lock(&state.listed_files).insert(batch.id.clone()) {
        std::thread::sleep(Duration::from_millis(settings.scaled(settings.first_files_delay_ms) as u64));
    }
    if settings.obscure_bookkeeping && batch.is_bookkeeping() {
        return Err(problem(504, "The listing took too long"));
    }
    if settings.refuses_consolidations && batch.is_consolidation() {
        let title = "Data Access does not serve a consolidation batch";
        return Err(reply(400, json!({"type": "http://ns.adobe.com/aep/errors/DTAC-4000", "title": title})));
    }
    if batch.private.served_files == Some(ServedFiles::Missing) {
        return Err(problem(404, "The batch's files were not found"));
    }
    Ok(batch.status == Status::Success || settings.refuses_consolidations && batch.status == Status::Inactive)
}

fn page(state: &State, request: &Request, url: &str, entries: &[Value]) -> Outcome {
    let (start, limit) =
        (request.number("start", 0)?, request.number("limit", 100)?.min(state.settings().page_size).max(1));
    let data: Vec<_> = entries.iter().skip(start).take(limit).collect();
    let mut page = json!({"data": data, "_page": {"limit": limit, "count": data.len()}, "_links": {}});
    if start + data.len() < entries.len() {
        page["_links"]["next"] = json!({"href": format!("{url}?start={}&limit={limit}", start + limit)});
    }
    ok(page)
}

/// A range may come back shorter than was asked.
pub fn download(request: &Request, path: &Path, largest_range: u64) -> Outcome {
    let file = std::fs::File::open(path)?;
    let length = file.metadata()?.len();
    let mut answer =
        Reply { status: 200, headers: vec![("content-type", "application/octet-stream".into())], body: Vec::new() };
    let (mut start, mut end) = (0, length);
    if let Some((first, last)) = request.header("range").strip_prefix("bytes=").and_then(|range| range.split_once('-'))
    {
        start = first
            .parse()
            .ok()
            .filter(|first| *first < length)
            .ok_or_else(|| problem(416, "The range is not in the file"))?;
        let asked = last.parse::<u64>().map_or(length, |last| last.saturating_add(1).clamp(start + 1, length));
        end = asked.min(start.saturating_add(largest_range.max(1)));
        answer.status = 206;
        answer.headers.push(("content-range", format!("bytes {start}-{}/{length}", end - 1)));
    }
    answer.body.resize((end - start) as usize, 0);
    file.read_exact_at(&mut answer.body, start)?;
    Ok(answer)
}
