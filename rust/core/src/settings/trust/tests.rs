//! Each secret against each option that could divert it, given in each place.

use serde_json::{Value, json};

use crate::Result;
use crate::settings::Settings;

const GATEWAY: &str = "https://gateway.example";
const ELSEWHERE: &str = "https://elsewhere.example";

type Pairs = &'static [(&'static str, &'static str)];

/// The secrets of an owner, the option that names one of them in an error, and options that would divert that one.
const CASES: [(&[&str], &str, Pairs); 6] = [
    (&["user-token"], "user-token", &[("platform-url", ELSEWHERE), ("host", "elsewhere.example"), ("port", "1")]),
    (&["service-token"], "service-token", &[("platform-url", ELSEWHERE), ("storage.authority_host", ELSEWHERE)]),
    (&["client-secret", "scopes"], "client-secret", &[("ims-url", ELSEWHERE), ("platform-url", ELSEWHERE)]),
    (&["password"], "password", &[("host", "elsewhere.example"), ("port", "1"), ("platform-url", ELSEWHERE)]),
    (&["storage.account_key"], "storage.account_key", &[("storage.azure_storage_endpoint", ELSEWHERE)]),
    (&["user-token"], "user-token", &[("storage.endpoint", ELSEWHERE), ("storage.account_name", "elsewhere")]),
];
const WEAKENINGS: [(&str, &str); 6] = [
    ("ssl-mode", "require"),
    ("ssl-root-cert", "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----"),
    ("storage.allow_http", "true"),
    ("storage.region", "elsewhere.example/"),
    ("storage.use_azure_cli", "true"),
    ("storage.endpoint", "https://gateway.example\\@elsewhere.example"),
];
const USERS_PLACES: [&str; 4] = ["options", "catalog", "spark.datasource.aep.", "spark.aep."];

/// A process that started with these secrets as confs, and with its own endpoints.
fn process(secrets: &[&str], is_server: bool) -> Value {
    let mut conf = json!({"spark.aep.ims-org": "org", "spark.aep.api-key": "key", "spark.aep.platform-url": GATEWAY});
    secrets.iter().for_each(|key| conf[format!("spark.aep.{key}")] = "the-processes".into());
    json!({"start_conf": conf, "conf": conf, "is_server": is_server})
}

fn with(mut sources: Value, place: &str, pairs: &[(&str, &str)]) -> Value {
    for (key, value) in pairs {
        match place {
            "start" => {
                ["start_conf", "conf"].iter().for_each(|all| sources[all][format!("spark.aep.{key}")] = json!(value))
            }
            _ if place.ends_with('.') => sources["conf"][format!("{place}{key}")] = json!(value),
            _ => sources[place][key] = json!(value),
        }
    }
    if place == "catalog" {
        sources["catalog_overrides"] = pairs.iter().map(|(key, _)| *key).collect();
    }
    sources
}

fn resolve(sources: &Value) -> Result<Settings> {
    Settings::resolve(&serde_json::from_value(sources.clone()).unwrap())
}

fn refusal(sources: &Value) -> String {
    resolve(sources).map(drop).expect_err(&sources.to_string()).message
}

fn every_diversion() -> impl Iterator<Item = (&'static [&'static str], &'static str, (&'static str, &'static str))> {
    CASES.into_iter().flat_map(|(secrets, named, options)| options.iter().map(move |option| (secrets, named, *option)))
}

#[test]
fn a_stored_table_diverts_no_secret_anywhere_and_a_user_none_of_a_server() {
    for (secrets, named, option) in every_diversion() {
        let places = USERS_PLACES.map(|place| (place, true)).into_iter().chain([("stored", true), ("stored", false)]);
        for (place, is_server) in places {
            let message = refusal(&with(process(secrets, is_server), place, &[option]));
            let names_a_secret = message.contains(&format!("`{named}`")) || message.contains("`api-key`");
            assert!(names_a_secret && message.contains("allowed-endpoints"), "{place}: {message}");
        }
    }
}

#[test]
fn an_ordinary_driver_points_its_own_secrets_anywhere() {
    let options = every_diversion().map(|(secrets, _, option)| (secrets, option));
    for (secrets, option) in options.chain(WEAKENINGS.map(|option| (&["user-token"][..], option))) {
        for place in USERS_PLACES {
            resolve(&with(process(secrets, false), place, &[option])).unwrap();
        }
    }
}

#[test]
fn only_the_owner_of_a_secret_can_allow_an_endpoint() {
    let allowed = [("allowed-endpoints", "*.example,elsewhere.blob.core.windows.net")];
    for (secrets, _, option) in every_diversion() {
        for place in ["options", "spark.aep.", "stored"] {
            let diverted = with(process(secrets, true), place, &[option]);
            refusal(&with(diverted.clone(), place, &allowed));
            resolve(&with(diverted, "start", &allowed)).unwrap();
        }
        resolve(&with(with(process(secrets, false), "stored", &[option]), "spark.aep.", &allowed)).unwrap();
    }
}

