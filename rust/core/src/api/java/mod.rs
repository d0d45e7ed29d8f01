//! Writes the shim's side of the boundary: a method for each call, a class for each type that crosses, and `QSOption`.
//! The output is committed, so that building the jar needs only javac. `make generate` renews it.

mod classes;
mod source;
mod types;

use std::path::{Path, PathBuf};

use heck::ToLowerCamelCase;
use schemars::generate::SchemaSettings;

use super::{reading, stateless, writing};
use crate::settings::options::{OPTIONS, STORAGE_PREFIX};
use source::Source;
use types::Side;

const GENERATED: &str = "jni/generated";

fn shim() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../jvm-shim/src/main/java/com/adobe/platform/query")
}

/// Each file's path in the shim's top package, and its text.
fn files() -> Vec<(String, String)> {
    let mut requests = Side::new("Requests", SchemaSettings::default().for_deserialize());
    let mut replies = Side::new("Replies", SchemaSettings::default().for_serialize());
    let tables = [
        stateless::class(),
        reading::session::class(),
        reading::load::class(),
        reading::scan::class(),
        reading::run::class(),
        reading::temporary::class(),
        reading::outlet::class(),
        writing::job::class(),
        writing::writer::class(),
    ];
    let mut files: Vec<_> =
        tables.iter().map(|class| (class.name, classes::of_calls(class, &mut requests, &mut replies))).collect();
    replies.types.subschema_for::<crate::base::error::SparkError>();
    files.push((requests.class, classes::of_types(&requests, "What the shim tells the core.")));
    files.push((replies.class, classes::of_types(&replies, "What the core answers.")));
    let placed = |(name, source): (&str, Source)| (format!("{GENERATED}/{name}.java"), source.finish(".jni.generated"));
    files.into_iter().map(placed).chain([("QSOption.java".into(), option_keys().finish(""))]).collect()
}

fn option_keys() -> Source {
    let mut source = Source::default();
    source.doc(
        "The keys of docs/guide/options.md. Static methods serve Scala, as `QSOption.userToken`, and PySpark alike.",
    );
    source.open("public final class QSOption");
    source.line("private QSOption() { }");
    source.gap();
    for key in OPTIONS.iter().map(|option| option.key) {
        // Every Java object already has a method named wait.
        let name = if key == "wait" { "waitForIngestion".into() } else { key.to_lower_camel_case() };
        source.line(&format!("public static String {name}() {{ return \"{key}\"; }}"));
    }
    source.line(&format!("public static String storage(String key) {{ return \"{STORAGE_PREFIX}\" + key; }}"));
    source.close();
    source
}

#[test]
fn the_generated_classes_are_up_to_date() {
    let files = files();
    if std::env::var_os("AEP_GENERATE").is_some() {
        return files.iter().for_each(|(path, text)| std::fs::write(shim().join(path), text).unwrap());
    }
    for (path, text) in &files {
        let committed = std::fs::read_to_string(shim().join(path)).unwrap_or_default();
        assert!(committed == *text, "{path} is out of date. Run `make generate`.");
    }
    for file in std::fs::read_dir(shim().join(GENERATED)).unwrap() {
        let path = format!("{GENERATED}/{}", file.unwrap().file_name().display());
        assert!(files.iter().any(|(generated, _)| *generated == path), "{path} is not generated. Delete it.");
    }
}

/// `QSException` is written by hand, since users read it.
#[test]
fn the_exception_has_a_constant_for_each_kind_of_error() {
    let exception = std::fs::read_to_string(shim().join("QSException.java")).unwrap();
    let (_, rest) = exception.split_once("enum Kind {").unwrap();
    let code = rest.split('}').next().unwrap().lines().filter(|line| !line.trim_start().starts_with(['/', '*']));
    let mut constants: Vec<_> = code.flat_map(|line| line.split([',', ' '])).filter(|name| !name.is_empty()).collect();
    let schema = schemars::schema_for!(crate::Kind);
    let mut kinds = types::constants(schema.as_value()).unwrap();
    constants.sort_unstable();
    kinds.sort_unstable();
    assert_eq!(constants, kinds);
}
