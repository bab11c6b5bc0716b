//! Runs work on a private thread pool, while R's own thread listens for the user.

use crate::fields::Fields;
use extendr_api::prelude::*;
use lexishaz_core::{Error, Monitor, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::sync::{Arc, Mutex, Once, PoisonError};
use std::time::Duration;

const POLL_EVERY: Duration = Duration::from_millis(100);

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
    if let Some(pool) = slot.as_ref().filter(|pool| pool.threads.current_num_threads() == count) {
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
    threads: usize,
    /// An R function that takes the progress and says whether to stop.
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
        self.zeros.call(pairlist!(length as f64)).ok()
    }

    /// Like `run`, with something for R's thread to do first.
    pub fn run_beside<T: Send>(
        &self,
        work: impl FnOnce(&Monitor) -> Result<T> + Send,
        meanwhile: impl FnOnce(),
    ) -> Result<T> {
        let (monitor, (sender, receiver)) = (&Monitor::default(), channel());
        pool(self.threads)?.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(without_panics(|| work(monitor)))));
            meanwhile();
            loop {
                match receiver.recv_timeout(POLL_EVERY) {
                    Ok(result) => return result,
                    Err(RecvTimeoutError::Timeout) if !self.should_stop(monitor.done()) => {}
                    Err(_) => {
                        // The scope waits for the workers, who still read R's memory.
                        monitor.cancel();
                        return Err(Error::Interrupted);
                    }
                }
            }
        })
    }

    /// extendr calls R in a top-level context, so no jump can cross Rust frames.
    fn should_stop(&self, done: usize) -> bool {
        self.poll.call(pairlist!(done as f64)).map_or(true, |stop| stop.as_bool() != Some(false))
    }
}
