//! Running the core without the GIL, while the calling thread watches for Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use emulant_core::context::Context;
use emulant_core::{Error, Result, threads};
use pyo3::prelude::*;

use crate::errors::{of_panic, to_core, to_python};

const POLL: Duration = Duration::from_millis(50);

/// Where a job runs: on a pool of so many threads, or with 0 on the calling thread. That suits
/// short jobs, and those that call Python often enough for it to see signals itself.
pub type Threads = usize;

pub fn run<T: Send + 'static>(
    py: Python,
    threads: Threads,
    job: impl FnOnce(&Arc<Context>) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    run_reporting(py, threads, None, job)
}

/// `progress` is called with the count of likelihood evaluations. On Ctrl-C this returns at once,
/// and the job ends at its next check.
pub fn run_reporting<T: Send + 'static>(
    py: Python,
    count: Threads,
    progress: Option<Py<PyAny>>,
    job: impl FnOnce(&Arc<Context>) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let context = Arc::new(Context::default());
    let shared = context.clone();
    let guarded = move || {
        catch_unwind(AssertUnwindSafe(|| job(&shared)))
            .unwrap_or_else(|payload| Err(of_panic(payload)))
    };
    let pool = if count == 0 || threads::in_pool() { None } else { threads::pool(count) };
    let Some(pool) = pool else { return py.detach(guarded).map_err(to_python) };

    let (sender, receiver) = channel();
    // A job that was abandoned has nobody to tell.
    pool.spawn(move || drop(sender.send(guarded())));
    let watch = |py: Python| {
        py.check_signals()?;
        progress
            .iter()
            .try_for_each(|progress| progress.call1(py, (context.evaluations(),)).map(drop))
    };
    let outcome = py.detach(|| {
        let receiver = receiver;
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) => attached(watch)?,
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Cancelled),
            }
        }
    });
    context.cancel();
    outcome.map_err(to_python)
}

/// Call Python from any thread, unless the interpreter is shutting down.
pub fn attached<T>(call: impl FnOnce(Python) -> PyResult<T>) -> Result<T> {
    Python::try_attach(call).ok_or(Error::Cancelled)?.map_err(to_core)
}
