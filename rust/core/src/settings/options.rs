//! The table of options, and the spellings that their keys may have.

pub struct Definition {
    pub key: &'static str,
    pub default: Option<&'static str>,
    pub variable: Option<&'static str>,
    /// Where Adobe's notebooks (variables) and recipes (Spark confs) keep the value.
    pub(super) adobe: &'static [&'static str],
}

const fn plain(key: &'static str) -> Definition {
    Definition { key, default: None, variable: None, adobe: &[] }
}

const fn preset(key: &'static str, default: &'static str) -> Definition {
    Definition { default: Some(default), ..plain(key) }
}

const fn ambient(key: &'static str, variable: &'static str, adobe: &'static [&'static str]) -> Definition {
    Definition { variable: Some(variable), adobe, ..plain(key) }
}

/// Every option. Tests check `docs/options.md` and the shim's `QSOption` against it.
pub const OPTIONS: &[Definition] = &[
    ambient("user-token", "USER_TOKEN", &["PYDASDK_IMS_USER_TOKEN", "ML_FRAMEWORK_IMS_TOKEN"]),
    ambient("service-token", "SERVICE_TOKEN", &["PYDASDK_IMS_SERVICE_TOKEN", "ML_FRAMEWORK_IMS_ML_TOKEN"]),
    ambient("ims-org", "ORG_ID", &["IMS_ORG_ID", "ML_FRAMEWORK_IMS_ORG_ID"]),
    ambient("api-key", "SERVICE_API_KEY", &["PYDASDK_IMS_CLIENT_ID", "ML_FRAMEWORK_IMS_CLIENT_ID"]),
    Definition { default: Some("prod"), ..ambient("sandbox-name", "SANDBOX_NAME", &["sandboxName"]) },
    Definition { adobe: &["sandboxId"], ..plain("sandbox-id") },
    ambient("client-secret", "AEP_CLIENT_SECRET", &[]),
    ambient("scopes", "AEP_SCOPES", &[]),
    ambient("platform-url", "AEP_PLATFORM_URL", &[]),
    ambient("ims-url", "AEP_IMS_URL", &[]),
    ambient("ssl-root-cert", "AEP_SSL_ROOT_CERT", &[]),
    Definition { default: Some("false"), ..ambient("loopback-only", "AEP_LOOPBACK_ONLY", &[]) },
    ambient("allowed-endpoints", "AEP_ALLOWED_ENDPOINTS", &[]),
    plain("host"),
    plain("port"),
    plain("database"),
    plain("user"),
    plain("password"),
    preset("ssl-mode", "verify-full"),
    preset("server-time-zone", "UTC"),
    plain("dataset-id"),
    plain("table"),
    plain("query"),
    plain("profile-snapshot"),
    preset("mode", "interactive"),
    plain("batch-source"),
    plain("export-flow-id"),
    preset("allow-export", "true"),
    preset("allow-export-window", "false"),
    preset("allow-short-export", "false"),
    preset("allow-incremental-export", "false"),
    plain("max-export-bytes"),
    preset("num-partitions", "1"),
    preset("partition-bytes", "134217728"),
    preset("pushdown", "true"),
    preset("on-refusal", "fall-back"),
    preset("hand-over", "auto"),
    plain("snapshot-id"),
    plain("snapshot-time"),
    plain("start-snapshot-id"),
    plain("end-snapshot-id"),
    plain("batch-id"),
    plain("max-snapshots-per-trigger"),
    preset("labels", "false"),
    plain("marketing-action"),
    plain("create-dataset"),
    preset("xdm-class", "adhoc"),
    plain("schema-id"),
    plain("identity"),
    preset("enable-profile", "false"),
    preset("upsert", "false"),
    preset("wide-decimals", "string"),
    plain("description"),
    preset("max-bad-rows-percent", "0"),
    plain("idempotency-key"),
    plain("txn-app-id"),
    plain("txn-version"),
    preset("wait", "true"),
    preset("max-file-bytes", "240000000"),
    preset("size-check", "true"),
    preset("id-check", "true"),
    preset("merge-schema", "false"),
    preset("inherit-labels", "false"),
    preset("allow-drop", "false"),
    preset("ingestion", "batch"),
    plain("inlet-url"),
    plain("flow-id"),
    preset("max-rows-per-second", "500"),
    preset("max-retries", "6"),
    preset("request-timeout", "90"),
    preset("query-timeout", "660"),
    preset("job-timeout", "86400"),
    plain("spool-dir"),
];

/// Keys of Adobe's older format, then Spark's keys for the argument of `load` and `save` and for time travel.
const ALIASES: [(&str, &str); 5] = [
    ("orgid", "ims-org"),
    ("serviceapikey", "api-key"),
    ("path", "dataset-id"),
    ("versionasof", "snapshot-id"),
    ("timestampasof", "snapshot-time"),
];
pub const STORAGE_PREFIX: &str = "storage.";

/// A value without padding, unless it means "unset".
pub fn given(value: &str) -> Option<&str> {
    Some(value.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')).filter(|v| !v.is_empty() && *v != "None")
}

pub fn squash(key: &str) -> String {
    key.chars().filter(|c| !"-_ ".contains(*c)).flat_map(char::to_lowercase).collect()
}

pub fn definition(key: &str) -> Option<&'static Definition> {
    let squashed = squash(key);
    let alias = ALIASES.iter().find(|(alias, _)| *alias == squashed).map(|(_, key)| *key);
    OPTIONS.iter().find(|option| Some(option.key) == alias || squash(option.key) == squashed)
}

/// The one spelling of a key, or `None` if no option has it. `datasetId` is `dataset-id`, and
/// `Storage.AWS-Region` is `storage.region`, since object_store allows its keys such prefixes.
pub fn canonical(key: &str) -> Option<String> {
    let key = key.trim().to_lowercase();
    let Some(name) = key.strip_prefix(STORAGE_PREFIX).map(|name| name.replace('-', "_")) else {
        return definition(&key).map(|option| option.key.into());
    };
    let bare = ["azure_storage_", "azure_", "aws_"].iter().find_map(|prefix| name.strip_prefix(prefix));
    Some(format!("{STORAGE_PREFIX}{}", bare.unwrap_or(&name)))
}
