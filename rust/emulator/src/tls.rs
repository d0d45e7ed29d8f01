//! The self-signed certificate of the SQL port. It is kept in the data folder, so that clients can go on trusting it.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::store::{Store, write_whole};

/// The configuration, and the certificate's path.
pub fn config(store: &Store) -> Result<(Arc<ServerConfig>, PathBuf)> {
    let (certificate, key) = (store.root.join("tls/certificate.pem"), store.root.join("tls/key.pem"));
    if !certificate.exists() {
        let made = rcgen::generate_simple_self_signed(["localhost".into(), "127.0.0.1".into()])?;
        write_whole(&key, made.signing_key.serialize_pem().as_bytes())?;
        write_whole(&certificate, made.cert.pem().as_bytes())?;
    }
    #[allow(deprecated, reason = "the other provider, aws-lc, adds minutes to every cold build")]
    let provider = rustls::crypto::ring::default_provider();
    // For object_store's client.
    drop(provider.clone().install_default());
    // Query Service speaks TLS 1.2.
    let config = ServerConfig::builder_with_provider(provider.into())
        .with_protocol_versions(&[&rustls::version::TLS12])?
        .with_no_client_auth()
        .with_single_cert(vec![CertificateDer::from_pem_file(&certificate)?], PrivateKeyDer::from_pem_file(key)?)?;
    Ok((Arc::new(config), certificate))
}
