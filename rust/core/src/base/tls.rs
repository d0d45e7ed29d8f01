//! TLS client configuration, for the wire protocol, REST and storage alike.

use std::sync::{Arc, LazyLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use serde::{Deserialize, Serialize};

use crate::{Result, bail, error};

/// libpq's `sslmode`, without the modes that may fall back to plain text.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum SslMode {
    VerifyFull,
    VerifyCa,
    Require,
    Disable,
}

pub const CURE: &str = "If a private authority signed the server's certificate, set `ssl-root-cert` \
                        (AEP_SSL_ROOT_CERT) to its PEM file; the host's name must also match the certificate.";

/// Mozilla's roots, for bare containers, and the system's, for company proxies.
static ROOTS: LazyLock<RootCertStore> = LazyLock::new(|| {
    let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    roots
});

pub fn certificates(pem: &str) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(found) if !found.is_empty() => Ok(found),
        _ => bail!(Usage, "`ssl-root-cert` holds no PEM certificate. Give a file with a BEGIN CERTIFICATE block."),
    }
}

pub fn config(extra_pem: Option<&str>, mode: SslMode) -> Result<ClientConfig> {
    #[allow(deprecated, reason = "the other provider, aws-lc, adds minutes to every cold build")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let given = extra_pem.map(certificates).transpose()?.unwrap_or_default();
    let mut roots = ROOTS.clone();
    roots.add_parsable_certificates(given.iter().cloned());
    let verifier = Verifier { roots, given, mode, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder.map_err(|cause| error!(Internal, "cannot set up TLS: {cause}"))?;
    Ok(builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier)).with_no_client_auth())
}

/// rustls's own checks, chosen by libpq's `sslmode`.
#[derive(Debug)]
struct Verifier {
    roots: RootCertStore,
    given: Vec<CertificateDer<'static>>,
    mode: SslMode,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.mode != SslMode::Require {
            let parsed = ParsedCertificate::try_from(leaf)?;
            // `openssl req -x509` makes a server certificate that is also an authority, which no chain may end in.
            // If the user gave that very certificate, it is pinned.
            if !self.given.contains(leaf) {
                verify_server_cert_signed_by_trust_anchor(
                    &parsed,
                    &self.roots,
                    intermediates,
                    now,
                    self.algorithms.all,
                )?;
            }
            if self.mode != SslMode::VerifyCa {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
