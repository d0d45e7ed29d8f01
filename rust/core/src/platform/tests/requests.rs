//! What every request shares: credentials, retries, redirects and errors.

use serde_json::{Value, json};

use crate::Kind;
use crate::platform::export::RemoteFile;
use crate::platform::inlets::InletAddress;
use crate::platform::scripted::{Answer, Server};

fn file() -> RemoteFile {
    RemoteFile { folder: "f".into(), name: "a.parquet".into(), bytes: 6, batch: None }
}

#[test]
fn a_passing_fault_is_retried_and_a_refusal_is_not() {
    let server = Server::start();
    server.reply("/stats", 503, json!({})).reply("/stats", 200, json!({"tenantId": "acme"}));
    server.expect("/stats", Answer::Lost).reply("/stats", 500, json!({"title": "Overloaded"}));
    server.reply("/stats", 403, json!({"error_code": "403025", "message": "Not entitled"}));
    let platform = server.platform(&[]);
    assert_eq!(platform.tenant().unwrap(), "_acme");
    let [gave_up, refused] = [(); 2].map(|()| platform.tenant().unwrap_err());
    assert!(gave_up.kind == Kind::Service && gave_up.message.contains("Overloaded. Gave up after 2 tries"));
    assert!(
        refused.kind == Kind::Auth && refused.message.contains("403025") && refused.message.contains("access label")
    );
}

#[test]
fn a_proxys_page_does_not_pass_for_a_reply() {
    let server = Server::start();
    server.expect("DELETE", Answer::Raw(200, "content-type: text/html".into(), "<html>Sign in</html>".into()));
    let error = server.platform(&[("max-retries", "0")]).delete_dataset("d").unwrap_err();
    assert!(error.message.contains("proxy"), "{error}");
}

#[test]
fn a_refused_token_is_renewed_once() {
    let (server, token) = (Server::start(), |name: &str| json!({"access_token": name, "expires_in": 86399}));
    server.reply("POST /ims/token/v3", 200, token("first")).reply("/stats", 401, json!({}));
    server.reply("POST /ims/token/v3", 200, token("second")).reply("/stats", 200, json!({"tenantId": "acme"}));
    server.platform(&[("user-token", ""), ("client-secret", "a secret"), ("scopes", "openid")]).tenant().unwrap();
    assert!(server.received()[3].headers.contains(&"authorization: bearer second".into()));
}

#[test]
fn only_a_download_follows_a_redirect_elsewhere_and_takes_no_credential_there() {
    let (server, storage) = (Server::start(), Server::start());
    let redirect = || Answer::Raw(307, format!("location: {}/blob", storage.url), String::new());
    server.expect("/export/files/f", redirect()).expect("/stats", redirect());
    storage.expect("/blob", Answer::Raw(200, "etag: 1".into(), "abcdef".into()));
    let platform = server.platform(&[]);
    assert_eq!(platform.download(&file(), 2..4).unwrap(), b"cd");
    assert!(!storage.received()[0].headers.iter().any(|line| line.contains("token") || line.starts_with("x-api-key")));
    assert!(platform.tenant().unwrap_err().message.contains("was not followed"));
}

#[test]
fn a_download_asks_for_the_rest_of_a_short_range() {
    let server = Server::start();
    for (range, part) in [("1-2", "bc"), ("3-5", "def")] {
        server.expect("path=a.parquet", Answer::Raw(206, format!("content-range: bytes {range}/6"), part.into()));
    }
    assert_eq!(server.platform(&[]).download(&file(), 1..6).unwrap(), b"bcdef");
    assert!(server.received()[1].headers.contains(&"range: bytes=3-5".into()));
}

#[test]
fn what_a_lost_request_has_made_is_found_even_if_it_is_listed_late() {
    let (server, none) = (Server::start(), json!({"results": []}));
    server.expect("POST", Answer::Lost).reply("title==t", 200, none.clone());
    server.reply("POST", 400, json!({"title": "The title is not unique"})).reply("title==t", 200, none);
    server.reply("title==t", 200, json!({"results": [{"title": "t", "$id": "made"}]}));
    assert_eq!(server.platform(&[]).create_schema("t", &[]).unwrap(), "made");
}

#[test]
fn an_inlet_is_told_the_flow_and_gets_no_key() {
    let server = Server::start();
    server.reply("POST /collection/batch/1", 207, json!({"responses": [{"xactionId": "x"}]}));
    let address = InletAddress { url: format!("{}/collection/batch/1", server.url), flow: "f".into() };
    assert!(server.platform(&[]).send_messages(&address, "{}".into(), 1).unwrap()[0].is_none());
    let headers = &server.received()[0].headers;
    assert!(
        headers.contains(&"x-adobe-flow-id: f".into()) && !headers.iter().any(|line| line.starts_with("x-api-key"))
    );
}

#[test]
fn a_deleted_flow_is_passed_over() {
    let (server, flow) = (Server::start(), |id: &str, state: &str| json!({"id": id, "name": "n", "state": state}));
    server.reply("flows?", 200, json!({"items": [flow("old", "deleted"), flow("new", "enabled")]}));
    let flows = server.platform(&[]).inlet_flows("n").unwrap();
    assert_eq!(flows.iter().map(|flow| &flow.id).collect::<Vec<_>>(), ["new"]);
}

#[test]
fn labels_are_paged_in_an_order_and_policies_are_filtered() {
    let server = Server::start();
    let page = |label: &str, next: Value| json!({"results": [{"xdm:labels": [label]}], "_page": {"next": next}});
    server.reply("orderby=", 200, page("C1", json!(7))).reply("orderby=created&start=7", 200, page("C2", Value::Null));
    server.reply("enabledCorePolicies", 200, json!({"policyIds": []}));
    server.reply("property=status==ENABLED", 200, json!({"children": [{"status": "ENABLED"}]}));
    let platform = server.platform(&[]);
    assert!(platform.label_descriptors().unwrap().len() == 2 && platform.has_enabled_policy().unwrap());
}

#[test]
fn a_flow_tells_its_own_interval() {
    let (server, items) = (Server::start(), |one: Value| json!({"items": [one]}));
    let schedule = json!({"interval": 1, "timeUnit": "hour"});
    let flow = json!({"sourceConnectionIds": ["s"], "targetConnectionIds": ["t"], "scheduleParams": schedule});
    server.reply("flows/f", 200, items(flow)).reply("/s", 200, items(json!({}))).reply("/t", 200, items(json!({})));
    assert_eq!(server.platform(&[]).flow("f").unwrap().interval, Some(3_600_000));
}
