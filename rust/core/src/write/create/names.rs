//! The names that the Schema Registry forbids, and code that renames them.

use std::collections::HashSet;

use crate::types::{Field, Type, child_path};

const RULE: &str =
    "the Schema Registry takes only names of letters, digits and underscores that start with no underscore";

/// The namespaces inside Adobe's standard field groups.
const ADOBES: [&str; 4] = ["_experience", "_schema", "_repo", "_dc"];
const COPY_CURE: &str = "Some are Adobe's standard fields, which must keep their names. To copy them, set `schema-id` \
                         to the dataset or the schema that they come from.";

fn is_allowed(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('_') && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// An allowed name for each field, all different in any case.
fn new_names(fields: &[Field]) -> Vec<String> {
    let kept = fields.iter().filter(|field| is_allowed(&field.name));
    let mut taken: HashSet<_> = kept.map(|field| field.name.to_lowercase()).collect();
    let rename = |field: &Field| {
        if is_allowed(&field.name) {
            return field.name.clone();
        }
        let words: Vec<_> = field.name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|w| !w.is_empty()).collect();
        let stem = if words.is_empty() { "column".into() } else { words.join("_") };
        let mut candidates = [stem.clone()].into_iter().chain((2..).map(|number| format!("{stem}_{number}")));
        candidates.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default()
    };
    fields.iter().map(rename).collect()
}

/// The type in Spark's SQL, with allowed names. Those that it changes are added to `found`.
fn renamed(ty: &Type, path: &str, found: &mut Vec<String>) -> String {
    match ty {
        Type::Struct(fields) => {
            let field = |(field, name): (&Field, String)| {
                let path = child_path(path, &field.name);
                found.extend((name != field.name).then(|| path.clone()));
                format!("`{name}`:{}", renamed(&field.ty, &path, found))
            };
            format!("struct<{}>", fields.iter().zip(new_names(fields)).map(field).collect::<Vec<_>>().join(","))
        }
        Type::Array(element) => format!("array<{}>", renamed(element, path, found)),
        Type::Map(key, value) => format!("map<{key},{}>", renamed(value, path, found)),
        scalar => scalar.to_string(),
    }
}

/// What is wrong with the names of some columns, if anything is, with a cure for Python and Scala alike.
pub fn complaint(columns: &[Field]) -> Option<String> {
    complaint_but(columns, "")
}

/// The same, where one column's own name is `exempt`.
pub fn complaint_but(columns: &[Field], exempt: &str) -> Option<String> {
    let (fault, code) = forbidden(columns, exempt)?;
    let cure = if has_adobes_fields(columns) { COPY_CURE.into() } else { format!("Rename them with:\n  {code}") };
    Some(format!("{fault}. {cure}"))
}

/// Whether some fields are of Adobe's own field groups. Under other names, no service of the platform would know them.
pub fn has_adobes_fields(fields: &[Field]) -> bool {
    fn is_within(ty: &Type) -> bool {
        match ty {
            Type::Array(inner) | Type::Map(_, inner) => is_within(inner),
            _ => has_adobes_fields(ty.fields()),
        }
    }
    fields.iter().any(|field| ADOBES.contains(&field.name.as_str()) || is_within(&field.ty))
}

/// What is wrong with the names, and code that renames them if these are all of a frame's columns.
pub fn forbidden(columns: &[Field], exempt: &str) -> Option<(String, String)> {
    let (mut found, mut code) = (Vec::new(), String::new());
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    for (field, mut name) in columns.iter().zip(new_names(columns)) {
        if field.name.eq_ignore_ascii_case(exempt) {
            name = field.name.clone();
        }
        if name != field.name {
            found.push(field.name.clone());
            code += &format!(".withColumnRenamed({}, {})", quoted(&field.name), quoted(&name));
        }
        let before = found.len();
        let ty = renamed(&field.ty, &field.name, &mut found);
        if found.len() > before {
            // A cast renames a struct's fields by position.
            code += &format!(".withColumn({0}, col({0}).cast({1}))", quoted(&name), quoted(&ty));
        }
    }
    let list: Vec<_> = found.iter().map(|path| format!("`{path}`")).collect();
    (!found.is_empty()).then(|| (format!("{RULE}, and the DataFrame has {}", list.join(", ")), code))
}
