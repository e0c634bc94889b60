//! Files and folders that no other user can open.

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

use std::io;
use std::path::Path;

/// Any that are there already are left as they are.
pub fn create_folders(path: &Path) -> io::Result<()> {
    create_missing_folders(path).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists | io::ErrorKind::NotADirectory => {
            io::Error::new(error.kind(), "a file is where a folder should be; choose another name")
        }
        _ => error,
    })
}

#[cfg(unix)]
mod unix {
    use std::fs::{DirBuilder, File};
    use std::io;
    use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    use std::path::Path;

    /// Fails if there is one already.
    pub fn create_file(path: &Path) -> io::Result<File> {
        File::options().write(true).create_new(true).mode(0o600).open(path)
    }

    /// So that what root writes for a service can still be read by it.
    pub(crate) fn give_to_owner_of(model: &Path, file: &File) -> io::Result<()> {
        let Ok(model) = model.metadata() else { return Ok(()) };
        if model.uid() == file.metadata()?.uid() {
            return Ok(());
        }
        fchown(file, Some(model.uid()), Some(model.gid())).map_err(|_| {
            io::Error::other("it belongs to another user; run this as that user, or as root")
        })
    }

    pub(super) fn create_missing_folders(path: &Path) -> io::Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(path)
    }

    pub(crate) fn allow_writing(path: &Path) -> io::Result<()> {
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o600))
    }
}

#[cfg(windows)]
mod windows {
    use std::fs::File;
    use std::io;
    use std::os::windows::fs::OpenOptionsExt;
    use std::path::Path;
    use windows_permissions::constants::{SeObjectType, SecurityInformation};
    use windows_permissions::{LocalBox, SecurityDescriptor, utilities, wrappers};

    /// In Windows's language for access lists: all rights for this user, and none inherited.
    pub fn rule() -> io::Result<String> {
        Ok(format!("D:P(A;;FA;;;{})", *utilities::current_process_sid()?))
    }

    /// Fails if there is one already.
    pub fn create_file(path: &Path) -> io::Result<File> {
        // Unshared, so that nobody can open it before it has its own access list.
        let unshared = File::options().write(true).create_new(true).share_mode(0).open(path)?;
        let access: LocalBox<SecurityDescriptor> = rule()?.parse()?;
        let parts = SecurityInformation::Dacl | SecurityInformation::ProtectedDacl;
        let kind = SeObjectType::SE_FILE_OBJECT;
        wrappers::SetNamedSecurityInfo(path, kind, parts, None, None, access.dacl(), None)?;
        drop(unshared);
        File::options().write(true).open(path)
    }

    /// A file is always its writer's here.
    pub(crate) fn give_to_owner_of(_model: &Path, _file: &File) -> io::Result<()> {
        Ok(())
    }

    /// A folder's access list does not guard its files, so each file has its own.
    pub(super) fn create_missing_folders(path: &Path) -> io::Result<()> {
        std::fs::create_dir_all(path)
    }

    #[allow(clippy::permissions_set_readonly_false, reason = "it leaves the access list alone")]
    pub(crate) fn allow_writing(path: &Path) -> io::Result<()> {
        let mut permissions = path.metadata()?.permissions();
        permissions.set_readonly(false);
        std::fs::set_permissions(path, permissions)
    }
}
