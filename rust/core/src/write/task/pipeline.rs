//! A thread that works through what another sends it.

use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
use std::time::Duration;

use crate::base::wait::{self, Worker};
use crate::{Result, error};

pub struct PipelineThread<I, O> {
    /// `None` marks the end of the items. It is dropped first, so that the thread does not wait for more.
    items: SyncSender<Option<I>>,
    worker: Worker<O>,
}

pub struct Inbox<I>(Receiver<Option<I>>);

impl<I> Inbox<I> {
    /// The next item, or `None` after the last. A sender that leaves without finishing is an error.
    pub fn take(&self) -> Result<Option<I>> {
        wait::receive(&self.0)?.ok_or_else(|| error!(Cancelled, "the write was abandoned"))
    }
}

impl<I: Send + 'static, O: Send + 'static> PipelineThread<I, O> {
    /// Up to `queued` items wait for the thread.
    pub fn spawn(name: &str, queued: usize, work: impl FnOnce(Inbox<I>) -> Result<O> + Send + 'static) -> Result<Self> {
        let (items, receiver) = sync_channel(queued);
        Ok(Self { items, worker: Worker::spawn(name, move || work(Inbox(receiver)))? })
    }

    pub fn send(&self, item: I) -> Result<()> {
        // The thread only hangs up after a failure, which it then reports.
        if self.offer(Some(item))? { Ok(()) } else { self.worker.finish().map(drop) }
    }

    /// Waits for room, but not past a cancel: the thread may itself be waiting for a server. False if it has hung up.
    fn offer(&self, mut item: Option<I>) -> Result<bool> {
        loop {
            match self.items.try_send(item) {
                Err(TrySendError::Full(returned)) => item = returned,
                outcome => return Ok(outcome.is_ok()),
            }
            wait::sleep(Duration::from_micros(500))?;
        }
    }

    pub fn finish(&self) -> Result<O> {
        self.offer(None)?;
        self.worker.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Kind, bail};

    fn summing() -> PipelineThread<u32, u32> {
        let work = |inbox: Inbox<u32>| {
            let mut sum = 0;
            while let Some(number) = inbox.take()? {
                if number == 13 {
                    bail!(Data, "unlucky");
                }
                sum += number;
            }
            Ok(sum)
        };
        PipelineThread::spawn("test", 0, work).unwrap()
    }

    #[test]
    fn every_item_arrives() {
        let stage = summing();
        (1..=10).try_for_each(|number| stage.send(number)).unwrap();
        assert_eq!(stage.finish().unwrap(), 55);
    }

    #[test]
    fn a_failure_reaches_the_sender_even_on_the_last_item() {
        let (sending, finishing) = (summing(), summing());
        assert_eq!((1..=20).try_for_each(|number| sending.send(number)).unwrap_err().kind, Kind::Data);
        finishing.send(13).unwrap();
        assert_eq!(finishing.finish().unwrap_err().kind, Kind::Data);
    }
}
