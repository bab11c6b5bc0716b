//! Runs work on a private thread pool, while R's own thread listens for the user.

use crate::fields::Fields;
use extendr_api::prelude::*;
use lexishaz_core::{Error, Monitor, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::ffi::c_void;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex, Once, PoisonError};
use std::time::Duration;

/// A delay that users take as immediate.
const POLL_EVERY: Duration = Duration::from_millis(100);

extern "C" {
    /// In `entrypoint.c`: the value of `function(argument)`, or null if R wants to leave.
    fn lexishaz_call_back(function: *mut c_void, argument: f64) -> *mut c_void;
}

/// `None` after an interrupt or an error, which goes on its way when the engine has returned.
fn call_back(function: &Function, argument: f64) -> Option<Robj> {
    // SAFETY: this is R's thread, and the C side lets no jump through.
    unsafe {
        let value = lexishaz_call_back(function.get().cast(), argument);
        (!value.is_null()).then(|| Robj::from_sexp(value.cast()))
    }
}

struct Pool {
    process: u32,
    threads: Arc<ThreadPool>,
}

static POOL: Mutex<Option<Pool>> = Mutex::new(None);

/// The pool for this process. Its threads do not survive `fork()`.
fn pool(count: usize) -> Result<Arc<ThreadPool>> {
    let mut slot = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    // Dropping the parent's pool would signal threads that do not exist here.
    std::mem::forget(slot.take_if(|pool| pool.process != std::process::id()));
    // A handler of progress may call the engine again, and must not queue behind its caller.
    let is_free = |pool: &&Pool| Arc::strong_count(&pool.threads) == 1;
    if let Some(pool) =
        slot.as_ref().filter(is_free).filter(|pool| pool.threads.current_num_threads() == count)
    {
        return Ok(Arc::clone(&pool.threads));
    }
    let built = ThreadPoolBuilder::new().num_threads(count).stack_size(16 << 20).build();
    let threads = Arc::new(built.map_err(|error| Error::Invalid(error.to_string()))?);
    *slot = Some(Pool { process: std::process::id(), threads: Arc::clone(&threads) });
    Ok(threads)
}

/// Turns a panic into an error, with nothing written to the console.
pub fn without_panics<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    static QUIET: Once = Once::new();
    QUIET.call_once(|| std::panic::set_hook(Box::new(|_| {})));
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<&str>().map(|text| (*text).to_owned());
        Err(Error::Invalid(
            text.or_else(|| panic.downcast_ref::<String>().cloned()).unwrap_or_default(),
        ))
    })
}

pub struct Workers {
    pub threads: usize,
    /// An R function that takes the progress.
    poll: Function,
    zeros: Function,
}

impl Workers {
    /// Zero threads means all that the process may use, up to `most`.
    pub fn new(fields: &Fields) -> Result<Self> {
        static CORES: std::sync::LazyLock<usize> = std::sync::LazyLock::new(|| {
            std::thread::available_parallelism().map_or(1, usize::from)
        });
        let threads = match fields.count("threads")? {
            0 => *CORES,
            threads => threads,
        };
        Ok(Self {
            threads: threads.min(fields.count("most")?),
            poll: fields.function("poll")?,
            zeros: fields.function("zeros")?,
        })
    }

    pub fn run<T: Send>(&self, work: impl FnOnce(&Monitor) -> Result<T> + Send) -> Result<T> {
        self.run_beside(work, || ())
    }

    /// Double zeros from R. Unlike a direct allocation, this cannot jump out when memory is short.
    pub fn zeros(&self, length: usize) -> Option<Robj> {
        call_back(&self.zeros, length as f64)
    }

    /// Like `run`, with something for R's thread to do first.
    pub fn run_beside<T: Send>(
        &self,
        work: impl FnOnce(&Monitor) -> Result<T> + Send,
        meanwhile: impl FnOnce(),
    ) -> Result<T> {
        // Not a channel: on macOS that parks on a semaphore, which does not survive `fork()`.
        let (monitor, result, finished) = (&Monitor::default(), &Mutex::new(None), &Condvar::new());
        let slot = || result.lock().unwrap_or_else(PoisonError::into_inner);
        pool(self.threads)?.in_place_scope(|scope| {
            scope.spawn(move |_| {
                let outcome = without_panics(|| work(monitor));
                *slot() = Some(outcome);
                finished.notify_one();
            });
            meanwhile();
            loop {
                let waited = finished.wait_timeout_while(slot(), POLL_EVERY, |slot| slot.is_none());
                let outcome = waited.unwrap_or_else(PoisonError::into_inner).0.take();
                if let Some(outcome) = outcome {
                    return outcome;
                }
                if call_back(&self.poll, monitor.done() as f64).is_none() {
                    // The scope waits for the workers, who still read R's memory.
                    monitor.cancel();
                    return Err(Error::Interrupted);
                }
            }
        })
    }
}
