//! Catalyst's optimized plan, as the shim describes it: each node by its class's name, with its fields by theirs.
//!
//! Catalyst changes between versions, so nothing here is taken on trust. A node or a field that is not known stays in
//! Spark.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::typed::Rendered;
use crate::types::Type;

#[derive(Deserialize)]
pub struct Operator {
    pub name: String,
    pub output: Vec<Attribute>,
    pub children: Vec<Operator>,
    /// The fields that hold expressions. Lists of lists are flat.
    pub expressions: BTreeMap<String, Vec<Node>>,
    pub fields: Fields,
    /// For one of our scans, its position among the leaves.
    pub leaf: Option<usize>,
}

#[derive(Deserialize)]
pub struct Attribute {
    pub name: String,
    pub id: i64,
    /// A position in the table of types.
    pub ty: usize,
}

/// An expression.
#[derive(Deserialize)]
pub struct Node {
    pub name: String,
    pub ty: usize,
    /// Spark's id for an attribute, an alias, a lambda's variable or a subquery.
    pub id: Option<i64>,
    pub children: Vec<Node>,
    pub fields: Fields,
    /// The plan of a scalar subquery.
    pub plan: Option<Box<Operator>>,
}

/// The fields that hold no expression.
#[derive(Default, Deserialize, PartialEq)]
pub struct Fields(Map<String, Value>);

/// What an expression does on an overflow or a bad value.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Legacy,
    Ansi,
    Try,
}

/// The fields that are acted on, and then those that never change a result.
const KNOWN_FIELDS: &str = "value hset patterns ordinal escapeChar timeZoneId evalMode failOnError ansiEnabled \
    legacySizeOfNull followThreeValuedLogic seed unit isDistinct ignoreNulls relativeSD nullOnDivideByZero direction \
    nullOrdering n frameType joinType global outer precision scale reverseOpt pivotColumnValues \
    name field numFields containsNull dataType fromType toType nullable mode evalContext allowDecimalPrecisionLoss \
    useStringTypeWhenEmpty mutableAggBufferOffset inputAggBufferOffset nullOnOverflow hint leftHint rightHint \
    strategy qualifier unrequiredChildIndex isSubquery limit allowNullComparisonResult";

impl Fields {
    /// Refuses a field that is set, and that a later Spark has added.
    pub fn check(&self) -> Rendered<()> {
        let is_set = |value: &Value| !matches!(value, Value::Null | Value::Bool(false));
        let is_known = |name: &str| KNOWN_FIELDS.split(' ').any(|known| known == name);
        match self.0.iter().find(|(name, value)| is_set(value) && !is_known(name)) {
            Some((name, _)) => Err(format!("its `{name}` is not known")),
            None => Ok(()),
        }
    }

    pub fn get(&self, name: &str) -> &Value {
        self.0.get(name).unwrap_or(&Value::Null)
    }

    pub fn flag(&self, name: &str) -> bool {
        *self.get(name) == true
    }

    pub fn text(&self, name: &str) -> Rendered<&str> {
        self.get(name).as_str().ok_or_else(|| format!("its `{name}` is missing"))
    }

    pub fn mode(&self) -> Rendered<Mode> {
        let flag = self.get("failOnError").as_bool().or(self.get("ansiEnabled").as_bool());
        match (self.get("evalMode").as_str(), flag) {
            (Some("LEGACY"), _) | (None, Some(false)) => Ok(Mode::Legacy),
            (Some("ANSI"), _) | (None, Some(true)) => Ok(Mode::Ansi),
            (Some("TRY"), _) => Ok(Mode::Try),
            _ => Err("its ANSI mode is not known".into()),
        }
    }
}

/// The fields of operators that hold expressions.
const KNOWN_EXPRESSIONS: &str = "projectList condition exists groupingExpressions aggregateExpressions \
    windowExpressions partitionSpec orderSpec order limitExpr offsetExpr rankLikeFunction generator generatorOutput \
    projections output";

impl Operator {
    /// Refuses a field that a later Spark has added, whether it holds a value or an expression.
    pub fn check(&self) -> Rendered<()> {
        match self.expressions.keys().find(|name| !KNOWN_EXPRESSIONS.split(' ').any(|known| known == *name)) {
            Some(name) => Err(format!("its `{name}` is not known")),
            None => self.fields.check(),
        }
    }

    pub fn list(&self, field: &str) -> &[Node] {
        self.expressions.get(field).map_or(&[], Vec::as_slice)
    }

    pub fn one(&self, field: &str) -> Rendered<&Node> {
        self.list(field).first().ok_or_else(|| format!("its `{field}` is missing"))
    }

    pub fn child(&self, index: usize) -> Rendered<&Self> {
        self.children.get(index).ok_or_else(|| "an input is missing".into())
    }
}

impl Node {
    pub fn new(class: &str, ty: usize, children: Vec<Self>) -> Self {
        Self { name: class.into(), ty, id: None, children, fields: Fields::default(), plan: None }
    }

    pub fn with(mut self, field: &str, value: impl Into<Value>) -> Self {
        self.fields.0.insert(field.into(), value.into());
        self
    }

    pub fn child(&self, index: usize) -> Rendered<&Self> {
        self.children.get(index).ok_or_else(|| "an argument is missing".into())
    }

    /// A scalar literal that is not null.
    pub fn literal(&self) -> Option<&str> {
        self.fields.get("value").as_str().filter(|_| self.name == "Literal")
    }

    pub fn integer(&self) -> Option<i64> {
        self.literal()?.parse().ok()
    }

    /// The outermost nodes of a class, this one included.
    pub fn find<'a>(&'a self, name: &str, found: &mut Vec<&'a Self>) {
        if self.name == name {
            found.push(self);
        } else {
            self.children.iter().for_each(|child| child.find(name, found));
        }
    }

    /// The parts of an AND.
    pub fn conjuncts(&self) -> Vec<&Self> {
        if self.name == "And" { self.children.iter().flat_map(Self::conjuncts).collect() } else { vec![self] }
    }

    pub fn same(&self, other: &Self) -> bool {
        // A field's `name` is only how the user spelled it.
        let same_fields = self.fields == other.fields
            || self.name == "GetStructField" && self.fields.get("ordinal") == other.fields.get("ordinal");
        (&self.name, self.id, self.children.len()) == (&other.name, other.id, other.children.len())
            && (self.id.is_some() || self.ty == other.ty && same_fields)
            && self.children.iter().zip(&other.children).all(|(own, other)| own.same(other))
    }
}

/// Reads Spark's JSON for a type. One with a collation or a user-defined type inside is not one that we know.
pub fn parse_type(json: &str) -> Type {
    let is_foreign = ["\"__COLLATIONS\"", "\"udt\""].iter().any(|mark| json.contains(mark));
    serde_json::from_str(json).ok().filter(|_| !is_foreign).unwrap_or_else(|| Type::Other("a special type".into()))
}
