//! The Java classes for tables of calls, and for the types that those calls name.

use heck::ToLowerCamelCase;
use serde_json::Value;

use super::source::Source;
use super::types::{self, JavaType, Side};
use crate::api::calls::{Class, Describe};

fn doc(schema: &Value) -> &str {
    schema["description"].as_str().unwrap_or_default()
}

fn properties(schema: &Value) -> impl Iterator<Item = (String, &Value)> {
    schema["properties"].as_object().unwrap().iter().map(|(key, value)| (key.to_lower_camel_case(), value))
}

pub fn of_calls(class: &Class, requests: &mut Side, replies: &mut Side) -> Source {
    let (name, mut source) = (class.name, Source::default());
    source.doc(class.doc);
    let (modifiers, call) =
        if class.receiver.is_empty() { ("public static", "Handle.CORE.call") } else { ("public", "call") };
    if class.receiver.is_empty() {
        source.open(&format!("public final class {name}"));
        source.line(&format!("private {name}() {{ }}"));
    } else {
        source.open(&format!("public final class {name} extends Handle"));
        source.open(&format!("public {name}(long handle)"));
        source.line("super(handle);");
        source.close();
    }
    let java_type = |side: &mut Side, describe: Describe| {
        JavaType::of(describe(&mut side.types).as_value(), &format!("{}.", side.class))
    };
    for method in &class.methods {
        let (mut parameters, mut arguments) = (Vec::new(), String::new());
        for (key, describe) in &method.arguments {
            parameters.push(format!("{} {}", java_type(requests, *describe).plain, key.to_lower_camel_case()));
            arguments += &format!(", {}", key.to_lower_camel_case());
        }
        let JavaType { plain, boxed } = java_type(replies, method.reply);
        let giving = if plain == "void" { "" } else { "return " };
        source.gap();
        source.doc(method.doc);
        source.open(&format!("{modifiers} {plain} {}({})", method.name.to_lower_camel_case(), parameters.join(", ")));
        source.line(&format!("{giving}{call}(new TypeReference<{boxed}>() {{ }}, \"{}\"{arguments});", method.name));
        source.close();
    }
    source.close();
    source
}

pub fn of_types(side: &Side, purpose: &str) -> Source {
    let mut source = Source::default();
    source.doc(purpose);
    source.open(&format!("public final class {}", side.class));
    source.line(&format!("private {}() {{ }}", side.class));
    let mut definitions: Vec<_> = side.types.definitions().iter().collect();
    definitions.retain(|(name, _)| types::existing(name).is_none());
    definitions.sort_by_key(|(name, _)| *name);
    for (name, schema) in definitions {
        assert!(!doc(schema).is_empty(), "{name} crosses to the shim, so it needs a comment");
        source.gap();
        source.doc(doc(schema));
        if let Some(constants) = types::constants(schema) {
            source.line(&format!("public enum {name} {{ {} }}", constants.join(", ")));
            continue;
        }
        // A field that is left null is not sent, so the core takes its default.
        source.line("@JsonInclude(JsonInclude.Include.NON_NULL)");
        source.open(&format!("public static final class {name}"));
        match schema["oneOf"].as_array() {
            Some(variants) => choice(&mut source, name, variants),
            None => record(&mut source, name, schema),
        }
        source.close();
    }
    source.close();
    source
}

/// A struct has public fields, a constructor that sets none of them, and one that sets them all.
fn record(source: &mut Source, name: &str, schema: &Value) {
    let mut parameters = Vec::new();
    for (field, schema) in properties(schema) {
        let declaration = format!("{} {field}", JavaType::of(schema, "").plain);
        source.doc(doc(schema));
        source.line(&format!("public {declaration};"));
        parameters.push(declaration);
    }
    source.gap();
    source.line(&format!("public {name}() {{ }}"));
    source.gap();
    source.open(&format!("public {name}({})", parameters.join(", ")));
    properties(schema).for_each(|(field, _)| source.line(&format!("this.{field} = {field};")));
    source.close();
}

/// An enum whose variants hold values has a field for each variant, and a factory that sets only that field.
fn choice(source: &mut Source, name: &str, variants: &[Value]) {
    let content = |variant| properties(variant).next().unwrap();
    for (field, schema) in variants.iter().map(content) {
        source.line(&format!("public {} {field};", JavaType::of(schema, "").boxed));
    }
    source.gap();
    source.line(&format!("private {name}() {{ }}"));
    for variant in variants {
        let (field, schema) = content(variant);
        let declared = |schema: &Value, name: &str| format!("{} {name}", JavaType::of(schema, "").plain);
        let (parameters, value) = match schema["prefixItems"].as_array().map(Vec::as_slice) {
            None => (declared(schema, &field), field.as_str()),
            Some([first, second]) => (
                format!("{}, {}", declared(first, "first"), declared(second, "second")),
                "Arrays.asList(first, second)",
            ),
            Some(_) => panic!("{name}'s {field} holds more than a pair, so it should hold a struct"),
        };
        source.gap();
        source.doc(doc(variant));
        source.open(&format!("public static {name} {field}({parameters})"));
        source.line(&format!("{name} one = new {name}();"));
        source.line(&format!("one.{field} = {value};"));
        source.line("return one;");
        source.close();
    }
}
