//! The table of options, and the spellings that their keys may have.

/// How far one value of an option may reach.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// The value means the same for any number of reads and writes.
    Session,
    /// The value picks what a read gives. A view or a conf may hold it, but no write can honour it.
    OneRead,
    /// The value is meant for one write, so a view, a stored table or a conf that holds it is refused.
    OneWrite,
}

/// What would go wrong if an option were dropped. tests/test_ways_in.py gives each option that has an effect to a read
/// or a write by every way in.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    Neither,
    /// More rows would be read or written than were asked for.
    Narrows,
    /// A read that should be refused would run.
    GuardsReads,
    /// A write that should be refused would run.
    GuardsWrites,
}

/// An option's scope and effect. No definition can be made without them.
type Role = (Scope, Effect);

const SETTING: Role = (Scope::Session, Effect::Neither);
const PART_OF_DATASET: Role = (Scope::OneRead, Effect::Narrows);
const OF_ONE_WRITE: Role = (Scope::OneWrite, Effect::Narrows);
const READ_GUARD: Role = (Scope::Session, Effect::GuardsReads);
const WRITE_GUARD: Role = (Scope::Session, Effect::GuardsWrites);

pub struct Definition {
    pub key: &'static str,
    pub scope: Scope,
    pub effect: Effect,
    pub default: Option<&'static str>,
    pub variable: Option<&'static str>,
    /// Where Adobe's notebooks (variables) and recipes (Spark confs) keep the value.
    pub(super) adobe: &'static [&'static str],
    /// Its cell in `docs/guide/options.md`.
    pub meaning: &'static str,
}

const fn plain(key: &'static str, (scope, effect): Role, meaning: &'static str) -> Definition {
    Definition { key, scope, effect, default: None, variable: None, adobe: &[], meaning }
}

const fn preset(key: &'static str, role: Role, default: &'static str, meaning: &'static str) -> Definition {
    Definition { default: Some(default), ..plain(key, role, meaning) }
}

/// A credential or an endpoint, which the environment may hold.
const fn ambient(
    key: &'static str,
    variable: &'static str,
    adobe: &'static [&'static str],
    meaning: &'static str,
) -> Definition {
    Definition { variable: Some(variable), adobe, ..plain(key, SETTING, meaning) }
}

