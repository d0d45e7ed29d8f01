//! Waiting that ends when the caller is cancelled.
//!
//! The library's calls block. Each thread has a test of whether it should stop: the JVM's threads ask Spark,
//! and our own threads read a flag. Every wait runs that test at least once per [`TICK`].

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use once_cell::sync::OnceCell;
use tokio::runtime::{Builder, Runtime};

use super::sync::lock;
use crate::{Result, bail, error};

pub const TICK: Duration = Duration::from_millis(100);
/// Room for recursion over the deepest schema and predicate allowed.
const STACK_BYTES: usize = 8 << 20;

thread_local! {
    static STOP: RefCell<Option<Rc<dyn Fn() -> bool>>> = const { RefCell::new(None) };
}

/// A failure to start is not remembered, since threads or file descriptors may be free again later.
fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: OnceCell<Runtime> = OnceCell::new();
    RUNTIME.get_or_try_init(|| {
        let mut builder = Builder::new_multi_thread();
        builder.worker_threads(std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 8)));
        builder.thread_name("aep-io").thread_keep_alive(Duration::from_secs(1)).enable_all();
        builder.build().map_err(|cause| error!(Internal, "cannot start I/O threads: {cause}"))
    })
}

/// Runs `work` with `stop` as this thread's test for cancellation.
pub fn cancellable<T>(stop: impl Fn() -> bool + 'static, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<Rc<dyn Fn() -> bool>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            STOP.set(self.0.take());
        }
    }
    let _restore = Restore(STOP.replace(Some(Rc::new(stop))));
    work()
}

/// Runs a clean-up, which must happen even for a cancelled caller, for a bounded time. A failure is logged.
pub fn clean_up<T>(what: &str, work: impl FnOnce() -> Result<T>) -> Option<T> {
    let deadline = Instant::now() + Duration::from_secs(30);
    cancellable(move || Instant::now() > deadline, work)
        .inspect_err(|cause| log::warn!("Could not {what}: {cause}"))
        .ok()
}

pub fn check() -> Result<()> {
    if STOP.with_borrow(Clone::clone).is_some_and(|stop| stop()) {
        bail!(Cancelled, "the operation was cancelled");
    }
    Ok(())
}

/// Milliseconds since 1970, which is how the platform gives times.
pub fn now_ms() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

pub fn sleep(duration: Duration) -> Result<()> {
    let end = Instant::now() + duration;
    loop {
        check()?;
        match end.checked_duration_since(Instant::now()) {
            Some(left) => std::thread::sleep(left.min(TICK)),
            None => return Ok(()),
        }
    }
}

pub fn block_on<T>(future: impl Future<Output = T>) -> Result<T> {
    let runtime = runtime()?;
    let mut future = std::pin::pin!(future);
    loop {
        if let Ok(value) = runtime.block_on(async { tokio::time::timeout(TICK, &mut future).await }) {
            return Ok(value);
        }
        check()?;
    }
}

/// The next message, or `None` once every sender has gone.
pub fn receive<T>(receiver: &Receiver<T>) -> Result<Option<T>> {
    loop {
        match receiver.recv_timeout(TICK) {
            Ok(message) => return Ok(Some(message)),
            Err(RecvTimeoutError::Disconnected) => return Ok(None),
            Err(RecvTimeoutError::Timeout) => check()?,
        }
    }
}

/// Locks a mutex that may be held across a request.
pub fn lock_slow<T>(mutex: &Mutex<T>) -> Result<MutexGuard<'_, T>> {
    loop {
        match mutex.try_lock() {
            Ok(guard) => return Ok(guard),
            Err(TryLockError::Poisoned(poisoned)) => return Ok(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => sleep(Duration::from_millis(5))?,
        }
    }
}

/// Turns a panic into an error.
pub fn contain<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(error!(Internal, "aep-spark panicked: {}", text.unwrap_or("no message")).cure("Please report this bug."))
    })
}

/// A thread that is cancelled and joined when its owner drops it.
pub struct Worker<T> {
    stop: Arc<AtomicBool>,
    outcome: Mutex<Receiver<Result<T>>>,
    thread: Option<JoinHandle<()>>,
}

impl<T: Send + 'static> Worker<T> {
    pub fn spawn(name: &str, work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let (flag, (sender, outcome)) = (stop.clone(), channel());
        let body = move || drop(sender.send(cancellable(move || flag.load(SeqCst), || contain(work))));
        let thread = std::thread::Builder::new().name(name.into()).stack_size(STACK_BYTES).spawn(body);
        let thread = thread.map_err(|cause| error!(Io, "cannot start a thread: {cause}"))?;
        Ok(Self { stop, outcome: outcome.into(), thread: Some(thread) })
    }

    /// Waits for the work's result, which is given once.
    pub fn finish(&self) -> Result<T> {
        receive(&lock(&self.outcome))?.unwrap_or_else(|| Err(error!(Internal, "the task has already ended")))
    }
}

impl<T> Drop for Worker<T> {
    fn drop(&mut self) {
        self.stop.store(true, SeqCst);
        self.thread.take().map(JoinHandle::join);
    }
}

/// Maps `items` in order on up to `threads` threads. The first failure cancels the rest.
pub fn parallel<I: Sync, T: Send>(
    items: &[I],
    threads: usize,
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    if items.len() < 2 || threads < 2 {
        return items.iter().map(work).collect();
    }
    let (stop, next) = (Arc::new(AtomicBool::new(false)), AtomicUsize::new(0));
    std::thread::scope(|scope| {
        let (sender, receiver) = channel();
        for _ in 0..threads.min(items.len()) {
            let (flag, sender, next, work) = (stop.clone(), sender.clone(), &next, &work);
            let take_turns = move || {
                while let (Ok(()), index) = (check(), next.fetch_add(1, SeqCst))
                    && let Some(item) = items.get(index)
                {
                    drop(sender.send((index, contain(|| work(item)))));
                }
            };
            scope.spawn(move || cancellable(move || flag.load(SeqCst), take_turns));
        }
        drop(sender);
        let collect = || {
            let mut results = Vec::with_capacity(items.len());
            while let Some((index, result)) = receive(&receiver)? {
                results.push((index, result?));
                check()?;
            }
            results.sort_by_key(|(index, _)| *index);
            Ok(results.into_iter().map(|(_, result)| result).collect())
        };
        let results = collect();
        stop.store(true, SeqCst);
        results
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kind;

    #[test]
    fn a_panic_on_a_worker_is_an_error() {
        let worker = Worker::<()>::spawn("test", || panic!("boom")).unwrap();
        let error = worker.finish().unwrap_err();
        assert!(error.kind == Kind::Internal && error.message.contains("boom"));
    }

    #[test]
    fn parallel_keeps_order_and_a_failure_ends_the_other_waits() {
        assert_eq!(parallel(&[1, 2, 3, 4], 3, |n| Ok(n * 2)).unwrap(), [2, 4, 6, 8]);
        let work = |n: &i32| if *n == 2 { Err(error!(Data, "bad")) } else { sleep(Duration::from_secs(3600)) };
        assert_eq!(parallel(&[1, 2], 2, work).unwrap_err().kind, Kind::Data);
    }
}