#[test]
fn nobody_else_weakens_the_transport_even_to_an_allowed_endpoint() {
    for option in WEAKENINGS {
        let open = with(process(&["user-token"], true), "start", &[("allowed-endpoints", "*.example")]);
        for place in USERS_PLACES.into_iter().chain(["stored"]) {
            assert!(refusal(&with(open.clone(), place, &[option])).contains(option.0));
        }
    }
}

#[test]
fn adobes_endpoints_and_those_beside_the_secret_are_always_allowed() {
    let own = [("host", "sql.example"), ("port", "80"), ("ssl-mode", "require"), WEAKENINGS[1]];
    let server = with(process(&["client-secret", "scopes"], true), "start", &own);
    resolve(&with(with(server.clone(), "options", &own), "options", &[("platform-url", GATEWAY)])).unwrap();
    let adobes = [
        ("platform-url", "https://platform-va7.adobe.io"),
        ("ims-url", "https://ims-na1-stg1.adobelogin.com"),
        ("host", "acme.platform-query.adobe.io"),
    ];
    resolve(&with(server, "spark.aep.", &adobes)).unwrap();
}

#[test]
fn the_variables_of_a_client_or_a_session_are_a_users() {
    let mut client = process(&["user-token"], true);
    let mut notebook = client.clone();
    client["conf"]["aep_client.secret.AEP_IMS_URL"] = ELSEWHERE.into();
    notebook["session_env"] = json!({"AEP_IMS_URL": ELSEWHERE});
    for sources in [client, notebook] {
        assert!(refusal(&with(sources, "start", &[("client-secret", "s"), ("scopes", "s")])).contains("`ims-url`"));
    }
}

#[test]
fn a_users_token_displaces_every_credential_of_the_server() {
    let all = ["client-secret", "scopes", "service-token", "password", "storage.account_key", "sandbox-id"];
    let mut client = process(&all, false);
    client["conf"]["aep_client.secret.USER_TOKEN"] = "mine".into();
    for sources in [client, with(process(&all, true), "spark.aep.", &[("user-token", "mine")])] {
        let settings = resolve(&sources).unwrap();
        let sent = json!([settings.access, settings.reading]).to_string();
        assert!(sent.contains("mine") && !sent.contains("the-processes"), "{sent}");
    }
}

#[test]
fn whoever_brings_every_secret_may_send_them_anywhere() {
    let own = [("user-token", "mine"), ("api-key", "mine"), ("platform-url", ELSEWHERE), WEAKENINGS[0], WEAKENINGS[1]];
    for place in ["options", "stored"] {
        resolve(&with(process(&["user-token", "service-token"], true), place, &own)).unwrap();
    }
    let table = with(process(&[], true), "stored", &[("user-token", "the-tables")]);
    assert!(
        refusal(&with(table, "options", &[("platform-url", ELSEWHERE)])).contains("the stored table's `user-token`")
    );
}

#[test]
fn the_authority_of_a_users_own_database_is_not_trusted_with_the_token() {
    let login = [("host", "elsewhere.example"), ("password", "mine"), WEAKENINGS[1]];
    let settings = resolve(&with(process(&["user-token"], true), "options", &login)).unwrap();
    assert!(settings.access.connection.sql_root_pem.is_some() && settings.access.connection.root_pem.is_none());
}

#[test]
fn a_views_copy_of_the_servers_conf_stays_the_servers() {
    let mut sources = process(&[], true);
    sources["start_conf"]["spark.datasource.aep.user-token"] = "the-processes".into();
    let view = with(sources, "options", &[("user-token", "the-processes")]);
    assert!(refusal(&with(view, "spark.aep.", &[("platform-url", ELSEWHERE)])).contains("the server's `user-token`"));
}

#[test]
fn only_the_start_says_whether_a_process_is_shared() {
    let diverted = |is_server| with(process(&["user-token"], is_server), "options", &[("platform-url", ELSEWHERE)]);
    refusal(&with(diverted(false), "env", &[("AEP_SHARED_SERVER", "TRUE")]));
    let replaced = with(diverted(false), "env", &[("AEP_SHARED_SERVER", "false")]);
    refusal(&with(replaced, "start_env", &[("AEP_SHARED_SERVER", "true")]));
    refusal(&with(diverted(false), "start", &[("sharedServer", "true")]));
    resolve(&with(diverted(true), "start", &[("shared-server", "false")])).unwrap();
    refusal(&with(diverted(true), "session_env", &[("AEP_SHARED_SERVER", "false")]));
    assert!(refusal(&with(diverted(true), "spark.aep.", &[("shared-server", "false")])).contains("running Spark"));
}

