use std::path::Path;

use serde_json::{Value, json};

use super::*;
use crate::store::files_in;

/// Whether `written` has everything that `stored` has. It may add what was left out for having its default.
fn keeps(written: &Value, stored: &Value) -> bool {
    match (written, stored) {
        (Value::Object(_), Value::Object(stored)) => stored.iter().all(|(key, value)| keeps(&written[key], value)),
        _ => written == stored,
    }
}

fn check_each<D: Document>(data: &Path) -> usize {
    let files = files_in(&data.join(D::KIND)).unwrap();
    for file in &files {
        let stored: Value = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
        let written = json!(serde_json::from_value::<D>(stored.clone()).unwrap());
        assert!(keeps(&written, &stored), "{}: {written}", file.display());
    }
    files.len()
}

#[test]
fn every_document_of_each_release_is_written_back_whole() {
    let releases = files_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/released")).unwrap();
    assert!(releases.len() >= 3);
    for data in releases.iter().map(|release| release.join("data")) {
        assert!(check_each::<Dataset>(&data) > 0 && check_each::<Batch>(&data) > 0);
    }
}

#[test]
fn what_the_emulator_does_not_know_of_a_batch_is_kept() {
    let sent = json!({
        "status": "retrying", "externalId": "e", "tags": {"a": ["b"]}, "metrics": {"partitionCount": 2},
        "replay": {"predecessors": ["p"], "predecessorListingType": "immediate"},
    });
    let batch: Batch = serde_json::from_value(sent.clone()).unwrap();
    assert!(keeps(&json!(batch), &sent));
    assert_eq!((batch.status.name(), batch.predecessors()), ("retrying".into(), &["p".to_owned()][..]));
}