/// Every option. `make docs` makes the tables of `docs/guide/options.md` from this, and `make generate` the shim's `QSOption`.
pub const OPTIONS: &[Definition] = &[
    ambient(
        "user-token",
        "USER_TOKEN",
        &["PYDASDK_IMS_USER_TOKEN", "ML_FRAMEWORK_IMS_TOKEN"],
        "An IMS access token. `Bearer ` before it is dropped",
    ),
    ambient(
        "service-token",
        "SERVICE_TOKEN",
        &["PYDASDK_IMS_SERVICE_TOKEN", "ML_FRAMEWORK_IMS_ML_TOKEN"],
        "Asks Catalog for storage credentials. Used for everything if there is no other token",
    ),
    ambient("ims-org", "ORG_ID", &["IMS_ORG_ID", "ML_FRAMEWORK_IMS_ORG_ID"], "The organisation's id, `…@AdobeOrg`"),
    ambient("api-key", "SERVICE_API_KEY", &["PYDASDK_IMS_CLIENT_ID", "ML_FRAMEWORK_IMS_CLIENT_ID"], "The client id"),
    Definition { default: Some("prod"), ..ambient("sandbox-name", "SANDBOX_NAME", &["sandboxName"], "The sandbox") },
    Definition { adobe: &["sandboxId"], ..plain("sandbox-id", SETTING, "Sent with the service token only") },
    ambient(
        "client-secret",
        "AEP_CLIENT_SECRET",
        &[],
        "OAuth server-to-server: each process fetches and renews its tokens. It replaces a `user-token`, unless \
         that comes from earlier in the list above",
    ),
    ambient("scopes", "AEP_SCOPES", &[], "The scopes for `client-secret`, with commas between"),
    ambient("platform-url", "AEP_PLATFORM_URL", &[], "The gateway. `http` is for loopback only"),
    ambient("ims-url", "AEP_IMS_URL", &[], "The token service"),
    ambient(
        "ssl-root-cert",
        "AEP_SSL_ROOT_CERT",
        &[],
        "A PEM file on the driver, or its text, of up to 1 MiB, trusted beside Mozilla's and the system's roots",
    ),
    Definition {
        default: Some("false"),
        ..ambient(
            "loopback-only",
            "AEP_LOOPBACK_ONLY",
            &[],
            "Refuse any endpoint that is not on this machine, storage too. Once it is `true` in any place, no other \
         undoes it",
        )
    },
    ambient(
        "allowed-endpoints",
        "AEP_ALLOWED_ENDPOINTS",
        &[],
        "Where else [other people's options](shared-servers.md#where-a-secret-may-go) may send the secrets that are \
         given beside this",
    ),
    plain("host", SETTING, "The SQL host"),
    plain("port", SETTING, "By default the one that the platform names, or 5432 with `host`"),
    plain("database", SETTING, "By default `<sandbox>:<table>` to read one dataset, and `<sandbox>:all` for all else"),
    plain("user", SETTING, "By default the one that the platform names, or `ims-org` with `host`"),
    plain("password", SETTING, "By default the token"),
    preset(
        "ssl-mode",
        SETTING,
        "verify-full",
        "Or `verify-ca`, `require`, or with `host`, `disable`. No mode falls back to plain text",
    ),
    preset(
        "server-time-zone",
        SETTING,
        "UTC",
        "The zone of times that come without one: those of a table's history, for `snapshot-time`, and PostgreSQL's \
         `timestamp`",
    ),
    plain("dataset-id", SETTING, "The dataset. `load(id)` and `save(id)` set it too"),
    plain("table", SETTING, "A dataset's SQL table, or its name"),
    plain("query", SETTING, "A SELECT"),
    plain(
        "profile-snapshot",
        SETTING,
        "`default`, or a merge policy's id: [Profile's daily snapshot](profile.md#reading-profile)",
    ),
    preset(
        "mode",
        SETTING,
        "interactive",
        "Or `batch`, or `auto`, which is batch above 5 million rows. Writes ignore it",
    ),
    plain(
        "batch-source",
        SETTING,
        "`copy`, `export`, `files` or `ctas`. By default [one that is open](large-reads.md#when-no-route-is-named), \
         but never `export`",
    ),
    plain(
        "export-flow-id",
        (Scope::OneRead, Effect::Neither),
        "Read [an export flow of your own](exports.md#a-flow-of-your-own)",
    ),
    preset(
        "allow-export",
        READ_GUARD,
        "true",
        "With `false`, no export starts. It is for [administrators to lock](shared-servers.md#locking-options)",
    ),
    preset("allow-export-window", SETTING, "false", "Accept that an export lacks events older than 365 days"),
    preset(
        "allow-short-export",
        SETTING,
        "false",
        "Accept an export with fewer rows than Catalog counts, when Query Service cannot count the table",
    ),
    preset(
        "allow-incremental-export",
        SETTING,
        "false",
        "Let `export-flow-id` name a recurring flow of events, whose files keep rows that were deleted since",
    ),
    plain(
        "max-export-bytes",
        READ_GUARD,
        "Refuse an export of a dataset that is larger, or whose size Catalog does not know",
    ),
    plain("snapshot-id", PART_OF_DATASET, "Read the dataset as it was at this snapshot. Also `versionAsOf`"),
    plain(
        "snapshot-time",
        PART_OF_DATASET,
        "The same for an ISO 8601 time, in UTC unless it has an offset. Also `timestampAsOf`",
    ),
    plain("start-snapshot-id", PART_OF_DATASET, "Read what was added after this snapshot"),
    plain("end-snapshot-id", PART_OF_DATASET, "Read up to and including this snapshot"),
    plain(
        "starting-version",
        PART_OF_DATASET,
        "Read what this snapshot and later ones added. A stream may start at `latest`",
    ),
    plain("ending-version", PART_OF_DATASET, "The same as `end-snapshot-id`"),
    plain(
        "starting-timestamp",
        PART_OF_DATASET,
        "Read what arrived from this time on, by default in the session's zone",
    ),
    plain("ending-timestamp", PART_OF_DATASET, "Read what arrived up to and including this time"),
    preset(
        "on-removal",
        READ_GUARD,
        "warn",
        "Or `fail`, when a stream or an increment [passes a removal](replacing.md#follow) of rows",
    ),
    plain("batch-id", PART_OF_DATASET, "Read one ingested batch"),
    plain(
        "max-snapshots-per-trigger",
        SETTING,
        "The most snapshots in one micro-batch of a stream. By default, all that are new",
    ),
    preset("labels", SETTING, "false", "Put [usage labels](labels.md) into the columns' metadata"),
    plain(
        "marketing-action",
        READ_GUARD,
        "`core/NAME` or `custom/NAME`: refuse a read that a usage policy denies for this action",
    ),
    plain("create-dataset", SETTING, "The name of a dataset to make, in place of `dataset-id` or `table`"),
    preset(
        "xdm-class",
        SETTING,
        "adhoc",
        "Or `profile` or `event`: the class of the new dataset's schema. See [profile.md](profile.md)",
    ),
    plain(
        "schema-id",
        SETTING,
        "An existing schema for the new dataset: its id, or the id or the table of a dataset that has it",
    ),
    plain("identity", SETTING, "Its primary identity, as `<column>:<namespace code>`"),
    preset(
        "enable-profile",
        SETTING,
        "false",
        "Enable its schema and the dataset for Profile. **This cannot be undone**",
    ),
    preset("upsert", SETTING, "false", "Its rows update a profile's fields, and do not replace its record"),
    preset(
        "wide-decimals",
        SETTING,
        "string",
        "Or `number`: its field for [a decimal of over 15 digits](writing.md#types-in-a-new-dataset)",
    ),
    plain("description", SETTING, "Its description"),
    plain(
        "replace-where",
        OF_ONE_WRITE,
        "An overwrite [replaces only the batches](replacing.md#replace-and-delete) that this condition takes",
    ),
    preset("max-bad-rows-percent", SETTING, "0", "The share of a batch's rows that the platform may reject"),
    plain(
        "idempotency-key",
        OF_ONE_WRITE,
        "A write whose key has landed in this dataset before is not written again: see \
         [writing.md](writing.md#streams)",
    ),
    plain("txn-app-id", SETTING, "With `txn-version`, Delta's way to give that key (`txnAppId`)"),
    plain("txn-version", OF_ONE_WRITE, "Only an equal version is skipped, not a lower one as in Delta"),
    preset(
        "wait",
        SETTING,
        "true",
        "With `false`, `save()` returns once the batch is accepted, and its fate is not checked",
    ),
    preset(
        "merge-schema",
        SETTING,
        "false",
        "[Add the frame's new fields](writing.md#adding-columns) to the dataset's schema. **This cannot be undone**",
    ),
    preset("inherit-labels", WRITE_GUARD, "false", "Give the dataset the [labels](labels.md) of what the frame reads"),
    preset("allow-drop", SETTING, "false", "Let `DROP TABLE` delete a dataset"),
    preset(
        "ingestion",
        SETTING,
        "batch",
        "Or `stream`, which sends rows to [an inlet](streaming-ingestion.md), at least once",
    ),
    plain("inlet-url", SETTING, "An inlet of your own. By default the connector keeps one for each dataset"),
    plain("flow-id", SETTING, "The flow of that inlet. By default it is looked up"),
    preset("max-rows-per-second", SETTING, "500", "The pace of all tasks together on an inlet. 0 is no limit"),
    preset("num-partitions", SETTING, "1", "Interactive connections"),
    preset("partition-bytes", SETTING, "134217728", "Compressed bytes for each task of a batch read"),
    preset("pushdown", SETTING, "true", "Or `basic`, or `false`: see [pushdown.md](pushdown.md)"),
    preset(
        "on-refusal",
        SETTING,
        "fall-back",
        "Or `fail`, if an error is better than fetching the rows for [a step that the server \
         refuses](pushdown.md#if-the-server-refuses)",
    ),
    preset(
        "hand-over",
        SETTING,
        "auto",
        "Whether Spark gets `rows` or `columns`. `auto` gives whichever is quicker for the plan",
    ),
    preset(
        "max-file-bytes",
        SETTING,
        "240000000",
        "The size at which a file is closed. This is also the largest value",
    ),
    preset("size-check", SETTING, "true", "Refuse a frame that Spark reliably estimates at over 1 TiB"),
    preset(
        "id-check",
        SETTING,
        "true",
        "Refuse an event for Profile whose `_id` is not a URI reference without colons",
    ),
    preset(
        "new-field-wait",
        SETTING,
        "1200",
        "Seconds that ingestion may take to know [a field that was just added](writing.md#values-that-may-not-land)",
    ),
    preset(
        "ad-hoc-upload",
        SETTING,
        "auto",
        "Or `flat` or `nested`: [the shape of files](writing.md#values-that-may-not-land) for an ad hoc dataset, where \
         nothing can be read back",
    ),
    preset("max-retries", SETTING, "6", "Further tries of one request after a passing fault"),
    preset("request-timeout", SETTING, "90", "Seconds of silence from REST or storage, or during a login"),
    preset("query-timeout", SETTING, "660", "Seconds of silence from an interactive query"),
    preset("job-timeout", SETTING, "86400", "Seconds for a remote job, or for the ingestion of a batch"),
    plain(
        "spool-dir",
        SETTING,
        "The executors' folder for spool files. By default Spark's local folders, or `TMPDIR` where those are only `/tmp`",
    ),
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

/// The keys of the options that pass a test.
pub fn keys_where(test: fn(&Definition) -> bool) -> impl Iterator<Item = &'static str> {
    OPTIONS.iter().filter(move |option| test(option)).map(|option| option.key)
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
