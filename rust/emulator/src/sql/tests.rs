use super::*;

/// A data folder whose table `t` has the snapshots 10, which has expired, 11, 12 and 13. They add the batches `a` to
/// `d`, and the last also removes `b`.
struct Lake {
    store: Store,
    _folder: tempfile::TempDir,
}

impl Lake {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        let fields = json!({"id": {xdm::TYPE: "long"}, "email": {xdm::TYPE: "string"}});
        let schema = store.register("schemas", "s", json!({xdm::TYPE: "object", "properties": fields})).unwrap();
        let dataset = serde_json::from_value(json!({"name": "t", "schemaRef": {"id": schema["$id"]}})).unwrap();
        let id = store.create_dataset("prod", dataset).unwrap();
        let mut dataset = store.dataset(&id).unwrap();
        let snapshots = json!([
            {"id": 10, "added": "a", "time": 1000, "size": [1, 100], "expired": true},
            {"id": 11, "added": "b", "time": 2000, "size": [2, 200]},
            {"id": 12, "added": "c", "time": 3000, "size": [3, 300]},
            {"id": 13, "added": "d", "time": 4000, "size": [4, 400], "removed": ["b"]},
        ]);
        dataset.private.snapshots = serde_json::from_value(snapshots).unwrap();
        store.save(&dataset).unwrap();
        Self { store, _folder: folder }
    }

    /// The engine's request, or the refusal's code.
    fn request(&self, sql: &str, changes: Value) -> Result<Value, String> {
        let context = Context { sandbox: "prod".into(), ..Context::default() };
        one(sql).request(&self.store, &settings(changes), &context).map_err(|error| Refusal::of(error).code)
    }

    fn sql(&self, sql: &str, changes: Value) -> Result<String, String> {
        self.request(sql, changes).map(|request| text(&request["sql"]).into())
    }

    /// The names of the batches that a query of one table sees, run together.
    fn batches(&self, sql: &str, changes: Value) -> Result<String, String> {
        let request = self.request(sql, changes)?;
        let [table] = request["tables"].as_array().unwrap().as_slice() else { panic!("not one table: {request}") };
        Ok(table["folders"].as_array().unwrap().iter().map(|path| text(path).rsplit('/').next().unwrap()).collect())
    }
}

fn settings(changes: Value) -> Settings {
    Settings::default().with(changes).unwrap()
}

fn one(sql: &str) -> Statement {
    statements(sql).unwrap().pop().unwrap()
}

#[test]
fn only_a_semicolon_outside_quotes_and_comments_ends_a_statement() {
    let sql = "SELECT ';', 'it\\';s' -- ;\nFROM /* ; */ \"a;b\";; SHOW TABLES;";
    let all: Vec<_> = statements(sql).unwrap().iter().map(Statement::sql).collect();
    assert_eq!(all, ["SELECT ';', 'it\\';s' FROM `a;b`", "SHOW TABLES"]);
}

