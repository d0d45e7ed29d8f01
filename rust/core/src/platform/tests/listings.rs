//! Listings of batches and of files.

use serde_json::{Value, json};

use crate::base::wait::now_ms;
use crate::platform::scripted::{Answer, Received, Server};

const DAY_MS: i64 = 86_400_000;

/// A Catalog with batches made at these times, newest first. It times out if a listing matches more than `longest`.
fn catalog(created: i64, times: Vec<i64>, longest: usize) -> impl FnMut(&Received) -> Answer + Send {
    move |request| {
        if request.line.contains("dataSets/d") {
            return Answer::Json(200, json!({"d": {"created": created}}));
        }
        let number = |name, default| request.parameter(name).map_or(default, |text| text.parse().unwrap());
        let (after, before) = (number("createdAfter", -1), number("createdBefore", i64::MAX));
        let matching: Vec<_> = times.iter().enumerate().filter(|(_, time)| after < **time && **time < before).collect();
        let page = matching.iter().skip(number("start", 0) as usize).take(100);
        let page = page.map(|(id, time)| (id.to_string(), json!({"status": "success", "created": time})));
        if matching.len() > longest { Answer::Json(504, json!({})) } else { Answer::Json(200, page.collect()) }
    }
}

#[test]
fn every_batch_is_listed_once_however_catalog_times_out() {
    let (mut rng, now) = (fastrand::Rng::with_seed(3), now_ms());
    for (count, longest) in [(0, 9), (99, 500), (350, 500), (350, 120), (60, 7)] {
        // Some are older than the dataset, many have one time, and the newest come in a burst.
        let time = |_| {
            [now - rng.i64(0..400 * DAY_MS), now - 30 * DAY_MS - rng.i64(0..9), now - rng.i64(0..2000)][rng.usize(..3)]
        };
        let mut times: Vec<_> = (0..count).map(time).collect();
        times.sort_by_key(|time| -time);
        let server = Server::start();
        server.otherwise(catalog(now - 365 * DAY_MS, times.clone(), longest));
        let listed = server.platform(&[]).batches("d").unwrap();
        let newest_first: Vec<_> = listed.all.iter().rev().filter_map(|batch| batch.created_at()).collect();
        assert_eq!(newest_first, times, "{count} batches, {longest} at a time");
        assert!(count >= 100.min(longest) || server.received().len() == 1);
    }
}

#[test]
fn a_listing_of_everything_that_has_timed_out_is_not_asked_for_again() {
    let (server, now) = (Server::start(), now_ms());
    server.otherwise(catalog(now - 90 * DAY_MS, vec![now - DAY_MS, now - 80 * DAY_MS], 1));
    let platform = server.platform(&[]);
    assert_eq!([(); 2].map(|()| platform.batches("d").unwrap().all.len()), [2, 2]);
    let is_unbounded =
        |request: &&Received| request.line.contains("batches?") && request.parameter("createdAfter").is_none();
    assert_eq!(server.received().iter().filter(is_unbounded).count(), 1);
}

#[test]
fn a_catalog_that_always_times_out_ends_in_an_error() {
    let server = Server::start();
    server.reply("batches?", 504, json!({})).reply("dataSets/d", 200, json!({"d": {"created": now_ms() - DAY_MS}}));
    server.otherwise(|_| Answer::Json(504, json!({})));
    let error = server.platform(&[("max-retries", "0")]).batches("d").err().unwrap();
    assert!(error.message.contains("504") && server.received().len() < 300, "{error}");
}

#[test]
fn a_successor_that_is_not_listed_is_looked_up() {
    let server = Server::start();
    let compacted = |into: &str| json!({"status": "inactive", "tags": {"acp_successor": [into]}});
    server.reply("batches?", 200, json!({"a": compacted("b"), "x": compacted("removed")}));
    server.reply("batches/b", 200, json!({"b": compacted("c")})).reply("batches/removed", 404, json!({}));
    server.reply("batches/c", 200, json!({"c": {"status": "success"}}));
    let batches = server.platform(&[]).batches("d").unwrap();
    assert_eq!(batches.visible().iter().map(|batch| &batch.id).collect::<Vec<_>>(), ["c"]);
}

#[test]
fn data_access_is_probed_with_a_batch_that_the_lake_has_counted() {
    let (server, batch) = (Server::start(), |metrics: Value| json!({"status": "success", "metrics": metrics}));
    let page = json!({"profiles": batch(json!({"profileFragments": 1})), "unknown": batch(json!({})), "data": batch(json!({"outputByteSize": 9}))});
    server.reply("limit=20", 504, json!({})).reply("limit=1&", 200, page);
    assert_eq!(server.platform(&[]).batch_with_files("d").unwrap().as_deref(), Some("data"));
}

#[test]
fn files_are_listed_without_a_limit_whatever_the_size_of_a_page() {
    let (server, file) = (Server::start(), |at: usize| json!({"name": format!("{at:02}"), "length": "1"}));
    server.reply("batches/b/files", 200, json!({"data": [{"dataSetFileId": "f"}]}));
    server.reply("files/f", 200, (0..20).map(file).collect()).reply(
        "files/f?start=20",
        200,
        (20..23).map(file).collect(),
    );
    assert_eq!(server.platform(&[]).batch_files("b").unwrap().len(), 23);
    assert!(server.received().iter().all(|request| request.parameter("limit").is_none()));
}
