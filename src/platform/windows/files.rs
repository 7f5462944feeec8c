//! Names and permissions of files, and getting files and folders onto the disk.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{ptr, thread};

use tempfile::NamedTempFile;
use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_INVALID_FUNCTION, ERROR_INVALID_HANDLE, ERROR_INVALID_PARAMETER,
    ERROR_NOT_SUPPORTED, ERROR_SHARING_VIOLATION, GENERIC_WRITE, INVALID_HANDLE_VALUE, LocalFree,
};
use windows_sys::Win32::Security::Authorization::{
    ConvertStringSecurityDescriptorToSecurityDescriptorW, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION, GetFileSecurityW, SECURITY_ATTRIBUTES, SetKernelObjectSecurity,
};
use windows_sys::Win32::Storage::FileSystem::{
    CREATE_NEW, CreateFileW, FILE_ATTRIBUTE_NORMAL, FILE_FLAG_BACKUP_SEMANTICS, FILE_SHARE_DELETE,
    FILE_SHARE_READ, WRITE_DAC,
};

use super::os_str::wide;
use super::succeeded;

/// An access list that inherits nothing, and lets in only the file's owner and the system.
const OWNER_ONLY: &str = "D:P(A;;FA;;;OW)(A;;FA;;;SY)";
/// The milliseconds between tries to replace a file that another program has open.
const RENAME_PAUSES: [u64; 8] = [1, 2, 5, 10, 30, 50, 150, 250];

/// The absolute path of a folder that exists, with no links in it.
pub fn real_folder(path: &Path) -> io::Result<PathBuf> {
    let real = path.canonicalize()?;
    if !real.is_dir() {
        return Err(io::Error::new(ErrorKind::NotADirectory, "Not a directory"));
    }
    // People and most programs do not know the `\\?\` that now stands before it.
    Ok(match real.to_str().and_then(|text| text.strip_prefix(r"\\?\")) {
        Some(rest) if rest.starts_with(r"UNC\") => rest.replacen("UNC", r"\", 1).into(),
        Some(rest) if rest.get(1..2) == Some(":") => rest.into(),
        _ => real,
    })
}

/// Opens a file so that writes go to its end, also after [`truncate`].
pub fn open_to_append(path: &Path) -> io::Result<File> {
    // Windows does not let a file that is open in append mode be truncated.
    let mut file = File::options().write(true).open(path)?;
    file.seek(SeekFrom::End(0)).map(|_| file)
}

pub fn truncate(mut file: &File, len: u64) -> io::Result<()> {
    file.set_len(len)?;
    file.seek(SeekFrom::Start(len)).map(drop)
}

/// Holds nothing, since only some of Windows's file systems let an open file be replaced.
pub fn hold_for_replacing(_: &Path) -> Option<File> {
    None
}

/// A file cannot be replaced while most programs have it open. Virus scanners and indexers open
/// each new file for a moment, so this keeps trying for half a second.
pub fn rename(from: impl AsRef<Path>, to: impl AsRef<Path>) -> io::Result<()> {
    for pause in RENAME_PAUSES {
        match fs::rename(&from, &to) {
            Err(error) if is_one_of(&error, &[ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION]) => {
                thread::sleep(Duration::from_millis(pause));
            }
            outcome => return outcome,
        }
    }
    fs::rename(from, to)
}

/// Creates a new file that only its owner may read.
pub fn create_private(path: &Path) -> io::Result<File> {
    let (path, access_list) = (wide(path), wide(OWNER_ONLY));
    let mut attributes = SECURITY_ATTRIBUTES {
        nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
        ..Default::default()
    };
    // SAFETY: both strings end in NUL. The descriptor is freed once, after its last use, and
    // nothing else owns the new handle.
    unsafe {
        succeeded(ConvertStringSecurityDescriptorToSecurityDescriptorW(
            access_list.as_ptr(),
            SDDL_REVISION_1,
            &raw mut attributes.lpSecurityDescriptor,
            ptr::null_mut(),
        ))?;
        let handle = CreateFileW(
            path.as_ptr(),
            GENERIC_WRITE | WRITE_DAC,
            FILE_SHARE_READ | FILE_SHARE_DELETE,
            &raw const attributes,
            CREATE_NEW,
            FILE_ATTRIBUTE_NORMAL,
            ptr::null_mut(),
        );
        let created = succeeded((handle != INVALID_HANDLE_VALUE).into());
        LocalFree(attributes.lpSecurityDescriptor);
        created.map(|()| File::from_raw_handle(handle))
    }
}

/// Creates a temporary file that is as readable as any other new file.
pub fn create_public_temporary(folder: &Path) -> io::Result<NamedTempFile> {
    NamedTempFile::new_in(folder)
}

/// Gives a file from [`create_private`] the access list of another file.
pub fn copy_access(from: &Path, file: &File) -> io::Result<()> {
    // An access list is at most 64 KB long, and a short header comes before it.
    let mut buffer = vec![0u64; 9 << 10];
    let (size, mut needed) = (size_of_val(&buffer[..]) as u32, 0);
    let (from, descriptor) = (wide(from), buffer.as_mut_ptr().cast());
    let part = DACL_SECURITY_INFORMATION;
    // SAFETY: the path ends in NUL, the buffer has `size` bytes, and the handle is open.
    let copied = unsafe {
        succeeded(GetFileSecurityW(from.as_ptr(), part, descriptor, size, &raw mut needed))
            .and_then(|()| {
                succeeded(SetKernelObjectSecurity(file.as_raw_handle(), part, descriptor))
            })
    };
    match copied {
        // Some file systems, such as FAT, keep no access lists.
        Err(error) if is_one_of(&error, &[ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED]) => Ok(()),
        outcome => outcome,
    }
}

/// Waits until a file's content and all its metadata are on the disk.
pub fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Waits until a file's content is on the disk.
pub fn sync_content(file: &File) -> io::Result<()> {
    file.sync_data()
}

/// Waits until the names in a folder are on the disk, on the file systems that can sync a folder.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    const REFUSALS: [u32; 6] = [
        ERROR_ACCESS_DENIED,
        ERROR_INVALID_FUNCTION,
        ERROR_INVALID_HANDLE,
        ERROR_INVALID_PARAMETER,
        ERROR_NOT_SUPPORTED,
        ERROR_SHARING_VIOLATION,
    ];
    // Only with this flag can a folder be opened.
    let folder = File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path);
    match folder.and_then(|folder| folder.sync_all()) {
        Err(error) if is_one_of(&error, &REFUSALS) => Ok(()),
        outcome => outcome,
    }
}

fn is_one_of(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}
