//! Holds the shim's side of the protocol to the core's, by reading the shim's source.

use std::collections::{BTreeMap, BTreeSet};

use serde::de::DeserializeOwned;

use super::*;
use crate::plan::scan::{Aggregate, Limit, Order};
use crate::read::planning::partitions::{Failure, JobOrder, JobOutcome, Planned};
use crate::read::planning::plan_pushdown::{OfferedLeaf, Reason, Replacement, Rewrite};
use crate::read::planning::scan_description::Description;
use crate::sql::functions::SessionConfs;

type Names = BTreeSet<String>;

fn java(file: &str) -> String {
    let folder = "../../jvm-shim/src/main/java/com/adobe/platform/query";
    let source = std::fs::read_to_string(format!("{}/{folder}/{file}.java", env!("CARGO_MANIFEST_DIR"))).unwrap();
    source.lines().filter(|line| !line.trim_start().starts_with(['/', '*'])).collect::<Vec<_>>().join("\n")
}

/// The keys or variants that serde lists when it refuses the name `?` in `json`. A type that takes it fails the test.
fn accepted<T: DeserializeOwned>(json: &str) -> Names {
    let refusal = serde_json::from_str::<T>(json).map(drop).unwrap_err().to_string();
    assert!(refusal.starts_with("unknown"), "{} takes an unknown key: {refusal}", std::any::type_name::<T>());
    refusal.split('`').skip(3).step_by(2).map(Into::into).collect()
}

fn keys<T: DeserializeOwned>() -> Names {
    accepted::<T>(r#"{"?": 0}"#)
}

fn core_calls<T: DeserializeOwned>() -> BTreeMap<String, Names> {
    keys::<T>().into_iter().map(|name| (name.clone(), accepted::<T>(&format!(r#"{{"{name}": {{"?": 0}}}}"#)))).collect()
}

/// In a statement such as `call(Reply.class, "name", "key", value)`, the first string names the call and the rest are
/// keys.
fn shim_calls(file: &str) -> BTreeMap<String, Names> {
    let source = java(file);
    let calls = source.split(';').filter_map(|statement| {
        let mut strings = statement.split_once(".call(")?.1.split('"').skip(1).step_by(2).map(String::from);
        Some((strings.next()?, strings.collect()))
    });
    calls.collect()
}

/// The fields of each nested class, in the core's spelling.
fn shim_classes(file: &str) -> BTreeMap<String, Names> {
    let snake = |name: &str| {
        name.chars().map(|c| if c.is_uppercase() { format!("_{}", c.to_lowercase()) } else { c.into() }).collect()
    };
    let class = |text: &str| {
        let fields = text.lines().filter(|line| line.starts_with("    public ") && line.ends_with(';'));
        let names = fields.filter_map(|line| line.split(" = ").next()?.trim_end_matches(';').rsplit(' ').next());
        (text.split(' ').next().unwrap().to_owned(), names.map(snake).collect())
    };
    java(file).split("static final class ").skip(1).map(class).collect()
}

fn assert_same(shim: BTreeMap<String, Names>, core: &[(&str, Names)]) {
    assert_eq!(shim, core.iter().map(|(name, keys)| ((*name).into(), keys.clone())).collect());
}

#[test]
fn the_shim_has_one_method_for_each_call_with_exactly_its_keys() {
    assert_eq!(shim_calls("jni/Core"), core_calls::<Call>());
    assert_eq!(shim_calls("jni/CoreJob"), core_calls::<JobCall>());
    assert_eq!(shim_calls("jni/CoreOutlet"), core_calls::<OutletCall>());
    assert_eq!(shim_calls("jni/CoreWriter"), core_calls::<WriterCall>());
}

#[test]
fn each_request_class_has_the_keys_that_the_core_reads() {
    let core = [
        ("Aggregate", keys::<Aggregate>()),
        ("Alteration", keys::<Alteration>()),
        ("Claim", keys::<write::Claim>()),
        ("Declaration", keys::<Declaration>()),
        ("Execution", keys::<Execution>()),
        ("Failure", keys::<Failure>()),
        ("Frame", keys::<write::Frame>()),
        ("FunctionCall", keys::<FunctionCall>()),
        ("JobOutcome", keys::<JobOutcome>()),
        ("Limit", keys::<Limit>()),
        ("NewColumn", keys::<write::NewColumn>()),
        ("Offer", keys::<Offer>()),
        ("OfferedLeaf", keys::<OfferedLeaf>()),
        ("SessionConfs", keys::<SessionConfs>()),
        ("Order", keys::<Order>()),
        ("Read", keys::<write::Read>()),
        ("ReadTask", keys::<read::Task>()),
        ("Settings", keys::<Sources>()),
        ("Step", keys::<Step>()),
        ("Use", keys::<Use>()),
        ("Write", keys::<write::Request>()),
        ("WriteTask", keys::<write::Task>()),
    ];
    assert_same(shim_classes("jni/Requests"), &core);
}

#[test]
fn each_reply_class_has_the_keys_that_the_core_writes() {
    let core = [
        ("Assignment", keys::<write::Assignment>()),
        ("Description", keys::<Description>()),
        ("JobOrder", keys::<JobOrder>()),
        ("Lineage", keys::<Lineage>()),
        ("Loaded", keys::<Loaded>()),
        ("Planned", keys::<Planned>()),
        ("Pushed", keys::<Pushed>()),
        ("Reason", keys::<Reason>()),
        ("Replacement", keys::<Replacement>()),
        ("Rewrite", keys::<Rewrite>()),
        ("Submitted", keys::<Submitted>()),
    ];
    assert_same(shim_classes("jni/Replies"), &core);
}

#[test]
fn the_enums_that_cross_have_the_same_names() {
    let constants = |file: &str, name: &str| -> Names {
        let source = java(file);
        let (_, rest) = source.split_once(&format!("enum {name} {{")).unwrap();
        rest.split('}').next().unwrap().split(',').map(|constant| constant.trim().into()).collect()
    };
    assert_eq!(constants("QSException", "Kind"), accepted::<crate::Kind>(r#""?""#));
    assert_eq!(constants("jni/Replies", "Acceptance"), accepted::<Acceptance>(r#""?""#));
}
