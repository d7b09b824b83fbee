//! Keeping other processes off a port, a bus, a pin or a fixture. Every lock is an flock, so it dies with its holder.
//!
//! A holder removes its lock file, and [`remove_stale_files`] removes those of holders that were killed. Two rules keep
//! that from giving one lock to two processes: a file is removed only under its flock, and whoever gets an flock checks
//! that the file has not been removed meanwhile.

use super::RigError;
use crate::units::ms;
use rustix::fs::{Access, FlockOperation, Mode, OFlags, access, fchmod, flock, major, minor, open};
use std::{
    collections::BTreeMap,
    fs::{self, File},
    io,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError, Weak},
    time::{Duration, Instant},
};

const EXCLUSIVE: FlockOperation = FlockOperation::NonBlockingLockExclusive;
const SHARED: FlockOperation = FlockOperation::NonBlockingLockShared;
/// Anyone may write to the folder, so a name may turn out to be a link or a FIFO.
const OPEN_FLAGS: OFlags = OFlags::RDONLY.union(OFlags::NOFOLLOW).union(OFlags::NONBLOCK).union(OFlags::CLOEXEC);
/// How many hex digits of a key's hash name its file.
const HASH_DIGITS: usize = 16;
/// How many characters of the holder's command line are shown.
const LONGEST_COMMAND: usize = 200;
/// Removing a stale file takes microseconds, unless the process that does it has been stopped.
const REMOVAL_TIMEOUT: Duration = ms(2000);

/// Who has the flock on `path`, from the kernel's list of locks.
fn holder(path: &Path) -> Option<String> {
    let node = fs::metadata(path).ok()?;
    let file = format!("{:02x}:{:02x}:{}", major(node.dev()), minor(node.dev()), node.ino());
    let locks = fs::read_to_string("/proc/locks").ok()?;
    let process = locks.lines().find_map(|line| match Vec::from_iter(line.split_whitespace())[..] {
        [_, "FLOCK", _, _, process, locked, ..] if locked == file => Some(process),
        _ => None,
    })?;
    Some(describe_process(process.parse().ok()?))
}

/// `process 1234 (orbitest run --rack a.toml)`
pub fn describe_process(process: u32) -> String {
    let command = fs::read(format!("/proc/{process}/cmdline")).unwrap_or_default();
    let command = String::from_utf8_lossy(&command).replace('\0', " ");
    let command = String::from_iter(command.trim().chars().take(LONGEST_COMMAND));
    format!("process {process} ({command})")
}

/// The error for `what`, whose lock on `path` someone else has.
pub fn busy(what: impl std::fmt::Display, path: &Path) -> RigError {
    held_by(&holder(path).unwrap_or("another program".into()), what, path)
}

/// As `busy`, where it is known who has it.
pub fn held_by(who: &str, what: impl std::fmt::Display, path: &Path) -> RigError {
    let fix =
        format!("stop it, or give `run` or `recover` --wait 10min; `fuser -v {}` lists its users", path.display());
    RigError { is_busy: true, ..RigError::new(format!("{what} is busy: {who} has it"), fix) }
}

/// A lock on something that has no device of its own to lock. It is a file that every user can open.
#[derive(Debug)]
pub struct Lock {
    _file: Arc<File>,
    remove_on_drop: Option<PathBuf>,
}

/// Whether other processes may use a pin's mode register at the same time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sharing {
    Shared,
    Exclusive,
}

fn folder() -> PathBuf {
    let usual = Path::new("/run/lock");
    if access(usual, Access::WRITE_OK).is_ok() { usual.into() } else { std::env::temp_dir() }
}

fn pin_file_name(pin: u8) -> String {
    format!("orbitest-gpio-{pin}.lock")
}

fn key_file_name(key: &str) -> String {
    format!("orbitest-{}.lock", &crate::sha256(key.as_bytes())[..HASH_DIGITS])
}

/// Whether [`pin_file_name`] or [`key_file_name`] could have given this name.
fn is_removable(name: &str) -> bool {
    let Some(subject) = name.strip_prefix("orbitest-").and_then(|rest| rest.strip_suffix(".lock")) else {
        return false;
    };
    match subject.strip_prefix("gpio-") {
        Some(pin) => pin.parse::<u8>().is_ok(),
        None => subject.len() == HASH_DIGITS && subject.bytes().all(|digit| digit.is_ascii_hexdigit()),
    }
}

impl Lock {
    pub fn pin(pin: u8) -> Result<Self, RigError> {
        Self::exclusive(folder().join(pin_file_name(pin)), &format!("GPIO {pin}"))
    }

    /// `key` means the same thing to everyone, and `what` is for people.
    pub fn named(key: &str, what: &str) -> Result<Self, RigError> {
        Self::exclusive(folder().join(key_file_name(key)), what)
    }

