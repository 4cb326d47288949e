//! The SIGSEGV and SIGBUS handler, which stands in front of whatever handler the process had.
//!
//! It runs on any thread that touches a carrier, a collector's thread inside a pause included.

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

/// A heap, as the handler sees it.
pub(crate) trait Faults: Sync {
    /// Makes the access at `address` possible, if the address is this heap's.
    fn resolve(&self, address: H2Addr) -> bool;
    /// Whether `address` is backed by this heap's file.
    fn shows_file(&self, address: H2Addr) -> bool;
}

struct Watched {
    heap: &'static dyn Faults,
    next: *const Watched,
}

static WATCHED: AtomicPtr<Watched> = AtomicPtr::new(null_mut());
static EARLIER_SEGV: OnceLock<sigaction> = OnceLock::new();
static EARLIER_BUS: OnceLock<sigaction> = OnceLock::new();

pub(crate) fn watch(heap: &'static dyn Faults) {
    static INSTALLING: Mutex<()> = Mutex::new(());
    let _alone = crate::lock(&INSTALLING);
    let next = WATCHED.load(Ordering::Acquire);
    WATCHED.store(Box::leak(Box::new(Watched { heap, next })), Ordering::Release);
    if next.is_null() {
        install(SIGSEGV, &EARLIER_SEGV);
        install(SIGBUS, &EARLIER_BUS);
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

fn watched() -> impl Iterator<Item = &'static dyn Faults> {
    // SAFETY: nodes are leaked, and never change once they are in the list.
    let node = |pointer: *const Watched| unsafe { pointer.as_ref() };
    std::iter::successors(node(WATCHED.load(Ordering::Acquire)), move |at| node(at.next))
        .map(|at| at.heap)
}

extern "C" fn on_signal(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `siginfo_t`, and errno is this thread's.
    let (address, errno) = unsafe { ((*info).si_addr(), *libc::__errno_location()) };
    if let Some(address) = H2Addr::new(address.cast()) {
        if signal == SIGSEGV && watched().any(|heap| heap.resolve(address)) {
            // SAFETY: as above.
            unsafe { *libc::__errno_location() = errno };
            return;
        }
        // A JVM may answer SIGBUS by skipping the instruction, which would give a wrong value.
        if signal == SIGBUS && watched().any(|heap| heap.shows_file(address)) {
            fatal("the disk under the cache file failed or is full; check the device");
        }
    }
    let earlier = if signal == SIGSEGV { &EARLIER_SEGV } else { &EARLIER_BUS };
    let Some(earlier) = earlier.get() else { return };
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
