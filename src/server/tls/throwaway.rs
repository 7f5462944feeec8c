//! The certificate of `redloop run --tls`, which lasts as long as its server.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use tempfile::TempDir;

use crate::config::Config;
use crate::platform::files;

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const NAMES: [&str; 3] = ["localhost", "127.0.0.1", "::1"];

/// The files are removed when this is dropped. The authority's key is never written, so trusting
/// the authority means trusting this one server.
pub struct ThrowawayCertificate(TempDir);

impl ThrowawayCertificate {
    /// Makes the files, and names them in `config`.
    pub fn install(config: &mut Config) -> Result<Self, String> {
        let hosts = config.bind.iter().map(|host| host.trim_start_matches('-'));
        let hosts = hosts.filter(|host| !NAMES.contains(host) && !host.contains('*'));
        let names = NAMES.into_iter().chain(hosts).map(String::from).collect();
        let made = Self::make(names).map_err(|why| format!("Can't make a certificate: {why}"))?;
        let text = |path: &Path| path.to_string_lossy().into_owned();
        config.tls_cert_file = text(&made.0.path().join("server.crt"));
        config.tls_key_file = text(&made.0.path().join("server.key"));
        if config.tls_ca_cert_file.is_empty() {
            config.tls_ca_cert_file = text(&made.ca_file());
        }
        Ok(made)
    }

    /// The certificate that a client must trust.
    pub fn ca_file(&self) -> PathBuf {
        self.0.path().join("ca.crt")
    }

    fn make(names: Vec<String>) -> Result<Self, Box<dyn Error>> {
        let (authority_key, key) = (KeyPair::generate()?, KeyPair::generate()?);
        let mut authority = parameters("redloop throwaway authority", Vec::new())?;
        authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let mut server = parameters("localhost", names)?;
        server.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        server.extended_key_usages =
            vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        // Python refuses a certificate without this.
        server.use_authority_key_identifier_extension = true;

        let made = Self(TempDir::with_prefix("redloop-tls-")?);
        fs::write(made.ca_file(), authority.self_signed(&authority_key)?.pem())?;
        let certificate = server.signed_by(&key, &Issuer::new(authority, authority_key))?;
        fs::write(made.0.path().join("server.crt"), certificate.pem())?;
        let mut key_file = files::create_private(&made.0.path().join("server.key"))?;
        std::io::Write::write_all(&mut key_file, key.serialize_pem().as_bytes())?;
        Ok(made)
    }
}

fn parameters(common_name: &str, names: Vec<String>) -> Result<CertificateParams, rcgen::Error> {
    let mut parameters = CertificateParams::new(names)?;
    parameters.distinguished_name.push(DnType::CommonName, common_name);
    // Some systems refuse a certificate that lasts much more than a year.
    parameters.not_before = (SystemTime::now() - DAY).into();
    parameters.not_after = (SystemTime::now() + 365 * DAY).into();
    Ok(parameters)
}
