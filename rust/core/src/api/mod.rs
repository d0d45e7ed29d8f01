//! The calls that the shim makes, as JSON. A request is an object whose one key names the call, and whose value lists
//! the arguments. `make generate` writes the shim's side of each call, and of each type that crosses, from this module.

mod account;
mod calls;
pub mod handles;
#[cfg(test)]
mod java;
mod loading;
mod reading;
mod stateless;
mod writing;

use serde_json::Value;

use crate::Result;
use crate::base::sync::lock;
pub use calls::decode;
use handles::Object;

/// A call on a handle, or with handle 0, one that needs no state.
pub fn call(handle: i64, request: &[u8]) -> Result<Value> {
    if handle == 0 {
        return stateless::call(request);
    }
    match &*handles::get(handle)? {
        Object::Job(job) => writing::job::call(job, request),
        Object::Writer(writer) => writing::writer::call(&mut lock(writer), request),
        Object::Outlet(outlet) => reading::outlet::call(outlet, request),
        Object::Session(session) => reading::session::call(session, request),
        Object::Load(load) => reading::load::call(load, request),
        Object::Scan(scan) => reading::scan::call(scan, request),
        Object::Run(run) => reading::run::call(run, request),
        Object::Temporary(dataset) => reading::temporary::call(dataset, request),
        Object::Reader(_) | Object::Batch { .. } => Err(handles::wrong_kind(handle)),
    }
}
