//! SIGINT, SIGTERM and SIGHUP: the first asks the run to stop and restore the module, and a second leaves at once.
//! So does SIGQUIT. A time limit or a failure can ask a run to stop in the same way.

use signal_hook::{
    consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM},
    iterator::Signals,
};
use std::{
    sync::{
        Arc, Mutex, OnceLock, PoisonError, Weak,
        atomic::{AtomicU8, Ordering},
    },
    time::{Duration, Instant},
};

/// The shell's convention for a process ended by a signal.
const SIGNAL_EXIT_BASE: i32 = 128;

type Action = dyn Fn() + Send + Sync;

static EXIT_HOOKS: Mutex<Vec<Weak<Action>>> = Mutex::new(Vec::new());

/// Something quick that has to happen even when a second signal ends the process, such as letting go of a pin.
/// It counts for as long as this value lives.
pub struct ExitHook {
    _alive: Arc<Action>,
}

impl ExitHook {
    pub fn new(act: impl Fn() + Send + Sync + 'static) -> Self {
        let act: Arc<Action> = Arc::new(act);
        let mut all = EXIT_HOOKS.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|earlier| earlier.strong_count() > 0);
        all.push(Arc::downgrade(&act));
        Self { _alive: act }
    }
}

/// `nohup` asks for hang-ups to be ignored, and that stands.
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills in the present one.
    unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut present) == 0 && present.sa_sigaction == libc::SIG_IGN
    }
}

/// Where the first signal is noted, once a command has said that it will look there.
static STOP_REQUEST: OnceLock<Interrupt> = OnceLock::new();

fn exit_now(signal: i32) -> ! {
    let hooks = EXIT_HOOKS.lock().unwrap_or_else(PoisonError::into_inner);
    // Side by side, since one may have to wait for a program.
    std::thread::scope(|scope| {
        for act in hooks.iter().filter_map(Weak::upgrade) {
            let for_thread = act.clone();
            if std::thread::Builder::new().spawn_scoped(scope, move || for_thread()).is_err() {
                act();
            }
        }
    });
    signal_hook::low_level::exit(SIGNAL_EXIT_BASE + signal)
}

fn handle(signal: i32) {
    let Some(Interrupt { code, .. }) = STOP_REQUEST.get().filter(|_| signal != SIGQUIT) else { exit_now(signal) };
    let exit = (SIGNAL_EXIT_BASE + signal) as u8;
    let is_first = code.compare_exchange(0, exit, Ordering::Relaxed, Ordering::Relaxed).is_ok();
    // A closing terminal sends more than one hang-up, and nobody is there to be impatient.
    if !is_first && signal != SIGHUP {
        exit_now(signal);
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot catch signals: {0}")]
pub struct CannotCatchSignals(String);

/// From now on, no signal that can be caught ends the process before its exit hooks have run.
pub fn watch() -> Result<(), CannotCatchSignals> {
    static WATCHER: OnceLock<Result<(), CannotCatchSignals>> = OnceLock::new();
    let start = || {
        let unless_ignored = [SIGHUP, SIGQUIT].into_iter().filter(|signal| !is_ignored(*signal));
        let mut signals = Signals::new(unless_ignored.chain([SIGINT, SIGTERM]))?;
        std::thread::Builder::new().spawn(move || {
            for signal in signals.forever() {
                handle(signal);
            }
        })?;
        Ok(())
    };
    let refused = |error: std::io::Error| CannotCatchSignals(error.to_string());
    WATCHER.get_or_init(|| start().map_err(refused)).clone()
}

/// Why a run is asked to stop.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cause {
    Signal,
    TimeLimit(Duration),
    /// With what went wrong, in words.
    Failure(String),
}

/// A request to stop, which all its clones share.
#[derive(Clone, Debug, Default)]
pub struct Interrupt {
    /// The exit code of the first signal, or 0.
    code: Arc<AtomicU8>,
    /// The first cause other than a signal.
    cause: Arc<OnceLock<Cause>>,
    time_limit: Option<TimeLimit>,
}

#[derive(Clone, Copy, Debug)]
struct TimeLimit {
    start: Instant,
    length: Duration,
}

impl Interrupt {
    /// Makes the first signal a request to stop.
    pub fn install() -> Result<Self, CannotCatchSignals> {
        let interrupt = STOP_REQUEST.get_or_init(Self::default).clone();
        watch()?;
        Ok(interrupt)
    }

    /// 128 and the signal's number, once one has come.
    pub fn exit_code(&self) -> Option<u8> {
        Some(self.code.load(Ordering::Relaxed)).filter(|code| *code != 0)
    }

    /// Stops a run as a signal would.
    pub fn raise(&self) {
        self.code.store((SIGNAL_EXIT_BASE + SIGINT) as u8, Ordering::Relaxed);
    }

    /// The same request, which also raises itself after this long by the host's clock.
    pub fn with_time_limit(self, length: Duration) -> Self {
        Self { time_limit: Some(TimeLimit { start: Instant::now(), length }), ..self }
    }

    /// Only the first cause is kept.
    pub fn raise_for(&self, cause: Cause) {
        self.cause.get_or_init(|| cause);
    }

    pub fn is_raised(&self) -> bool {
        self.cause().is_some()
    }

    pub fn cause(&self) -> Option<&Cause> {
        if self.exit_code().is_some() {
            return Some(&Cause::Signal);
        }
        if let Some(limit) = self.time_limit.filter(|limit| limit.start.elapsed() >= limit.length) {
            self.raise_for(Cause::TimeLimit(limit.length));
        }
        self.cause.get()
    }
}
