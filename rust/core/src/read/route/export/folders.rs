//! The folder that one run wrote for one dataset.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::flow;
use crate::platform::Platform;
use crate::platform::export::RemoteFile;
use crate::platform::flows::{Flow, Storage};
use crate::platform::jobs::JobOutput;
use crate::read::resolved::Load;
use crate::read::route::job::unique_name;
use crate::read::route::parquet::{Cloud, Listing, Location, Store, given_options, has_credentials};
use crate::{Result, bail, error};

pub const EXPORT: &str = "the export";
const DATASET_ID_DIGITS: usize = 24;

/// When a run wrote, as far as that is known: after the end of the run before, and until its own.
pub struct Period {
    pub after: Option<Timestamp>,
    pub until: Option<Timestamp>,
}

#[derive(Default)]
pub struct Folder {
    /// The path from the storage's root.
    pub path: String,
    pub files: Vec<RemoteFile>,
}

pub fn location(load: &Load, storage: &Storage, path: &str) -> Result<Location> {
    let mut options = given_options(&load.reading)?;
    let (cloud, root) = match storage {
        Storage::Bucket(name) => (Cloud::S3, Some(("bucket", name))),
        Storage::Container(name) => (Cloud::Azure, Some(("container_name", name))),
        Storage::Zone | Storage::Other => (Cloud::Zone, None),
    };
    if let Some((key, name)) = root {
        if !has_credentials(&options) {
            bail!(
                Auth,
                "the flow exports to {name}, which is your own storage. Give `storage.*` options that open it."
            );
        }
        options.insert(key.into(), name.clone());
    }
    Ok(Location { cloud, path: path.replace('%', "%25"), options: options.into() })
}

/// Lists a folder of the landing zone, which is another host than the platform and has its own permission.
pub fn probe_zone(load: &Load) -> Result<()> {
    let location = location(load, &Storage::Zone, &flow::path(&unique_name()))?;
    let listed = Store::open(Some(&location), Platform::new(&load.access)?).and_then(|store| store.list());
    listed.map(drop).map_err(|error| error.during("nothing was exported, since the landing zone did not open"))
}

fn data_files(listed: &[RemoteFile]) -> Vec<RemoteFile> {
    let files = listed.iter().filter(|file| !file.name.ends_with(".json")).cloned();
    Listing::new(EXPORT, files.collect(), None).files
}

/// The files of an export that has been checked.
pub fn files_of(load: &Load, output: &JobOutput) -> Result<(Location, Listing)> {
    let found = output.exported.as_ref().zip(output.location.as_ref());
    let (exported, path) = found.ok_or_else(|| error!(Internal, "a job's output is not an export"))?;
    let location = location(load, &exported.storage, path)?;
    let mut listed = match output.rows {
        Some(_) => Store::open(Some(&location), Platform::new(&load.access)?)?.list()?,
        None => Vec::new(),
    };
    if let Some(folders) = &exported.folders {
        listed.retain(|file| folders.iter().any(|folder| format!("/{}", file.name).contains(&format!("/{folder}/"))));
    }
    if listed.is_empty() && output.rows.is_some() {
        bail!(NotFound, "the export's files are gone: the zone keeps them for 7 days. Load the dataset again.");
    }
    Ok((location, Listing::new(EXPORT, data_files(&listed), output.rows)))
}

/// The time in a folder's name, which has 12 or 14 digits, and the seconds by which it may have been rounded down.
fn time_of(folder: &str) -> Option<(Timestamp, i64)> {
    folder.rsplit('/').find_map(|part| {
        let digits: String = part.chars().filter(char::is_ascii_digit).collect();
        let rounding = [(12, 60), (14, 1)].into_iter().find(|(length, _)| *length == digits.len())?.1;
        let time = DateTime::strptime("%Y%m%d%H%M%S", format!("{digits:0<14}")).ok()?;
        Some((TimeZone::UTC.to_timestamp(time).ok()?, rounding))
    })
}

