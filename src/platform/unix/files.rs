//! Names and permissions of files, and getting files and folders onto the disk.

pub use std::fs::rename;
use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use tempfile::NamedTempFile;

/// The absolute path of a folder that exists, with no links in it.
pub fn real_folder(path: &Path) -> io::Result<PathBuf> {
    // The final dot makes the system refuse what is not a folder.
    path.join(".").metadata()?;
    path.canonicalize()
}

/// Opens a file so that writes go to its end, also after [`truncate`].
pub fn open_to_append(path: &Path) -> io::Result<File> {
    File::options().append(true).open(path)
}

pub fn truncate(file: &File, len: u64) -> io::Result<()> {
    file.set_len(len)
}

/// While the old file is open, a rename over it need not wait for its blocks to be freed.
pub fn hold_for_replacing(path: &Path) -> Option<File> {
    path.is_file().then(|| File::open(path).ok())?
}

/// Creates a new file that only its owner may read.
pub fn create_private(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(0o600).open(path)
}

/// Creates a temporary file that is as readable as any other new file, instead of private.
pub fn create_public_temporary(folder: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)
}

/// Gives `file` the permissions of another file, and its owner too if the system allows that.
pub fn copy_access(from: &Path, file: &File) -> io::Result<()> {
    let from = from.metadata()?;
    // Only a privileged process can keep another's ownership.
    let _ = fchown(file, Some(from.uid()), Some(from.gid()));
    file.set_permissions(from.permissions())
}

/// Waits until a file's content and all its metadata are on the disk.
pub fn sync_file(file: &File) -> io::Result<()> {
    or_plain_sync(file, file.sync_all())
}

/// Waits until a file's content is on the disk. Its timestamps may follow later.
pub fn sync_content(file: &File) -> io::Result<()> {
    or_plain_sync(file, file.sync_data())
}

/// On macOS `fsync` leaves data in the drive's cache, so the standard library asks for
/// `F_FULLFSYNC` instead. Some file systems, such as network shares, have only `fsync`.
fn or_plain_sync(file: &File, outcome: io::Result<()>) -> io::Result<()> {
    let errno = outcome.as_ref().err().and_then(Errno::from_io_error);
    let refusals = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::INVAL];
    let is_refused = errno.is_some_and(|errno| refusals.contains(&errno));
    if cfg!(target_os = "macos") && is_refused { Ok(rustix::fs::fsync(file)?) } else { outcome }
}

/// Waits until the names in a folder are on the disk, on the file systems that can sync a folder.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    match sync_file(&File::open(path)?) {
        Err(error) if means_unsupported(&error) => Ok(()),
        outcome => outcome,
    }
}

/// Some systems refuse to sync a folder, and others any descriptor that is not open for writing.
fn means_unsupported(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::INVAL | Errno::BADF))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_refusal_to_sync_folders_is_passed_over() {
        let errors = [Errno::INVAL, Errno::BADF, Errno::IO, Errno::NOSPC];
        assert_eq!(errors.map(|it| means_unsupported(&it.into())), [true, true, false, false]);
    }
}
