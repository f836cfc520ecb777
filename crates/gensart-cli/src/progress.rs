//! The progress, with the time left: a bar on a terminal, and a line now and then in a log.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

const STEPS: u64 = 10_000;
const LOG_INTERVAL: Duration = Duration::from_secs(30);

pub struct Bar {
    bar: ProgressBar,
    /// When the last line was logged, if lines are.
    logged: Option<Instant>,
    /// The time and the progress at the start.
    start: Option<(Instant, f64)>,
    /// The progress at which each overlapping slab ends.
    slab_ends: Vec<f64>,
}

impl Bar {
    pub fn new(visible: bool, slab_ends: Vec<f64>) -> Self {
        let terminal = std::io::stderr().is_terminal();
        let bar = if visible && terminal {
            ProgressBar::new(STEPS)
        } else {
            ProgressBar::hidden()
        };
        bar.set_style(
            ProgressStyle::with_template("{wide_bar} {percent:>3} %  {msg:36}")
                .unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        Self {
            bar,
            logged: (visible && !terminal).then(Instant::now),
            start: None,
            slab_ends,
        }
    }

    pub fn show(&mut self, done: f64) {
        let (since, before) = *self.start.get_or_insert((Instant::now(), done));
        let Ok(left) = Duration::try_from_secs_f64(
            since.elapsed().as_secs_f64() * (1.0 - done) / (done - before),
        ) else {
            return;
        };
        let slab = match (
            self.slab_ends.partition_point(|&end| end <= done),
            self.slab_ends.len(),
        ) {
            (_, 0) => String::new(),
            (finished, all) => format!("slab {} of {all}, ", all.min(finished + 1)),
        };
        let message = format!("{slab}{} left", HumanDuration(left));
        self.bar.set_message(message.clone());
        self.bar.set_position((done * STEPS as f64) as u64);
        if let Some(logged) = self
            .logged
            .as_mut()
            .filter(|logged| logged.elapsed() >= LOG_INTERVAL)
        {
            crate::print::say(&format!("progress  {:.0} %, {message}\n", 100.0 * done));
            *logged = Instant::now();
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
