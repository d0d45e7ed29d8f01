use super::*;

type Pairs<'a> = &'a [(&'a str, &'a str)];

fn resolve(options: Pairs, conf: Pairs, env: Pairs) -> Result<Settings> {
    let own = |pairs: Pairs| pairs.iter().map(|(key, value)| (key.to_string(), value.to_string())).collect();
    Settings::resolve(&Sources { options: own(options), conf: own(conf), env: own(env), ..Sources::default() })
}

#[test]
fn the_first_source_that_is_set_wins() {
    let org = |option, conf, variable, notebook| {
        let conf = [("spark.aep.ims-org", conf), ("ML_FRAMEWORK_IMS_ORG_ID", "recipe")];
        resolve(&[("ims-org", option)], &conf, &[("ORG_ID", variable), ("IMS_ORG_ID", notebook)])
            .unwrap()
            .access
            .credentials
            .ims_org
            .clone()
            .unwrap()
    };
    assert_eq!(org("option", "conf", "variable", "notebook"), "option");
    assert_eq!(org("", "conf", "variable", "notebook"), "conf");
    assert_eq!(org("None", " ", "variable", "notebook"), "variable");
    assert_eq!(org("", "", "", "notebook"), "notebook");
    assert_eq!(org("", "", "", ""), "recipe");
}

#[test]
fn each_source_outranks_every_later_one() {
    let strongest_first = [
        ("options", "orgId"),
        ("catalog", "ims-org"),
        ("conf", "spark.datasource.aep.ims-org"),
        ("conf", "spark.aep.ims-org"),
        ("env", "ORG_ID"),
        ("env", "IMS_ORG_ID"),
        ("conf", "spark.ML_FRAMEWORK_IMS_ORG_ID"),
        ("conf", "spark.yarn.appMasterEnv.ORG_ID"),
    ];
    for (at, (strong_source, strong_key)) in strongest_first.iter().enumerate() {
        for (weak_source, weak_key) in &strongest_first[at + 1..] {
            let mut sources = serde_json::json!({});
            sources[strong_source][strong_key] = "strong".into();
            sources[weak_source][weak_key] = "weak".into();
            let settings = Settings::resolve(&serde_json::from_value(sources).unwrap()).unwrap();
            assert_eq!(settings.access.credentials.ims_org.as_deref(), Some("strong"), "{strong_key} and {weak_key}");
        }
    }
}

#[test]
fn confs_that_spark_copied_into_the_options_rank_below_them() {
    let conf = [
        ("spark.datasource.aep.sandbox-name", "dev"),
        ("spark.datasource.aep.dataset-id", "default"),
        ("spark.aep.sandbox-name", "older"),
    ];
    let copied = [("sandbox-name", "dev"), ("dataset-id", "default")];
    let settings = resolve(&[&copied[..], &[("sandboxName", "mine"), ("table", "t")]].concat(), &conf, &[]).unwrap();
    assert_eq!((settings.access.credentials.sandbox.as_str(), settings.subject.dataset_id), ("mine", None));
    assert_eq!(resolve(&[("sandbox-name", "")], &conf, &[]).unwrap().access.credentials.sandbox, "dev");
}

#[test]
fn values_are_taken_as_people_give_them() {
    let options = [("User-Token", "Bearer abc.def\n"), ("MODE", "Batch"), ("datasetId", " 5f00 "), ("orgId", "o")];
    let settings = resolve(&options, &[], &[]).unwrap();
    assert_eq!(settings.access.credentials.user_token.as_ref().unwrap().expose(), "abc.def");
    assert_eq!((settings.reading.mode, settings.subject.dataset_id.unwrap().as_str()), (Mode::Batch, "5f00"));
    assert_eq!(settings.access.credentials.ims_org.as_ref().unwrap(), "o");
}

#[test]
fn the_environment_name_picks_adobes_endpoints() {
    let connection =
        |name| resolve(&[], &[], &[("ENVIRONMENT_NAME", name)]).map(|settings| settings.access.connection.clone());
    let urls = |name| connection(name).map(|connection| [connection.platform_url, connection.ims_url]);
    assert_eq!(urls("").unwrap(), ["https://platform.adobe.io", "https://ims-na1.adobelogin.com"]);
    assert_eq!(urls("stage").unwrap(), ["https://platform-stage.adobe.io", "https://ims-na1-stg1.adobelogin.com"]);
    assert_eq!(urls("dev").unwrap()[0], "https://platform-int.adobe.io");
    assert!(urls("qa").unwrap_err().message.contains("prod, stage or dev"));
}

#[test]
fn bad_values_name_their_option() {
    for (key, value, cure) in [
        ("platform-url", "http://example.com", "https://"),
        ("platform-url", "http://127.0.0.1.example.com", "https://"),
        ("mode", "fast", "interactive, batch, auto"),
        ("ssl-mode", "prefer", "verify-full"),
        ("num-partitions", "0", "from 1"),
        ("user-token", "a\nb", "line break"),
        ("server-time-zone", "Mars/Olympus", "IANA"),
    ] {
        let message = resolve(&[(key, value)], &[], &[]).unwrap_err().message;
        assert!(message.contains(key) && message.contains(cure), "{message}");
    }
}

