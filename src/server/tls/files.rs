//! Reads certificates and keys from PEM files. Every error names the setting and the file.

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

use super::certificate::Certificate;
use super::encrypted_key::EncryptedKey;
use crate::config::reason;

type Certificates = Vec<CertificateDer<'static>>;

/// A chain of certificates and its key, from the settings whose names begin with `prefix`.
pub fn identity(
    prefix: &str,
    cert_file: &Option<PathBuf>,
    key_file: &Option<PathBuf>,
    password: &[u8],
) -> Result<Arc<CertifiedKey>, String> {
    let (cert_setting, key_setting) = (format!("{prefix}-cert-file"), format!("{prefix}-key-file"));
    let cert_file = cert_file.as_ref().ok_or_else(|| format!("No {cert_setting} configured!"))?;
    let key_file = key_file.as_ref().ok_or_else(|| format!("No {key_setting} configured!"))?;
    let chain = certificates(&cert_setting, cert_file)?;
    let key = private_key(&key_setting, key_file, password)?;
    let key = any_supported_type(&key).map_err(|_| {
        let usable = "the key must be RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519";
        fault(&key_setting, key_file, usable)
    })?;
    let certified = Certificate::parse(&chain[0]).map(|it| it.public_key_info);
    if key.public_key().is_some_and(|public| Some(public.as_ref()) != certified) {
        let why = format!("it is not the key of the certificate in {}", cert_file.display());
        return Err(fault(&key_setting, key_file, why));
    }
    Ok(Arc::new(CertifiedKey::new(chain, key)))
}

/// The certificates in a file, of which there is at least one.
pub fn certificates(setting: &str, path: &Path) -> Result<Certificates, String> {
    let text = fs::read(path).map_err(|error| fault(setting, path, reason(&error)))?;
    match CertificateDer::pem_slice_iter(&text).collect::<Result<Certificates, _>>() {
        Ok(found) if found.is_empty() => Err(fault(setting, path, "it holds no PEM certificate")),
        Ok(found) if found.iter().all(|it| Certificate::parse(it).is_some()) => Ok(found),
        _ => Err(fault(setting, path, "a certificate in it is damaged")),
    }
}

/// The certificates in all of a folder's files. Files of other kinds are passed over.
pub fn certificates_in_folder(setting: &str, folder: &Path) -> Result<Certificates, String> {
    let entries = fs::read_dir(folder).map_err(|error| fault(setting, folder, reason(&error)))?;
    let paths = entries.flatten().map(|entry| entry.path()).filter(|path| path.is_file());
    let found: Certificates =
        paths.filter_map(|path| certificates(setting, &path).ok()).flatten().collect();
    if found.is_empty() {
        return Err(fault(setting, folder, "no file in it holds a PEM certificate"));
    }
    Ok(found)
}

fn private_key(
    setting: &str,
    path: &Path,
    password: &[u8],
) -> Result<PrivateKeyDer<'static>, String> {
    let text = fs::read(path).map_err(|error| fault(setting, path, reason(&error)))?;
    let Some(encrypted) = EncryptedKey::find(&text) else {
        return PrivateKeyDer::from_pem_slice(&text)
            .map_err(|_| fault(setting, path, "it holds no PEM private key"));
    };
    encrypted.open(password).map_err(|why| {
        let why =
            if password.is_empty() { "it is encrypted, and no password is given" } else { why };
        fault(setting, path, why)
    })
}

fn fault(setting: &str, path: &Path, why: impl Display) -> String {
    format!("{setting} {}: {why}", path.display())
}
