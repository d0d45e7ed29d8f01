//! Flow Service's connections, flows and runs. None of them is stored.

use serde_json::Value;

#[derive(Clone)]
pub struct Entity {
    pub id: String,
    pub sandbox: String,
    /// The word for the entity's kind in a URL.
    pub kind: String,
    /// What a client is shown.
    pub shown: Value,
    /// The connections that cannot be deleted before this is.
    pub uses: Vec<String>,
    pub role: Role,
}

#[derive(Clone)]
pub enum Role {
    Inlet {
        inlet_id: String,
        needs_token: bool,
    },
    FromInlet {
        connection: String,
    },
    IntoLake {
        dataset: String,
        schema: String,
    },
    InletFlow(InletFlow),
    Zone,
    FromLake {
        datasets: Vec<String>,
    },
    IntoZone(ZoneTarget),
    ExportFlow(Export),
    Run {
        flow: String,
    },
    /// A deleted flow that is still listed, and does nothing.
    ShownAsDeleted,
    /// A deleted flow that is listed no more, but holds its connections until this time.
    Releasing {
        until: i64,
    },
}

#[derive(Clone)]
pub struct InletFlow {
    pub connection: String,
    pub dataset: String,
    pub schema: String,
    pub created: i64,
    pub is_enabled: bool,
}

#[derive(Clone)]
pub struct ZoneTarget {
    pub path: String,
    pub is_zipped: bool,
}

#[derive(Clone)]
pub struct Export {
    pub datasets: Vec<String>,
    pub target: ZoneTarget,
    pub is_full: bool,
    /// The batches that an incremental flow has exported.
    pub done: Vec<String>,
}

impl Entity {
    pub fn set_enabled(&mut self, is_enabled: bool) {
        self.shown["state"] = if is_enabled { "enabled" } else { "disabled" }.into();
        if let Role::InletFlow(flow) = &mut self.role {
            flow.is_enabled = is_enabled;
        }
    }
}