#[test]
fn missing_credentials_are_named_with_their_variables() {
    let message = missing(&resolve(&[("ims-org", "o")], &[], &[]).unwrap().access.credentials.missing()).message;
    assert!(["user-token", "USER_TOKEN", "api-key", "SERVICE_API_KEY"].iter().all(|word| message.contains(word)));
    assert!(!message.contains("ORG_ID"));
}

fn project_file(path: &str) -> String {
    format!("{}/../../{path}", env!("CARGO_MANIFEST_DIR"))
}

/// An option's scope and effect in words. Most options have neither word.
fn role(option: &options::Definition) -> String {
    let scope = match option.scope {
        options::Scope::Session => None,
        options::Scope::OneRead => Some("one read"),
        options::Scope::OneWrite => Some("one write"),
    };
    let effect = match option.effect {
        options::Effect::Neither => None,
        options::Effect::Narrows => Some("narrows"),
        options::Effect::GuardsReads => Some("guards reads"),
        options::Effect::GuardsWrites => Some("guards writes"),
    };
    Vec::from_iter(scope.into_iter().chain(effect)).join(", ")
}

/// A Markdown table, without any column that would be empty.
fn table(options: &[options::Definition]) -> String {
    let code = |text: Option<&str>| text.map_or(String::new(), |text| format!("`{text}`"));
    let cells = |one: &options::Definition| {
        [code(Some(one.key)), code(one.default), code(one.variable), role(one), one.meaning.into()]
    };
    let rows: Vec<_> = options.iter().map(cells).collect();
    let line = |row: &[String; 5]| {
        let kept = (0..5).filter(|at| rows.iter().any(|row| !row[*at].is_empty()));
        format!("|{}\n", kept.map(|at| format!(" {} |", row[at]).replace("  ", " ")).collect::<String>())
    };
    let header = line(&["Key", "Default", "Variable", "Scope", "Meaning"].map(String::from));
    let rule = format!("|{}\n", "---|".repeat(header.matches('|').count() - 1));
    [header, rule].into_iter().chain(rows.iter().map(line)).collect()
}

/// In the page, `<!-- to KEY -->` stands above the table of the options up to that key.
#[test]
fn the_reference_page_has_the_tables_of_the_definitions() {
    let path = project_file("docs/guide/options.md");
    let (page, mut rest) = (std::fs::read_to_string(&path).unwrap(), options::OPTIONS);
    let mut expected = String::new();
    for line in page.lines().filter(|line| !line.starts_with('|')) {
        expected += &format!("{line}\n");
        if let Some(key) = line.strip_prefix("<!-- to ").and_then(|line| line.strip_suffix(" -->")) {
            let listed;
            (listed, rest) = rest.split_at(rest.iter().position(|option| option.key == key).unwrap() + 1);
            expected += &table(listed);
        }
    }
    if std::env::var_os("AEP_UPDATE_DOCS").is_some() {
        return std::fs::write(path, expected).unwrap();
    }
    assert!(rest.is_empty() && page == expected, "docs/guide/options.md is out of date. Run `make docs`.");
}

#[test]
fn an_emulated_run_refuses_every_other_endpoint() {
    let resolve = |options: serde_json::Value| {
        let env = serde_json::json!({"AEP_LOOPBACK_ONLY": "true", "AEP_IMS_URL": "http://127.0.0.1:1"});
        Settings::resolve(&serde_json::from_value(serde_json::json!({"options": options, "env": env})).unwrap())
    };
    let local = "http://localhost:1";
    assert!(resolve(serde_json::json!({"platform-url": local, "host": "::1"})).is_ok());
    let others = [
        (serde_json::json!({"loopback-only": "false"}), "`platform-url`"),
        (serde_json::json!({"platform-url": local, "ims-url": "https://ims.example"}), "`ims-url`"),
        (serde_json::json!({"platform-url": local, "host": "sql.example"}), "`host`"),
    ];
    for (options, key) in others {
        assert!(resolve(options).unwrap_err().message.contains(key));
    }
}

#[test]
fn only_a_driver_in_a_cluster_doubts_the_default_sandbox() {
    let doubts = |mode: &str, sandbox: &str| {
        let sources =
            serde_json::json!({"start_conf": {"spark.submit.deployMode": mode}, "env": {"SANDBOX_NAME": sandbox}});
        Settings::resolve(&serde_json::from_value(sources).unwrap()).unwrap().may_lack_sandbox
    };
    assert_eq!([doubts("cluster", ""), doubts("cluster", "prod"), doubts("client", "")], [true, false, false]);
}