    fn exclusive(path: PathBuf, what: &str) -> Result<Self, RigError> {
        let deadline = Instant::now() + REMOVAL_TIMEOUT;
        loop {
            let file = open_or_create(&path)?;
            if flock(&file, EXCLUSIVE).is_ok() {
                if is_removed(&file) {
                    continue;
                }
                return Ok(Self { _file: file.into(), remove_on_drop: Some(path) });
            }
            // A holder's flock is exclusive. One that can be shared belongs to a process that is removing the file.
            let has_holder = flock(&file, SHARED).is_err();
            drop(file);
            if has_holder || Instant::now() > deadline {
                return Err(busy(what, &path));
            }
            std::thread::sleep(ms(1));
        }
    }

    /// Before the Pi 5, ten pins share the register that holds their modes, and a bit-banged bus rewrites it all the
    /// time. That could undo another process's change, so it needs the register to itself. rppal keeps threads in order.
    ///
    /// The header's pins have three such files between them. They are never removed, because older versions of orbitest
    /// would not notice, and would lock a file that nobody else can open.
    pub fn mode_register(pin: u8, wanted: Sharing) -> Result<Self, RigError> {
        /// The registers that this process has locked, by their first pins.
        static HELD: Mutex<BTreeMap<u8, (Weak<File>, Sharing)>> = Mutex::new(BTreeMap::new());
        let mut held = HELD.lock().unwrap_or_else(PoisonError::into_inner);
        let first = pin / 10 * 10;
        let path = folder().join(format!("orbitest-gpio-modes-{first}.lock"));
        let already_open = held.get(&first).and_then(|(file, sharing)| Some((file.upgrade()?, *sharing)));
        let (file, sharing) = match already_open {
            Some((file, sharing)) => (file, sharing.max(wanted)),
            None => (Arc::new(open_or_create(&path)?), wanted),
        };
        let operation = match sharing {
            Sharing::Shared => SHARED,
            Sharing::Exclusive => EXCLUSIVE,
        };
        if flock(&file, operation).is_err() {
            let error = busy(format!("the register of GPIO {first} to {}", first + 9), &path);
            // A refused change of a lock drops the old one, which another slot may be relying on.
            let _ = flock(&file, SHARED);
            return Err(error);
        }
        held.insert(first, (Arc::downgrade(&file), sharing));
        Ok(Self { _file: file, remove_on_drop: None })
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Some(path) = &self.remove_on_drop {
            // Another user's file cannot be removed. That user's next run will do it.
            let _ = fs::remove_file(path);
        }
    }
}

fn open_or_create(path: &Path) -> Result<File, RigError> {
    let everyone = Mode::from_raw_mode(0o444);
    // In a shared folder the kernel refuses O_CREAT on another user's file, even one that exists.
    let opened = open(path, OPEN_FLAGS, everyone).or_else(|_| open(path, OPEN_FLAGS | OFlags::CREATE, everyone));
    let file = opened.map_err(|error| {
        RigError::new(format!("cannot open {}: {error}", path.display()), "let this user write to that folder")
    })?;
    // Only its owner may do this, and only its owner needs to.
    let _ = fchmod(&file, everyone);
    Ok(file.into())
}

fn is_removed(file: &File) -> bool {
    file.metadata().is_ok_and(|node| node.nlink() == 0)
}

/// Removes the lock files that nobody holds. One that cannot be removed stops no run, so nothing is reported.
pub fn remove_stale_files() {
    let _ = remove_stale_files_in(&folder());
}

fn remove_stale_files_in(folder: &Path) -> io::Result<()> {
    // One process at a time: if two found the same stale file, the slower could remove a new one of that name.
    let one_at_a_time = File::open(folder)?;
    flock(&one_at_a_time, EXCLUSIVE)?;
    for entry in fs::read_dir(folder)?.flatten() {
        if entry.file_name().to_str().is_some_and(is_removable) {
            let _ = remove_if_stale(&entry.path());
        }
    }
    // Closing is not enough while a child that another thread has just forked shares the descriptor.
    Ok(flock(&one_at_a_time, FlockOperation::Unlock)?)
}