fn names_a_dataset(folder: &str) -> bool {
    folder.split(|c: char| !c.is_ascii_hexdigit()).any(|digits| digits.len() == DATASET_ID_DIGITS)
}

/// A dataset's latest folder within a period. It is empty if there is none.
pub fn latest(listed: &[RemoteFile], flow: &Flow, dataset: &str, period: &Period) -> Result<Folder> {
    Ok(within(listed, flow, dataset, period)?.pop().unwrap_or_default())
}

/// A dataset's folders within a period, oldest first, among the files `listed` under the flow's path.
pub fn within(listed: &[RemoteFile], flow: &Flow, dataset: &str, period: &Period) -> Result<Vec<Folder>> {
    let mut folders = BTreeMap::<String, Vec<RemoteFile>>::new();
    for file in data_files(listed) {
        // The landing zone may have a root of its own before the flow's path.
        let folder = file.name.rsplit_once('/').map_or("", |(folder, _)| folder);
        let below = format!("/{folder}/").split_once(&format!("/{}/", flow.path)).map(|(_, below)| below.to_owned());
        folders.entry(below.unwrap_or(folder.into()).trim_matches('/').into()).or_default().push(file);
    }
    if flow.datasets.len() > 1 || folders.keys().any(|folder| folder.contains(dataset)) {
        folders.retain(|folder, _| folder.contains(dataset));
    }
    // Another flow may export to the same path.
    folders.retain(|folder, _| folder.contains(dataset) || !names_a_dataset(folder));
    let time = |folder: &str| time_of(&folder.replace(dataset, ""));
    if folders.len() > 1 && folders.keys().any(|folder| time(folder).is_none()) {
        bail!(Usage, "the flow's folders have no export time in their names, so its runs cannot be told apart.");
    }
    let is_within = |(time, rounding): (Timestamp, i64)| {
        period.until.is_none_or(|until| time <= until)
            && period.after.is_none_or(|after| time.as_second() + rounding > after.as_second())
    };
    folders.retain(|folder, _| time(folder).is_none_or(is_within));
    let mut found: Vec<_> = folders.into_iter().collect();
    found.sort_by_key(|(folder, _)| time(folder));
    let join = |below: String| format!("{}/{below}", flow.path).trim_matches('/').to_owned();
    Ok(found.into_iter().map(|(below, files)| Folder { path: join(below), files }).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_folder_of_a_run_is_the_latest_within_its_period() {
        let names = [
            "root/out/d1/exportTime=202601010300/part-0.gz.parquet",
            "root/out/d1/exportTime=20260102030000/part-0.gz.parquet",
            "root/out/d1/exportTime=20260102030000/manifest-1-2.json",
            "root/out/d1/exportTime=20260103030000/part-0.gz.parquet",
            "root/out/d2/20260102_030500/part-0.gz.parquet",
        ];
        let listed = names.map(|name| RemoteFile { folder: String::new(), name: name.into(), bytes: 9, batch: None });
        let datasets = vec!["d1".into(), "d2".into()];
        let (storage, path) = (Storage::Zone, "out".into());
        let flow = Flow { datasets, storage, path, is_parquet: true, is_full: true, start: None, interval: None };
        let found = |dataset, after: u8, until: u8| {
            let noon = |day: u8| format!("2026-01-{day:02}T12:00:00Z").parse().ok();
            let folder = latest(&listed, &flow, dataset, &Period { after: noon(after), until: noon(until) }).unwrap();
            (folder.path, folder.files.len())
        };
        assert_eq!(found("d1", 0, 0), ("out/d1/exportTime=20260103030000".into(), 1));
        assert_eq!(found("d1", 1, 2), ("out/d1/exportTime=20260102030000".into(), 1));
        assert_eq!(found("d1", 0, 1), ("out/d1/exportTime=202601010300".into(), 1));
        assert_eq!(found("d2", 1, 2), ("out/d2/20260102_030500".into(), 1));
        assert_eq!(found("d1", 3, 4), (String::new(), 0));
    }
}
