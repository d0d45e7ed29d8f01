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

#[test]
fn the_reference_page_and_the_shim_list_every_option() {
    let read = |path: &str| std::fs::read_to_string(format!("{}/../../{path}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let page = read("docs/options.md");
    let class = read("jvm-shim/src/main/java/com/adobe/platform/query/QSOption.java");
    let cell = |text: Option<&str>| text.map_or(" ".into(), |text| format!(" `{text}` "));
    for option in options::OPTIONS {
        let row = format!("| `{}` |{}|{}|", option.key, cell(option.default), cell(option.variable));
        assert!(page.contains(&row), "docs/options.md lacks {row}");
        assert!(class.contains(&format!("\"{}\"", option.key)), "QSOption lacks {}", option.key);
    }
    let rows = page.lines().filter(|line| line.starts_with("| `") && !line.starts_with("| `storage."));
    assert_eq!(rows.count(), options::OPTIONS.len());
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