fn remove_if_stale(path: &Path) -> io::Result<()> {
    let file = File::from(open(path, OPEN_FLAGS, Mode::empty())?);
    // Shared, so that a process that wants this lock can tell that it has only to wait.
    flock(&file, SHARED)?;
    let node = file.metadata()?;
    if node.is_file() && node.len() == 0 && !is_removed(&file) {
        let _ = fs::remove_file(path);
    }
    Ok(flock(&file, FlockOperation::Unlock)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::{
        io::{BufRead, BufReader},
        process::{Command, Stdio},
        sync::atomic::{AtomicBool, Ordering},
        thread,
    };

    fn lock(folder: &Path, key: &str) -> Result<Lock, RigError> {
        Lock::exclusive(folder.join(key_file_name(key)), key)
    }

    fn file_count(folder: &Path) -> usize {
        fs::read_dir(folder).unwrap().count()
    }

    /// Does `work` while two other threads remove stale files as fast as they can.
    fn during_removals(folder: &Path, work: impl FnOnce() + Send) {
        let is_done = AtomicBool::new(false);
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    while !is_done.load(Ordering::Relaxed) {
                        let _ = remove_stale_files_in(folder);
                        thread::yield_now();
                    }
                });
            }
            let outcome = scope.spawn(work).join();
            is_done.store(true, Ordering::Relaxed);
            outcome.unwrap();
        });
    }

    #[test]
    fn a_thing_is_busy_only_while_it_is_held_and_leaves_no_file() {
        let folder = tempfile::tempdir().unwrap();
        let held = lock(folder.path(), "a switch").unwrap();
        lock(folder.path(), "another switch").unwrap();
        let error = lock(folder.path(), "a switch").unwrap_err();
        assert!(error.is_busy && error.cause.starts_with("a switch is busy"), "{error}");
        drop(held);
        assert_eq!(file_count(folder.path()), 0);
        lock(folder.path(), "a switch").unwrap();
    }

    /// The holder is this same test in a second process.
    #[test]
    fn a_holder_is_named_and_its_files_are_removed_once_it_is_killed() {
        const HOLD_IN: &str = "ORBITEST_TEST_HOLD_LOCKS_IN";
        if let Some(folder) = std::env::var_os(HOLD_IN).map(PathBuf::from) {
            let _port = lock(&folder, "a port").unwrap();
            let _pin = Lock::exclusive(folder.join(pin_file_name(17)), "GPIO 17").unwrap();
            eprintln!("locked");
            io::stdin().read_line(&mut String::new()).unwrap();
            return;
        }
        let folder = tempfile::tempdir().unwrap();
        let mut holder = Command::new(std::env::current_exe().unwrap())
            .args(["--nocapture", "a_holder_is_named_and_its_files_are_removed_once_it_is_killed"])
            .env(HOLD_IN, folder.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut said = BufReader::new(holder.stderr.take().unwrap()).lines();
        assert_eq!(said.next().unwrap().unwrap(), "locked");

        remove_stale_files_in(folder.path()).unwrap();
        let error = lock(folder.path(), "a port").unwrap_err();
        assert!(error.cause.starts_with(&format!("a port is busy: process {} (", holder.id())), "{error}");

        holder.kill().unwrap();
        holder.wait().unwrap();
        assert_eq!(file_count(folder.path()), 2);
        remove_stale_files_in(folder.path()).unwrap();
        assert_eq!(file_count(folder.path()), 0);
    }

    #[test]
    fn nothing_else_in_the_folder_is_removed() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        for name in ["LCK..ttyUSB0", "orbitest-notes.lock", "orbitest-gpio-modes-20.lock"] {
            fs::write(path(name), "").unwrap();
        }
        fs::write(path(&key_file_name("not empty")), "text").unwrap();
        fs::create_dir(path(&key_file_name("a folder"))).unwrap();
        std::os::unix::fs::symlink("LCK..ttyUSB0", path(&key_file_name("a link"))).unwrap();
        rustix::fs::mkfifoat(rustix::fs::CWD, path(&key_file_name("a FIFO")), Mode::RUSR).unwrap();
        remove_stale_files_in(folder.path()).unwrap();
        assert_eq!(file_count(folder.path()), 7);
    }

    #[test]
    fn a_file_that_is_being_removed_is_waited_for() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(key_file_name("a port"));
        let stale = open_or_create(&path).unwrap();
        flock(&stale, SHARED).unwrap();
        thread::scope(|scope| {
            let waiter = scope.spawn(|| lock(folder.path(), "a port"));
            thread::sleep(ms(20));
            fs::remove_file(&path).unwrap();
            let _held = waiter.join().unwrap().unwrap();
            assert!(path.exists());
        });
    }

    #[test]
    fn removals_never_make_a_free_lock_busy() {
        let folder = tempfile::tempdir().unwrap();
        during_removals(folder.path(), || {
            for _ in 0..500 {
                open_or_create(&folder.path().join(key_file_name("a port"))).unwrap();
                lock(folder.path(), "a port").unwrap();
            }
        });
    }

    #[test]
    fn removals_never_give_a_lock_two_holders() {
        let folder = tempfile::tempdir().unwrap();
        let is_held = AtomicBool::new(false);
        let contend = || {
            for round in 0..500 {
                let Ok(mut held) = lock(folder.path(), "a port") else { continue };
                assert!(!is_held.swap(true, Ordering::SeqCst));
                thread::yield_now();
                assert!(!is_removed(&held._file));
                is_held.store(false, Ordering::SeqCst);
                // Every other holder leaves its file, as a killed one does.
                if round % 2 == 0 {
                    held.remove_on_drop = None;
                }
            }
        };
        during_removals(folder.path(), || {
            thread::scope(|scope| {
                for _ in 0..3 {
                    scope.spawn(contend);
                }
            })
        });
    }
}
