//! What each `storage.*` option does, as far as trust goes. The keys are object_store's, without their prefixes.

/// The parts of credentials that are whole in the options themselves.
const CREDENTIALS: [&str; 15] = [
    "account_key",
    "access_key",
    "master_key",
    "sas_key",
    "sas_token",
    "token",
    "bearer_token",
    "client_id",
    "client_secret",
    "tenant_id",
    "authority_id",
    "access_key_id",
    "secret_access_key",
    "session_token",
    "skip_signature",
];
/// Words in the keys that make object_store use the machine's own identity, or read one of its files.
const MACHINE_WORDS: [&str; 11] = [
    "msi",
    "identity",
    "metadata",
    "credentials",
    "cli",
    "file",
    "fabric",
    "role",
    "object_id",
    "imds",
    "credential_type",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Credential,
    /// A URL that requests go to.
    Endpoint,
    /// An Azure account, which is part of a host's name.
    Account,
    /// A region, a bucket or a container.
    Name,
    Machine,
    /// Anything else, such as `allow_http`, which may change how requests travel.
    Transport,
}

pub fn role(name: &str) -> Role {
    match name {
        _ if CREDENTIALS.contains(&name) => Role::Credential,
        "endpoint" | "endpoint_url" | "endpoint_url_s3" | "endpoint_url_sts" | "authority_host" => Role::Endpoint,
        "account_name" => Role::Account,
        "region" | "default_region" | "bucket" | "bucket_name" | "container_name" => Role::Name,
        _ if MACHINE_WORDS.iter().any(|word| name.contains(word)) => Role::Machine,
        _ => Role::Transport,
    }
}

/// Whether an option is part of an identity for storage.
pub fn is_credential(name: &str) -> bool {
    matches!(role(name), Role::Credential | Role::Machine)
}
