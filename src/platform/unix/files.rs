//! Permissions of files, and getting files and folders onto the disk.

use std::fs::{File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;

use rustix::io::Errno;
use tempfile::NamedTempFile;

/// Creates a new file that only its owner may read.
pub fn create_private(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(0o600).open(path)
}

/// Creates a temporary file that is as readable as any other new file, instead of private.
pub fn create_public_temporary(folder: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)
}

/// Gives `file` the permissions of another file, and its owner too if the system allows that.
pub fn copy_access(from: &Metadata, file: &File) -> io::Result<()> {
    // Only a privileged process can keep another's ownership.
    let _ = fchown(file, Some(from.uid()), Some(from.gid()));
    file.set_permissions(from.permissions())
}

/// Waits until a file's content and all its metadata are on the disk.
pub fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Waits until a file's content is on the disk. Its timestamps may follow later.
pub fn sync_content(file: &File) -> io::Result<()> {
    file.sync_data()
}

/// Waits until the names in a folder are on the disk, on the file systems that can sync a folder.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    match File::open(path)?.sync_all() {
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
