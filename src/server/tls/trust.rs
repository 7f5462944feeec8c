//! Decides whether to believe a peer's certificate.
//!
//! As in Redis, the question is only who signed it: the names in it are not compared with the host.
//! rustls checks the chain. OpenSSL also takes two kinds that rustls does not, and Redis's users
//! have many of both: a certificate that is itself listed as an authority, and one of version 1.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, ProtocolVersion,
    RootCertStore, SignatureScheme,
};

use super::certificate::{Certificate, PublicKey};
use super::{ClientOptions, ciphers, files};
use crate::config::ClientCertificates;

#[derive(Debug)]
pub struct Trust {
    authorities: Vec<CertificateDer<'static>>,
    roots: Arc<RootCertStore>,
    /// There is none without an authority.
    client_chains: Option<Arc<dyn ClientCertVerifier>>,
    client_certificates: ClientCertificates,
    accepts_any_server: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Trust {
    pub fn load(
        options: &ClientOptions,
        client_certificates: ClientCertificates,
    ) -> Result<Self, String> {
        let mut authorities = Vec::new();
        if let Some(file) = &options.ca_file {
            authorities.extend(files::certificates("tls-ca-cert-file", file)?);
        }
        if let Some(folder) = &options.ca_folder {
            authorities.extend(files::certificates_in_folder("tls-ca-cert-dir", folder)?);
        }
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(authorities.iter().cloned());
        let (roots, provider) = (Arc::new(roots), Arc::new(ciphers::cryptography()));
        let algorithms = provider.signature_verification_algorithms;
        let client_chains = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider);
        Ok(Self {
            authorities,
            roots,
            client_chains: client_chains.build().ok(),
            client_certificates,
            accepts_any_server: options.accepts_any_server,
            algorithms,
        })
    }

    /// Judges the two kinds that rustls does not take, and leaves the rest to `check_chain`.
    fn check(
        &self,
        der: &CertificateDer,
        now: UnixTime,
        check_chain: impl FnOnce() -> Result<(), Error>,
    ) -> Result<(), Error> {
        let certificate = Certificate::parse(der).ok_or(CertificateError::BadEncoding)?;
        let is_authority = certificate.issuer == certificate.subject
            && self.authorities.iter().any(|it| it.as_ref() == der.as_ref());
        if !is_authority && !certificate.is_version_1 {
            return check_chain();
        }
        let now = now.as_secs() as i64;
        if now < certificate.not_before {
            return Err(CertificateError::NotValidYet.into());
        }
        if now > certificate.not_after {
            return Err(CertificateError::Expired.into());
        }
        if is_authority || !certificate.has_extensions && self.has_signed(&certificate) {
            return Ok(());
        }
        Err(CertificateError::UnknownIssuer.into())
    }

    /// Whether an authority has signed the certificate itself, with none between them.
    fn has_signed(&self, certificate: &Certificate) -> bool {
        let algorithms = self.algorithms.all.iter().copied();
        let algorithms: Vec<_> = algorithms
            .filter(|it| it.signature_alg_id().as_ref() == certificate.signature_algorithm)
            .collect();
        (self.roots.roots.iter())
            .filter(|it| it.subject.as_ref() == certificate.issuer && it.name_constraints.is_none())
            .filter_map(|issuer| PublicKey::parse(&issuer.subject_public_key_info))
            .any(|key| verifies(&algorithms, &key, certificate.signed, certificate.signature))
    }

    /// Checks that the peer holds its certificate's key. rustls cannot find the key in a
    /// certificate of version 1, so it is handed the key alone.
    fn check_signature(
        &self,
        version: ProtocolVersion,
        message: &[u8],
        der: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = Certificate::parse(der).ok_or(CertificateError::BadEncoding)?;
        if version == ProtocolVersion::TLSv1_3 {
            let (key, algorithms) = (certificate.public_key_info.into(), &self.algorithms);
            return crypto::verify_tls13_signature_with_raw_key(message, &key, signed, algorithms);
        }
        let is_valid = self.algorithms.mapping.iter().any(|(scheme, algorithms)| {
            *scheme == signed.scheme
                && verifies(algorithms, &certificate.public_key, message, signed.signature())
        });
        if !is_valid {
            return Err(CertificateError::BadSignature.into());
        }
        Ok(HandshakeSignatureValid::assertion())
    }
}

fn verifies(
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    key: &PublicKey,
    message: &[u8],
    signature: &[u8],
) -> bool {
    algorithms.iter().any(|algorithm| {
        algorithm.public_key_alg_id().as_ref() == key.algorithm
            && algorithm.verify_signature(key.bits, message, signature).is_ok()
    })
}

/// The methods that the traits for both sides have in common.
macro_rules! handshake_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            self.check_signature(ProtocolVersion::TLSv1_2, message, certificate, signed)
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            self.check_signature(ProtocolVersion::TLSv1_3, message, certificate, signed)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Trust {
    handshake_signatures!();

    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if !self.accepts_any_server {
            self.check(certificate, now, || {
                let parsed = ParsedCertificate::try_from(certificate)?;
                let (roots, all) = (&self.roots, self.algorithms.all);
                verify_server_cert_signed_by_trust_anchor(&parsed, roots, intermediates, now, all)
            })?;
        }
        Ok(ServerCertVerified::assertion())
    }
}

impl ClientCertVerifier for Trust {
    handshake_signatures!();

    fn offer_client_auth(&self) -> bool {
        self.client_certificates != ClientCertificates::No
    }

    fn client_auth_mandatory(&self) -> bool {
        self.client_certificates == ClientCertificates::Yes
    }

    /// Redis names no authorities either. A whole system's would not fit in the message.
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.check(certificate, now, || {
            let chains = self.client_chains.as_ref().ok_or(CertificateError::UnknownIssuer)?;
            chains.verify_client_cert(certificate, intermediates, now).map(drop)
        })?;
        Ok(ClientCertVerified::assertion())
    }
}
