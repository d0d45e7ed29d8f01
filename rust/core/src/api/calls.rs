//! How a table of calls is written, so that one row gives both the core's dispatch and the shim's method.

use serde::de::DeserializeOwned;

use crate::{Result, error};

/// Reads a request. The shim bounds the request's depth, which a schema may take past serde's own limit.
pub fn decode<T: DeserializeOwned>(request: &[u8]) -> Result<T> {
    let mut input = serde_json::Deserializer::from_slice(request);
    input.disable_recursion_limit();
    T::deserialize(&mut input).map_err(|cause| error!(Usage, "cannot understand the request: {cause}"))
}

/// Defines the calls of one class of the shim. This example gives the function `call(job, request)`, which takes
/// `{"commit": [files]}`, and the Java method `boolean CoreJob.commit(List<Opaque> files)`:
///
/// ```text
/// calls! {
///     /// The driver's side of a write.
///     class CoreJob(job: &Job);
///     commit(files: Vec<Output>) -> bool = job.commit(&files)?;
/// }
/// ```
///
/// A class with nothing between its brackets has static methods.
macro_rules! calls {
    (
        $(#[doc = $class_doc:literal])+
        class $class:ident($($receiver:ident: $receiver_type:ty)?);
        $(
            $(#[doc = $doc:literal])*
            $name:ident($($argument:ident: $argument_type:ty),*) -> $reply:ty = $body:expr;
        )*
    ) => {
        pub fn call($($receiver: $receiver_type,)? request: &[u8]) -> $crate::Result<serde_json::Value> {
            #[derive(serde::Deserialize)]
            #[serde(deny_unknown_fields)]
            #[allow(non_camel_case_types, clippy::large_enum_variant, reason = "a variant is a call, and lives briefly")]
            enum Call {
                $($name { $($argument: $argument_type),* }),*
            }
            Ok(match $crate::api::calls::decode(request)? {
                $(Call::$name { $($argument),* } => {
                    let reply: $reply = $body;
                    serde_json::json!(reply)
                })*
            })
        }

        #[cfg(test)]
        pub fn class() -> $crate::api::calls::Class {
            $crate::api::calls::Class {
                name: stringify!($class),
                doc: concat!($($class_doc),+),
                receiver: concat!($(stringify!($receiver))?),
                methods: vec![$($crate::api::calls::Method {
                    name: stringify!($name),
                    doc: concat!($($doc),*),
                    arguments: vec![$((stringify!($argument), |types| types.subschema_for::<$argument_type>())),*],
                    reply: |types| types.subschema_for::<$reply>(),
                }),*],
            }
        }
    };
}

pub(super) use calls;

/// Gives the schema of a type, and records the named types inside it.
#[cfg(test)]
pub type Describe = fn(&mut schemars::SchemaGenerator) -> schemars::Schema;

/// A table of calls, for the generator of the shim's side.
#[cfg(test)]
pub struct Class {
    pub name: &'static str,
    pub doc: &'static str,
    /// The name of what the calls are made on. It is empty if they need no handle.
    pub receiver: &'static str,
    pub methods: Vec<Method>,
}

#[cfg(test)]
pub struct Method {
    pub name: &'static str,
    pub doc: &'static str,
    pub arguments: Vec<(&'static str, Describe)>,
    pub reply: Describe,
}
