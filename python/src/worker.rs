//! Runs a call of the library beside the interpreter.
//!
//! Python sees signals only on its main thread, and the library reports progress from any. So the call gets a thread
//! of its own, and the caller's thread waits for it without the GIL, looking up ten times a second.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use eikohelm::{Error, Observer, Progress};
use pyo3::prelude::*;

use crate::convert::exception;

const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

/// How long an interrupted call is waited for. A factorisation or a march cannot stop midway, and ends unattended.
const GRACE: Duration = Duration::from_secs(1);

/// Passes progress and warnings from the call to its caller, and the wish to stop the other way.
#[derive(Clone, Default)]
pub struct Relay {
    latest: Arc<Mutex<Progress>>,
    notices: Arc<Mutex<Vec<String>>>,
    stop: Arc<AtomicBool>,
}

impl Relay {
    fn tell(&self, watch: &Bound<'_, PyAny>) -> PyResult<()> {
        let notices = std::mem::take(&mut *self.notices.lock().unwrap_or_else(PoisonError::into_inner));
        if !notices.is_empty() && watch.hasattr("warn")? {
            watch.call_method1("warn", (notices,))?;
        }
        let Progress { done, cycles, residual, .. } = *self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        watch.call1((done, cycles, residual)).map(drop)
    }
}

impl Observer for Relay {
    fn progress(&mut self, progress: &Progress) -> eikohelm::Result<()> {
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = *progress;
        if self.stop.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    fn notice(&mut self, warning: &str) {
        self.notices.lock().unwrap_or_else(PoisonError::into_inner).push(warning.into());
    }
}

/// Runs `work` on `threads` threads. `watch(done, cycles, residual)` is called meanwhile, and so is its
/// `warn(messages)` if it has one. If either raises, or a signal handler does, the work is stopped.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    threads: Option<usize>,
    watch: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(&mut Relay) -> eikohelm::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (relay, (sender, mut receiver)) = (Relay::default(), channel());
    let mut observer = relay.clone();
    let thread = std::thread::Builder::new().name("eikohelm".into()).spawn(move || {
        let _ = sender.send(in_new_pool(threads, || work(&mut observer)));
    })?;
    let mut wait = |time| {
        let receiver = &mut receiver;
        py.detach(move || receiver.recv_timeout(time))
    };
    loop {
        match wait(BETWEEN_LOOKS) {
            Ok(result) => return result.map_err(|error| exception(py, error)),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(thread.join().expect_err("only a panic keeps the thread from answering"))
            }
        }
        if let Err(raised) = py.check_signals().and_then(|()| watch.map_or(Ok(()), |watch| relay.tell(watch))) {
            relay.stop.store(true, Ordering::Relaxed);
            let _ = wait(GRACE);
            return Err(raised);
        }
    }
}

/// Rayon's global pool would hang a forked child, which inherits the pool but not its threads.
fn in_new_pool<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> eikohelm::Result<T> + Send,
) -> eikohelm::Result<T> {
    // The library refuses a senseless count with its own message. Zero is rayon's word for all cores.
    let threads = threads.filter(|&count| count <= 4096).unwrap_or(0);
    match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(work),
        Err(error) => Err(Error::Input(format!("the threads cannot be started ({error}); lower --threads"))),
    }
}
