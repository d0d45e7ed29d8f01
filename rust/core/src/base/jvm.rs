//! What the JVM of this process has said of itself. A driver's settings cannot tell these for an executor.

use std::path::PathBuf;
use std::sync::Mutex;

use super::sync::lock;

#[derive(Clone)]
pub struct Jvm {
    /// Whether `https.proxyHost` is set, which only Java's own clients follow.
    pub has_proxy: bool,
    /// One of Spark's local folders.
    pub local_folder: Option<PathBuf>,
}

static JVM: Mutex<Jvm> = Mutex::new(Jvm { has_proxy: false, local_folder: None });

impl Jvm {
    pub fn current() -> Self {
        lock(&JVM).clone()
    }

    pub fn make_current(self) {
        *lock(&JVM) = self;
    }
}
