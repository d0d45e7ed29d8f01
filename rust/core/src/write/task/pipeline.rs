//! A thread that works through what another sends it.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use crate::base::sync::lock;
use crate::base::wait::{self, Worker};
use crate::{Result, error};

/// A bounded channel's `send` could not be cancelled. So the channel has no bound, and the sender instead waits for a
/// ticket: it starts with some, and gets one more each time that the thread asks for an item.
pub struct PipelineThread<I, O> {
    /// `None` marks the end of the items. It is dropped first, so that the thread does not wait for more.
    items: Sender<Option<I>>,
    tickets: Mutex<Receiver<()>>,
    worker: Worker<O>,
}

pub struct Inbox<I> {
    items: Receiver<Option<I>>,
    tickets: Sender<()>,
}

impl<I> Inbox<I> {
    /// The next item, or `None` after the last. A sender that leaves without finishing is an error.
    pub fn take(&self) -> Result<Option<I>> {
        // If the sender has gone, the wait for an item tells.
        _ = self.tickets.send(());
        wait::receive(&self.items)?.ok_or_else(|| error!(Cancelled, "the write was abandoned"))
    }
}

impl<I: Send + 'static, O: Send + 'static> PipelineThread<I, O> {
    /// Up to `queued` items wait for the thread.
    pub fn spawn(name: &str, queued: usize, work: impl FnOnce(Inbox<I>) -> Result<O> + Send + 'static) -> Result<Self> {
        let ((items, receiver), (issuer, tickets)) = (channel(), channel());
        (0..queued).for_each(|_| _ = issuer.send(()));
        let inbox = Inbox { items: receiver, tickets: issuer };
        Ok(Self { items, tickets: tickets.into(), worker: Worker::spawn(name, move || work(inbox))? })
    }

    /// Waits for room, but not past a cancel: the thread may itself be waiting for a server.
    pub fn send(&self, item: I) -> Result<()> {
        let is_sent = wait::receive(&lock(&self.tickets))?.is_some() && self.items.send(Some(item)).is_ok();
        // The thread only hangs up after a failure, which it then reports.
        if is_sent { Ok(()) } else { self.worker.finish().map(drop) }
    }

    pub fn finish(&self) -> Result<O> {
        // If the thread has failed, its result says so.
        _ = self.items.send(None);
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
    fn a_sender_waits_once_the_queue_is_full_and_can_be_cancelled() {
        let stuck = |inbox: Inbox<u32>| wait::sleep(std::time::Duration::from_secs(3600)).and_then(|()| inbox.take());
        let stage = PipelineThread::spawn("test", 2, stuck).unwrap();
        let sent =
            wait::cancellable(|| true, || [1, 2, 3].map(|number| stage.send(number).map_err(|error| error.kind)));
        assert_eq!(sent, [Ok(()), Ok(()), Err(Kind::Cancelled)]);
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
