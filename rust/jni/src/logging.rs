//! Log lines wait here until a Java thread takes them, so that our own threads never attach to the JVM.

use std::collections::VecDeque;
use std::sync::Mutex;

use aep_core::base::secret::scrub;
use aep_core::base::sync::lock;
use log::{LevelFilter, Log, Metadata, Record};

const WAITING_LINES: usize = 1000;

static LINES: Mutex<VecDeque<String>> = Mutex::new(VecDeque::new());

struct Logger;

impl Log for Logger {
    /// Libraries may log headers and addresses, so only our own lines pass.
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("aep_")
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            let line = format!("{}{}", &record.level().as_str()[..1], scrub(&record.args().to_string()));
            let mut lines = lock(&LINES);
            if lines.len() == WAITING_LINES {
                lines.pop_front();
            }
            lines.push_back(line);
        }
    }

    fn flush(&self) {}
}

pub fn configure(debug: bool) {
    _ = log::set_logger(&Logger);
    log::set_max_level(if debug { LevelFilter::Debug } else { LevelFilter::Info });
}

pub fn take() -> String {
    lock(&LINES).pop_front().unwrap_or_default()
}
