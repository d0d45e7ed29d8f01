//! The primary identity of a dataset.

use serde_json::{Value, json};

use crate::platform::Platform;
use crate::platform::authoring::{IdentitySource, Primary};
use crate::platform::catalog::Dataset;
use crate::platform::registry::Layout;
use crate::settings::{Creating, Identity};
use crate::types::{self, Field, Type};
use crate::write::fitting::profile::IDENTITY_MAP;
use crate::write::fitting::shape::Shape;
use crate::{Result, bail, error};

/// Holds the field's path and its namespace, which spares later writes a request that they may not be allowed.
const IDENTITY_TAG: &str = "aep-spark/identity";
const LISTED_CODES: usize = 40;

/// The identity that the options ask for.
pub struct Wanted {
    /// In the frame, as it spells it.
    path: Vec<String>,
    /// As Identity Service spells it.
    namespace: String,
}

pub fn primary_of(platform: &Platform, dataset: &Dataset, layout: &Layout) -> Result<IdentitySource> {
    if let [path, namespace] = dataset.tags.all(IDENTITY_TAG) {
        let path = path.split('/').map(String::from).collect();
        return Ok(IdentitySource::Field(Primary { id: String::new(), path, namespace: namespace.clone() }));
    }
    Ok(match platform.identity_source(&layout.id)? {
        // We tag each dataset whose schema we gave an identity.
        IdentitySource::Unknown if layout.is_ours => IdentitySource::NoField,
        source => source,
    })
}

/// The path of the frame's column that `identity` names.
pub fn column(frame: &Type, identity: &Identity) -> Result<Vec<String>> {
    let whole = types::find(frame.fields(), &identity.column).map(|field| vec![field.name.clone()]);
    let nested = || {
        let mut ty = frame;
        let step = |name| {
            let field = types::find(ty.fields(), name)?;
            ty = &field.ty;
            Some(field.name.clone())
        };
        identity.column.split('.').map(step).collect()
    };
    let path = whole.or_else(nested).filter(|path| frame.at(path).is_some_and(|ty| !ty.is_nested()));
    path.ok_or_else(|| {
        let names: Vec<_> = frame.fields().iter().take(50).map(|field| field.name.as_str()).collect();
        let (column, names) = (&identity.column, names.join(", "));
        error!(Usage, "`identity` names `{column}`, which is not a scalar column of the DataFrame. It has: {names}.")
    })
}

impl Wanted {
    /// Checks all that can be before anything is made.
    pub fn check(
        platform: &Platform,
        frame: &Type,
        options: &Creating,
        schema: Option<&Layout>,
    ) -> Result<Option<Self>> {
        let Some(identity) = &options.identity else {
            let has_one = |schema: &Layout| Ok(schema.is_enabled || platform.primary_identity(&schema.id)?.is_some());
            let has_map = types::find(frame.fields(), IDENTITY_MAP).is_some();
            if options.enable_profile && !has_map && !schema.map_or(Ok::<_, crate::Error>(false), has_one)? {
                bail!(Usage, "Profile needs a primary identity. Set `identity`, such as email:Email.");
            }
            return Ok(None);
        };
        let (path, codes) = (column(frame, identity)?, platform.namespaces()?);
        let Some(at) = types::position(codes.iter().map(String::as_str), &identity.namespace) else {
            let (given, known) = (&identity.namespace, codes[..codes.len().min(LISTED_CODES)].join(", "));
            bail!(Usage, "`identity` names the namespace '{given}', which the sandbox lacks. Use one of: {known}.");
        };
        Ok(Some(Self { path, namespace: codes[at].clone() }))
    }

    /// The frame with its identity as a string, which is the only type that one can have.
    pub fn as_text(&self, frame: &Type) -> Type {
        fn retype(ty: &Type, path: &[String]) -> Type {
            let Some((name, rest)) = path.split_first() else { return Type::String };
            let field = |field: &Field| match field.name == *name {
                true => Field { ty: retype(&field.ty, rest), ..field.clone() },
                false => field.clone(),
            };
            Type::Struct(ty.fields().iter().map(field).collect())
        }
        retype(frame, &self.path)
    }

    /// Makes it the schema's primary identity, and gives the descriptor's id, unless it is that already.
    pub fn set(&self, platform: &Platform, schema: &Layout, shape: &Shape, tags: &mut Value) -> Result<Option<String>> {
        let path = shape.stored_path(&self.path);
        tags[IDENTITY_TAG] = json!([path.join("/"), self.namespace]);
        // A schema that has just been made has none.
        match (!schema.is_ours).then(|| platform.primary_identity(&schema.id)).transpose()?.flatten() {
            None => platform.create_identity(&schema.id, &path, &self.namespace).map(Some),
            Some(primary) => agree(&primary, &path, &self.namespace).map(|()| None),
        }
    }
}

pub fn agree(primary: &Primary, path: &[String], namespace: &str) -> Result<()> {
    if primary.path != path || !primary.namespace.eq_ignore_ascii_case(namespace) {
        let (field, namespace) = (primary.path.join("."), &primary.namespace);
        bail!(Usage, "the schema's primary identity is `{field}` in {namespace}. Correct `identity`, or leave it out.");
    }
    Ok(())
}
