//! Spark's own plans, each in `recorded/` beside what the planner makes of it. `make record-plans` records the plans.
//!
//! When a change to the planner fails a case, read the diff. If the new SQL is right, accept it with
//! `INSTA_UPDATE=always make unit`. Whether SQL gives Spark's rows is for `tests/test_plans.py` to say.

use std::path::Path;

use serde::Deserialize;

use super::search::Findings;
use super::{Leaf, PushedPlan, Search, Server};
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::Source;
use crate::sql::functions::SessionConfs;
use crate::sql::tree::{Operator, parse_type};
use crate::sql::typed::Rendered;
use crate::sql::{Sql, forms};

#[derive(Deserialize)]
struct Case {
    query: String,
    plan: Operator,
    types: Vec<String>,
    leaves: Vec<RecordedLeaf>,
    /// The name of a form that the server refuses.
    #[serde(skip)]
    refused: String,
}

impl Server for Case {
    fn check(&self, pushed: &PushedPlan) -> Rendered<()> {
        self.check_known(0, &pushed.source.statement().unwrap().relation())
    }

    fn check_known(&self, _: usize, sql: &Sql) -> Rendered<()> {
        (!sql.uses(&self.refused)).then_some(()).ok_or("refused".into())
    }
}

#[derive(Deserialize)]
struct RecordedLeaf {
    route: String,
    source: Source,
    scan: Scan,
}

impl Case {
    fn read(path: &Path) -> Self {
        serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
    }

    fn search(&self) -> Findings {
        let types: Vec<_> = self.types.iter().map(|json| parse_type(json)).collect();
        let leaves: Vec<_> = (self.leaves.iter())
            .map(|RecordedLeaf { route, source, scan }| Leaf { source, scan, login: "", route, is_split: false })
            .collect();
        Search { types: &types, confs: &SessionConfs::default(), leaves: &leaves, server: self }.run(&self.plan, true)
    }

    fn at(&mut self, path: &[usize]) -> &mut Operator {
        path.iter().fold(&mut self.plan, |operator, child| &mut operator.children[*child])
    }

    /// Puts one scan in place of each part that was taken, as the shim does.
    fn rewrite(&mut self) -> Findings {
        let findings = self.search();
        for found in &findings.replacements {
            let (route, leaf) = (self.leaves[found.pushed.leaves[0]].route.clone(), self.leaves.len());
            self.leaves.push(RecordedLeaf {
                route,
                source: found.pushed.source.clone(),
                scan: found.pushed.scan.clone(),
            });
            let part = self.at(&found.path);
            (part.name, part.leaf) = ("DataSourceV2ScanRelation".into(), Some(leaf));
            (part.children, part.expressions, part.fields) = Default::default();
        }
        findings
    }
}

/// The steps that stay in Spark, with the SQL of each scan below them.
fn outline(case: &Case, operator: &Operator, indent: &str, lines: &mut Vec<String>) {
    let text = operator.leaf.map_or(operator.name.clone(), |leaf| {
        let RecordedLeaf { route, source, scan } = &case.leaves[leaf];
        let sql = Select::new(source, scan).map(|select| select.sql(scan.limit, scan.offset));
        if let Ok(sql) = &sql {
            // Reading the text is a second way to learn its forms.
            let unknown = forms::spelt_in(sql.text()).iter().find(|form| !sql.uses(&form.name));
            assert_eq!(unknown.map(|form| &form.name), None, "{sql}");
        }
        format!("{route}: {}", sql.as_ref().map_or("no SQL", Sql::text))
    });
    lines.push(format!("{indent}{text}"));
    for child in &operator.children {
        outline(case, child, &format!("{indent}  "), lines);
    }
}

#[test]
fn each_recorded_plan_becomes_the_sql_beside_it() {
    insta::glob!("recorded/*.json", |path| {
        let (mut case, mut lines) = (Case::read(path), Vec::new());
        let Findings { replacements, reasons, splits, .. } = case.rewrite();
        outline(&case, &case.plan, "", &mut lines);
        let reasons =
            replacements.into_iter().filter_map(|found| found.reason).chain(reasons.into_iter().map(|it| it.1));
        lines.extend(reasons.map(|reason| format!("-- not pushed: {reason}")));
        lines.extend(splits.iter().map(|path| format!("-- the shim splits the aggregate at {path:?}, and asks again")));
        let mut settings = insta::Settings::clone_current();
        settings.set_snapshot_path("recorded");
        settings.set_snapshot_suffix("");
        settings.set_prepend_module_to_snapshot(false);
        let name = path.file_stem().unwrap().to_str().unwrap();
        settings.bind(|| insta::assert_snapshot!(name, lines.join("\n"), &case.query));
    });
}

/// Spark runs the rule until the plan stops changing, so a rewrite of a rewrite would nest the SQL again and again.
#[test]
fn a_second_rewrite_changes_nothing() {
    insta::glob!("recorded/*.json", |path| {
        let mut case = Case::read(path);
        let (first, second) = (case.rewrite(), case.search());
        assert!(second.replacements.is_empty() && second.splits == first.splits, "{}", case.query);
    });
}

#[test]
fn what_is_below_or_beside_a_refused_form_is_still_pushed() {
    for (name, refused, kept) in [
        ("rank_of_groups", "OVER", "GROUP BY"),
        ("join_and_group", "GROUP BY", "WHERE (person IS NOT NULL)"),
        ("two_conditions", "soundex()", "initcap(name) = 'Ada'"),
    ] {
        let path = format!("{}/src/plan/relational/recorded/{name}.json", env!("CARGO_MANIFEST_DIR"));
        let (mut case, mut lines) = (Case { refused: refused.into(), ..Case::read(Path::new(&path)) }, Vec::new());
        case.rewrite();
        outline(&case, &case.plan, "", &mut lines);
        let sql = lines.concat();
        assert!(sql.contains(kept) && forms::spelt_in(&sql).iter().all(|form| form.name != refused), "{sql}");
    }
}

#[test]
fn a_field_that_a_vendor_adds_keeps_its_step_in_spark() {
    for (name, class) in [("join_and_group", "Join"), ("rank_of_groups", "SortOrder")] {
        let path = format!("{}/src/plan/relational/recorded/{name}.json", env!("CARGO_MANIFEST_DIR"));
        let mut case: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        add_field(&mut case, class);
        let findings = serde_json::from_value::<Case>(case).unwrap().search();
        let reasons = findings.replacements.into_iter().filter_map(|found| found.reason);
        let reasons: Vec<_> = reasons.chain(findings.reasons.into_iter().map(|(_, reason)| reason)).collect();
        assert!(reasons.iter().any(|reason| reason.contains("`isFuzzy` is not known")), "{class}: {reasons:?}");
    }
}

fn add_field(tree: &mut serde_json::Value, class: &str) {
    if tree.get("name").is_some_and(|name| name == class) {
        tree["fields"]["isFuzzy"] = true.into();
    }
    match tree {
        serde_json::Value::Array(items) => items.iter_mut().for_each(|item| add_field(item, class)),
        serde_json::Value::Object(parts) => parts.values_mut().for_each(|part| add_field(part, class)),
        _ => {}
    }
}