#[test]
fn double_quotes_make_a_name() {
    assert_eq!(one(r#"SELECT "a""b", "c`d".e, '"f"', 1.5e-3"#).sql(), r#"SELECT `a"b`, `c``d`.e, '"f"', 1.5e-3"#);
}

#[test]
fn only_a_final_limit_lifts_the_cap() {
    let capped = |sql: &str, limit_zero: &str| {
        let mut statement = one(sql);
        let cap = statement.take_cap(&settings(json!({"limit_zero": limit_zero})));
        cap.map(|cap| (statement.sql(), cap)).map_err(|error| Refusal::of(error).code)
    };
    for (sql, limit_zero, rewritten, cap) in [
        ("SELECT 1", "lift", "SELECT 1", Some(50_000)),
        ("SELECT * FROM (SELECT 1 LIMIT 5)", "lift", "SELECT * FROM (SELECT 1 LIMIT 5)", Some(50_000)),
        ("SELECT 1 LIMIT 100000", "lift", "SELECT 1 LIMIT 100000", None),
        ("SELECT 1 LIMIT 0", "lift", "SELECT 1", None),
        ("SELECT 1 LIMIT 0 OFFSET 2", "lift", "SELECT 1 OFFSET 2", None),
        ("SELECT 1 LIMIT 0", "cap", "SELECT 1", Some(50_000)),
        ("SELECT 1 LIMIT 0", "empty", "SELECT 1 LIMIT 0", None),
    ] {
        assert_eq!(capped(sql, limit_zero), Ok((rewritten.into(), cap)), "{sql} under {limit_zero}");
    }
    assert_eq!(capped("SELECT 1 LIMIT 100001", "lift"), Err("53400".into()));
}

#[test]
fn a_snapshot_clause_picks_batches() {
    let lake = Lake::new();
    for (clause, expected) in [
        ("", Ok("acd")),
        ("SNAPSHOT AS OF 12", Ok("abc")),
        ("SNAPSHOT SINCE 11", Ok("cd")),
        ("SNAPSHOT SINCE 13", Ok("")),
        ("SNAPSHOT BETWEEN 11 AND 12", Ok("c")),
        ("SNAPSHOT BETWEEN 'HEAD' AND 'TAIL'", Ok("cd")),
        ("SNAPSHOT BETWEEN 13 AND 11", Err("08P01")),
        ("SNAPSHOT AS OF 10", Err("08P01")),
        ("SNAPSHOT AS OF 99", Err("08P01")),
    ] {
        let batches = lake.batches(&format!("SELECT * FROM t {clause}"), json!({}));
        assert_eq!(batches.as_deref().map_err(String::as_str), expected, "{clause}");
    }
    assert_eq!(lake.sql("SELECT * FROM absent SNAPSHOT AS OF 12", json!({})), Err("42P01".into()));
}

#[test]
fn an_increment_may_keep_what_was_removed_within_it() {
    let lake = Lake::new();
    let mut dataset = lake.store.table("prod", "t").unwrap().unwrap();
    dataset.private.snapshots[3].removed = vec!["c".into()];
    lake.store.save(&dataset).unwrap();
    for (keeps, clause, expected) in [(false, "SINCE 11", "d"), (true, "SINCE 11", "cd"), (true, "AS OF 13", "abd")] {
        let sql = format!("SELECT * FROM t SNAPSHOT {clause}");
        assert_eq!(lake.batches(&sql, json!({"increments_keep_removed": keeps})).unwrap(), expected, "{clause}");
    }
}

#[test]
fn a_table_at_a_snapshot_keeps_its_name_or_its_alias() {
    let sql = "SELECT 1 FROM t SNAPSHOT AS OF 11 JOIN t SNAPSHOT SINCE 11 u ON t.id = u.id";
    let expected = "SELECT 1 FROM aep_snapshot_0 t JOIN aep_snapshot_1  u ON t.id = u.id";
    assert_eq!(Lake::new().sql(sql, json!({})).unwrap(), expected);
}

#[test]
fn a_column_named_snapshot_is_left_alone() {
    let sql = "SELECT snapshot FROM t WHERE snapshot BETWEEN 11 AND 12 OR t.snapshot BETWEEN 1 AND 2";
    assert_eq!(Lake::new().sql(sql, json!({})).unwrap(), sql);
}

#[test]
fn the_history_has_the_snapshots_that_have_not_expired() {
    let sql = Lake::new().sql("SELECT * FROM (SELECT history_meta('t'))", json!({})).unwrap();
    assert!(sql.contains("(1, timestamp_millis(2000), 11, 10, true, false, 2, 200)"), "{sql}");
    assert!(sql.contains("(3, timestamp_millis(4000), 13, 12, true, true, 4, 400)"), "{sql}");
    assert!(!sql.contains("timestamp_millis(1000)"), "{sql}");
}

#[test]
fn a_restricted_field_is_left_out_unless_nothing_else_is_selected() {
    let (lake, restricted) = (Lake::new(), || json!({"restricted": ["email"]}));
    let kept = lake.sql("SELECT concat(id, EMAIL), coalesce(id, 0), email FROM t", restricted());
    assert_eq!(kept.unwrap(), "SELECT coalesce(id, 0) FROM t");
    assert_eq!(lake.sql("SELECT email FROM t", restricted()), Err("42703".into()));
    let fields = &lake.request("SELECT * FROM t", restricted()).unwrap()["tables"][0]["schema"]["fields"];
    assert_eq!(fields.as_array().unwrap().iter().map(|field| text(&field["name"])).collect::<Vec<_>>(), ["id"]);
}

#[test]
fn a_strict_server_refuses_what_adobe_does_not_document() {
    let lake = Lake::new();
    for (setting, refused, accepted) in [
        ("strict_quotes", "SELECT `id` FROM t", "SELECT t.`id`, \"id\" FROM t"),
        ("strict_grammar", "SELECT id AS \"a b\" FROM t", "SELECT id AS a FROM t"),
        ("strict_grammar", "SELECT CAST(id AS TIMESTAMP) FROM t", "SELECT CAST('2020-01-01' AS TIMESTAMP)"),
    ] {
        assert!(lake.sql(refused, json!({})).is_ok() && lake.sql(accepted, json!({setting: true})).is_ok());
        assert_eq!(lake.sql(refused, json!({setting: true})), Err("42601".into()), "{refused}");
    }
}

#[test]
fn the_engine_is_told_of_functions_that_adobe_does_not_list() {
    let (lake, sql) = (Lake::new(), "SELECT upper(email), TRY_ADD(id, 1), CAST(id AS INT) FROM t");
    assert_eq!(lake.request(sql, json!({})).unwrap()["unlisted"], json!(["try_add"]));
    assert_eq!(lake.request(sql, json!({"any_function": true})).unwrap()["unlisted"], json!([]));
}

#[test]
fn a_table_that_needs_a_filter_on_time_is_empty_without_one() {
    let (lake, needs) = (Lake::new(), || json!({"needs_time_filter": true}));
    assert_eq!(lake.batches("SELECT timestamp FROM t WHERE id = 1", needs()).unwrap(), "");
    assert_eq!(lake.batches("SELECT id FROM t WHERE timestamp > '2020'", needs()).unwrap(), "acd");
}
