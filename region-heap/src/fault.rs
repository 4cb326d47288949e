//! The SIGSEGV and SIGBUS handler, which stands in front of whatever handler the process had.
//!
//! It runs on any thread that touches the file, a collector's thread inside a pause included.

use crate::address::H2Addr;
use libc::{SIGBUS, SIGSEGV, c_int, c_void, sigaction, siginfo_t};
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Mutex, OnceLock};

/// The exit code of a process that [`fatal`] ended: `EX_IOERR`.
const EXIT_CODE: i32 = 74;

/// Ends the process at once, with a message. For failures after which any further read of the
/// heap could be wrong. Safe in a signal handler.
pub fn fatal(message: &str) -> ! {
    for part in ["TeraCache: stopping this process: ", message, "\n"] {
        // SAFETY: the pointer and length describe `part`.
        unsafe { libc::write(libc::STDERR_FILENO, part.as_ptr().cast(), part.len()) };
    }
    // SAFETY: `_exit` has no precondition.
    unsafe { libc::_exit(EXIT_CODE) }
}

/// Says whether a fault at an address is this crate's, having done what that calls for.
type Claim = &'static (dyn Fn(H2Addr) -> bool + Sync);

struct Claimant {
    claim: Claim,
    next: *const Claimant,
}

/// The callbacks that may claim one signal, and the handler that was installed before this one.
struct Watch {
    claimants: AtomicPtr<Claimant>,
    earlier: OnceLock<sigaction>,
}

static SEGV: Watch = Watch { claimants: AtomicPtr::new(null_mut()), earlier: OnceLock::new() };
static BUS: Watch = Watch { claimants: AtomicPtr::new(null_mut()), earlier: OnceLock::new() };

/// Registers `resolve` for protection faults. The access is retried if `resolve` returns true.
pub(crate) fn resolve_protection_faults(resolve: Claim) {
    SEGV.add(SIGSEGV, resolve);
}

/// Ends the process if a page that `shows_file` cannot be read.
pub(crate) fn stop_on_bus_errors(shows_file: Claim) {
    BUS.add(SIGBUS, shows_file);
}

impl Watch {
    fn add(&self, signal: c_int, claim: Claim) {
        static INSTALLING: Mutex<()> = Mutex::new(());
        let _alone = crate::lock(&INSTALLING);
        let next = self.claimants.load(Ordering::Acquire);
        self.claimants.store(Box::leak(Box::new(Claimant { claim, next })), Ordering::Release);
        if next.is_null() {
            install(signal, &self.earlier);
        }
    }

    fn claims(&self, address: H2Addr) -> bool {
        // SAFETY: nodes are leaked, and never change once they are in the list.
        let node = |pointer: *const Claimant| unsafe { pointer.as_ref() };
        std::iter::successors(node(self.claimants.load(Ordering::Acquire)), |at| node(at.next))
            .any(|at| (at.claim)(address))
    }
}

fn install(signal: c_int, earlier: &OnceLock<sigaction>) {
    // SAFETY: zeroes are a valid `sigaction`, and `on_signal` has the SA_SIGINFO signature. The
    // earlier handler keeps its mask and flags, and is known before ours can run.
    unsafe {
        let mut action: sigaction = std::mem::zeroed();
        libc::sigaction(signal, null(), &mut action);
        earlier.get_or_init(|| action);
        action.sa_sigaction = on_signal as *const () as usize;
        action.sa_flags |= libc::SA_SIGINFO;
        libc::sigaction(signal, &action, null_mut());
    }
}

extern "C" fn on_signal(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `siginfo_t`, and errno is this thread's.
    let (address, errno) = unsafe { ((*info).si_addr(), *libc::__errno_location()) };
    let watch = if signal == SIGSEGV { &SEGV } else { &BUS };
    if H2Addr::new(address.cast()).is_some_and(|address| watch.claims(address)) {
        // A JVM may answer SIGBUS by skipping the instruction, which would give a wrong value.
        if signal == SIGBUS {
            fatal("the disk under the cache file failed or is full; check the device");
        }
        // SAFETY: as above.
        unsafe { *libc::__errno_location() = errno };
        return;
    }
    let Some(earlier) = watch.earlier.get() else { return };
    // SAFETY: the earlier handler is called with the signature that its flags declare.
    unsafe {
        if earlier.sa_sigaction == libc::SIG_DFL || earlier.sa_sigaction == libc::SIG_IGN {
            // The instruction faults again, and meets the earlier disposition.
            libc::sigaction(signal, earlier, null_mut());
        } else if earlier.sa_flags & libc::SA_SIGINFO != 0 {
            type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);
            std::mem::transmute::<usize, Handler>(earlier.sa_sigaction)(signal, info, context);
        } else {
            std::mem::transmute::<usize, extern "C" fn(c_int)>(earlier.sa_sigaction)(signal);
        }
    }
}