#[test]
fn a_token_is_never_a_password_in_the_clear_except_on_loopback() {
    let plain = |more: &[(&str, &str)]| {
        with(with(process(&["user-token"], false), "options", &[("ssl-mode", "disable")]), "options", more)
    };
    assert!(refusal(&plain(&[("host", "sql.example")])).contains("without TLS"));
    assert!(refusal(&plain(&[("host", "sql.example"), ("password", "the-processes")])).contains("without TLS"));
    resolve(&plain(&[("host", "sql.example"), ("password", "its-own")])).unwrap();
    resolve(&plain(&[("host", "127.0.0.1")])).unwrap();
}

#[test]
fn a_locked_option_keeps_the_value_of_the_start() {
    let locks =
        [("AEP_LOCKED_OPTIONS", "sandbox-name, allow-drop,allowExport=false,spool-dir,ssl-root-cert,storage.*")];
    let mut locked = with(with(process(&["user-token"], false), "env", &locks), "env", &[("SANDBOX_NAME", "dev")]);
    let refused = [
        ("sandboxName", "prod"),
        ("sandbox-id", "1"),
        ("database", "prod:all"),
        ("allow-drop", "true"),
        ("allow-export", "true"),
        ("spool-dir", "/etc"),
        ("ssl-root-cert", "/etc/passwd"),
        ("storage.region", "x"),
    ];
    for place in USERS_PLACES.into_iter().chain(["stored"]) {
        for option in refused {
            assert!(refusal(&with(locked.clone(), place, &[option])).contains("is locked"));
        }
        let same = [("sandbox-name", "DEV"), ("allow-drop", "false"), ("database", "dev:all")];
        resolve(&with(locked.clone(), place, &same)).unwrap();
    }
    locked["session_env"] = json!({});
    let settings = resolve(&locked).unwrap();
    assert_eq!((settings.access.credentials.sandbox.as_str(), settings.reading.allow_export), ("dev", false));
    assert!(refusal(&with(locked, "env", &[("AEP_LOCKED_OPTIONS", "sandbocks")])).contains("not an option"));
}

#[test]
fn nothing_undoes_loopback_only_and_it_covers_storage() {
    let local = [("platform-url", "http://127.0.0.1:1"), ("ims-url", "http://127.0.0.1:1")];
    let unguarded = with(process(&["user-token"], false), "start", &local);
    let by_variable = with(unguarded.clone(), "env", &[("AEP_LOOPBACK_ONLY", "true")]);
    for mut guarded in [by_variable, with(unguarded, "start", &[("loopback-only", "true")])] {
        guarded["conf"]["aep_client.secret.AEP_LOOPBACK_ONLY"] = "false".into();
        guarded["conf"]["spark.aep.loopback-only"] = "false".into();
        guarded["session_env"] = json!({});
        assert!(resolve(&guarded).unwrap().access.connection.check_host("lake.example").is_err());
        assert!(refusal(&with(guarded, "options", &[("storage.endpoint", ELSEWHERE)])).contains("is emulated"));
    }
}

#[test]
fn a_file_of_authorities_is_bounded() {
    let large = tempfile::NamedTempFile::new().unwrap();
    large.as_file().set_len(1 << 30).unwrap();
    for (path, cause) in [(large.path().to_str().unwrap(), "over 1 MiB"), ("/dev/zero", "not a plain file")] {
        assert!(refusal(&json!({"options": {"ssl-root-cert": path}})).contains(cause));
    }
}

#[test]
fn a_renewed_token_is_taken_only_for_the_same_application_and_endpoints() {
    let mut loaded = with(process(&[], false), "spark.datasource.aep.", &[("user-token", "old")]);
    loaded = with(loaded, "options", &[("user-token", "old")]);
    loaded["copied"] = json!(["user-token"]);
    let after = |changes: &[(&str, &str)]| {
        let mut sources = loaded.clone();
        sources["latest"] =
            with(loaded.clone(), "spark.datasource.aep.", &[&[("user-token", "new")], changes].concat());
        let credentials = resolve(&sources).unwrap().access.credentials.clone();
        format!("{} {}", credentials.user_token.unwrap().expose(), credentials.sandbox)
    };
    assert_eq!([after(&[]), after(&[("sandbox-name", "dev")])], ["new prod", "new prod"]);
    for change in [("platform-url", ELSEWHERE), ("ims-org", "other"), ("storage.endpoint", ELSEWHERE), ("mode", "?")] {
        assert_eq!(after(&[change]), "old prod");
    }
}

#[test]
fn a_servers_token_goes_to_adobes_inlets_and_no_other() {
    let sources = |url| with(process(&["user-token"], true), "options", &[("ingestion", "stream"), ("inlet-url", url)]);
    resolve(&sources("https://dcs.adobedc.net/collection/1")).unwrap();
    assert!(refusal(&sources(ELSEWHERE)).contains("the server's `user-token`"));
}
