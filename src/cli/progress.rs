//! One progress bar for a whole survey. Without a terminal it becomes an occasional plain line.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::console;
use super::failure::Status;

const TICKS: u64 = 1000;
const BETWEEN_PLAIN_LINES: Duration = Duration::from_secs(10);
const BETWEEN_REDRAWS: Duration = Duration::from_millis(100);

pub struct Meter {
    bar: ProgressBar,
    quiet: bool,
    started: Instant,
    next_update: Instant,
    /// Results: finished, and in all.
    count: [usize; 2],
    /// This run's work in any unit: finished, and in all.
    work: [f64; 2],
}

impl Meter {
    /// Starts with `reused` of `total` results in hand and `work` still to do, and takes over Ctrl-C.
    pub fn start(reused: usize, total: usize, work: f64, quiet: bool) -> Self {
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(TICKS) };
        let style = ProgressStyle::with_template("{bar:24} {elapsed:>3}  {wide_msg}");
        bar.set_style(style.expect("the template is valid"));
        let started = Instant::now();
        let mut next_update = started + BETWEEN_PLAIN_LINES;
        if !bar.is_hidden() {
            bar.set_message(format!("{reused}/{total} done, setting up"));
            bar.enable_steady_tick(BETWEEN_REDRAWS);
            next_update = started;
        }
        exit_on_interrupt(bar.clone());
        Meter { bar, quiet, started, next_update, count: [reused, total], work: [0.0, work] }
    }

    /// Counts a result that took `work`.
    pub fn finished(&mut self, work: f64) {
        self.count[0] += 1;
        self.work[0] += work;
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn aside(&self, print: impl FnOnce()) {
        self.bar.suspend(print);
    }

    /// Sets the count of a job whose results are of like cost, and whose `total` may grow.
    pub fn reach(&mut self, done: usize, total: usize) {
        self.work[0] += done as f64 - self.count[0] as f64;
        self.work[1] = self.work[0] + total.saturating_sub(done) as f64;
        self.count = [done, total];
    }

    /// Shows the state, with `underway` work done on results that are not finished yet.
    pub fn show(&mut self, underway: f64, detail: impl FnOnce() -> String) {
        let now = Instant::now();
        if self.quiet || now < self.next_update {
            return;
        }
        let share = ((self.work[0] + underway) / self.work[1]).min(1.0);
        let mut message = format!("{}/{} done", self.count[0], self.count[1]);
        let left = (now - self.started).as_secs_f64() * (1.0 - share) / share;
        if let Ok(left) = Duration::try_from_secs_f64(left) {
            message += &format!(", {:#} left", HumanDuration(left));
        }
        message += &detail();
        if self.bar.is_hidden() {
            console::remark(&message);
            self.next_update = now + BETWEEN_PLAIN_LINES;
        } else {
            self.bar.set_position((share * TICKS as f64) as u64);
            self.bar.set_message(message);
            self.next_update = now + BETWEEN_REDRAWS;
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// An output folder is sound at every instant, so Ctrl-C need not wait for a factorisation or a march to end.
fn exit_on_interrupt(bar: ProgressBar) {
    static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);
    let shown = || SHOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if shown().replace(bar).is_some() {
        return;
    }
    // If no handler can be set, Ctrl-C ends the process just as safely, only without the advice.
    let _ = ctrlc::set_handler(move || {
        shown().iter().for_each(ProgressBar::finish_and_clear);
        console::remark("error: interrupted; run the same command again, which reuses what is finished");
        // SAFETY: `_exit` has no preconditions. `exit` would run a GPU driver's destructors under its busy threads.
        unsafe { libc::_exit(Status::Other as i32) }
    });
}
