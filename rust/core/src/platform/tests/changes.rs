//! Changes that show late.

use serde_json::{Value, json};

use crate::Kind;
use crate::base::wait::now_ms;
use crate::platform::batches::Batch;
use crate::platform::scripted::{Answer, Server};

fn with_tags(tags: Value) -> Value {
    json!({"d": {"tags": tags}})
}

#[test]
fn a_tag_is_added_by_a_json_patch_and_read_back_until_it_shows() {
    let server = Server::start();
    server.reply("PATCH", 200, json!([])).reply("GET", 200, with_tags(json!({})));
    server.reply("GET", 200, with_tags(json!({"ours": ["x"]})));
    server.platform(&[]).set_tags("d", "tagging", &[("ours", vec!["x"])]).unwrap();
    assert_eq!(server.received()[0].body, json!([{"op": "add", "path": "/tags/ours", "value": ["x"]}]));
}

#[test]
fn without_json_patch_every_tag_is_sent_again() {
    let (server, all) = (Server::start(), json!({"adobe/pqs/table": ["t"], "ours": ["x"]}));
    server.reply("PATCH", 415, json!({})).reply("GET", 200, with_tags(json!({"adobe/pqs/table": ["t"]})));
    server.reply("PATCH", 200, json!([])).reply("GET", 200, with_tags(all.clone()));
    server.platform(&[]).set_tags("d", "tagging", &[("ours", vec!["x"])]).unwrap();
    assert_eq!(server.received()[2].body, json!({"tags": all}));
}

#[test]
fn a_change_that_never_shows_has_a_deadline_and_a_message() {
    let server = Server::start();
    server.otherwise(|_| Answer::Json(200, with_tags(json!({}))));
    let error = server.platform(&[]).enable_dataset("d", false).unwrap_err();
    assert_eq!(error.kind, Kind::Timeout);
    assert_eq!(error.message, "enabling dataset d for Profile: Catalog does not show the tags after 1 s");
}

#[test]
fn something_new_is_deleted_although_it_is_not_found_at_first() {
    let server = Server::start();
    server.reply("DELETE", 404, json!({})).reply("DELETE", 204, json!({}));
    // After a lost reply, a 404 is what a deletion leaves.
    server.expect("DELETE", Answer::Lost).reply("DELETE", 404, json!({}));
    for _ in 0..2 {
        server.platform(&[]).delete_new_resource("schemas", "s").unwrap();
    }
}

#[test]
fn a_revert_is_waited_for_even_after_a_refusal() {
    let batch = |status: &str| json!({"b": {"status": status, "created": now_ms()}});
    for status in [200, 428] {
        let server = Server::start();
        server.reply("action=REVERT", status, json!({}));
        if status == 428 {
            server.reply("batches/b", 200, batch("success"));
        }
        server.reply("batches?", 200, batch("success")).reply("batches?", 200, batch("inactive"));
        server.platform(&[]).revert_batch("d", &Batch::new("b".into(), batch("success")["b"].clone())).unwrap();
    }
}

#[test]
fn a_revert_that_is_refused_and_does_not_happen_reports_the_refusal() {
    let server = Server::start();
    server.reply("action=REVERT", 428, json!({"type": "ERR-BI-104"}));
    server.otherwise(|_| Answer::Json(200, json!({"b": {"status": "success"}})));
    let error = server.platform(&[]).revert_batch("d", &Batch::new("b".into(), json!({}))).unwrap_err();
    assert!(error.message.contains("ERR-BI-104"), "{error}");
}
