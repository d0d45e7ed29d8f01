//! Messages into requests, several of which are under way at once, until the inlet has accepted each message.

use std::time::Duration;

use crate::base::wait;
use crate::platform::Platform;
use crate::platform::inlets::InletAddress;
use crate::write::task::pipeline::{Inbox, PipelineThread};
use crate::{Error, Kind, Result, bail, error};

/// Adobe's limit is 1 MB, and it does not say which kind.
const REQUEST_BYTES: usize = 990_000;
const REQUESTS_AT_ONCE: usize = 8;
const START: &[u8] = br#"{"messages":["#;
const END: &[u8] = b"]}";
/// The pause before the rest of a request that was accepted in part.
const PAUSE: Duration = Duration::from_millis(250);

type Message = Vec<u8>;

pub struct Requests {
    threads: Vec<PipelineThread<Vec<Message>, ()>>,
    sent: usize,
    waiting: Vec<Message>,
    waiting_bytes: usize,
}

impl Requests {
    pub fn open(platform: &Platform, address: &InletAddress) -> Result<Self> {
        let spawn = |_| {
            let (platform, address) = (platform.clone(), address.clone());
            PipelineThread::spawn("aep-inlet", 0, move |inbox: Inbox<Vec<Message>>| {
                while let Some(messages) = inbox.take()? {
                    deliver(&platform, &address, messages).map_err(|error| error.during("sending to the inlet"))?;
                }
                Ok(())
            })
        };
        let threads = (0..REQUESTS_AT_ONCE).map(spawn).collect::<Result<_>>()?;
        Ok(Self { threads, sent: 0, waiting: Vec::new(), waiting_bytes: 0 })
    }

    pub fn check_size(message: &[u8]) -> Result<()> {
        if message.len() > REQUEST_BYTES {
            bail!(Data, "a row has {} bytes as JSON, and an inlet takes 1 MB", message.len());
        }
        Ok(())
    }

    pub fn add(&mut self, message: Message) -> Result<()> {
        if self.waiting_bytes + message.len() > REQUEST_BYTES {
            self.flush()?;
        }
        self.waiting_bytes += message.len() + 1;
        self.waiting.push(message);
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        (self.sent, self.waiting_bytes) = (self.sent + 1, 0);
        self.threads[self.sent % REQUESTS_AT_ONCE].send(std::mem::take(&mut self.waiting))
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        self.threads.iter().try_for_each(PipelineThread::finish)
    }
}

/// Only a request in which nothing is accepted counts towards `max-retries`.
fn deliver(platform: &Platform, address: &InletAddress, mut messages: Vec<Message>) -> Result<()> {
    loop {
        messages = platform.retry.run(|| send(platform, address, &messages))?;
        if messages.is_empty() {
            return Ok(());
        }
        platform.retry.metrics.retries.add(1);
        wait::sleep(PAUSE)?;
    }
}

/// Gives the messages that were refused for a passing reason.
fn send(platform: &Platform, address: &InletAddress, messages: &[Message]) -> Result<Vec<Message>> {
    let body = [START, &messages.join(&b','), END].concat();
    platform.retry.metrics.bytes.add(body.len() as u64);
    let (mut again, mut last) = (Vec::new(), None);
    for (message, refusal) in messages.iter().zip(platform.send_messages(address, body.into(), messages.len())?) {
        let Some(refusal) = refusal else { continue };
        let status = refusal.status.map_or("no status".into(), |status| format!("status {status}"));
        let cause = error!(Data, "the inlet refused a row with {status}: {}", refusal.reason);
        if !matches!(refusal.status, Some(408 | 429 | 500 | 502..=504)) {
            return Err(cause);
        }
        again.push(message.clone());
        last = Some(Error { kind: Kind::Unavailable, status: refusal.status, ..cause });
    }
    last.filter(|_| again.len() == messages.len()).map_or(Ok(again), Err)
}
