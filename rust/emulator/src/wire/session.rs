//! A logged-in connection: simple queries, and as much of the extended protocol as JDBC needs. Results are text.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Write};
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use serde_json::json;

use super::messages::{Channel, strings};
use crate::engine::{Column, Output};
use crate::faults::{Fault, pause};
use crate::log::Period;
use crate::refusal::Refusal;
use crate::settings::TableDatabase;
use crate::sql::{self, Context, Statement};
use crate::state::{Slot, State};

/// The codes that `vague_errors` hides: an unknown column, and an unknown function.
const MISTAKES: [&str; 2] = ["42703", "42883"];

enum Rows<'a> {
    None,
    Listed(Vec<Vec<String>>),
    /// The slot is held until the client has taken every row.
    Computed {
        output: Arc<Output>,
        fault: Option<Fault>,
        event: String,
        began: Period,
        _slot: Slot<'a>,
    },
}

struct Answer<'a> {
    columns: Vec<Column>,
    rows: Rows<'a>,
    tag: String,
}

struct Session<'a, S> {
    state: &'a State,
    channel: Channel<S>,
    context: Context,
    prepared: HashMap<String, String>,
    portal: String,
    /// The portal's answer, if Describe has already computed it.
    described: Option<Answer<'a>>,
    in_transaction: bool,
}

pub fn run(state: &State, channel: Channel<impl Read + Write>, context: Context) -> Result<()> {
    let (prepared, portal) = Default::default();
    let mut session = Session { state, channel, context, prepared, portal, described: None, in_transaction: false };
    let mut failed = false;
    loop {
        let (tag, body) = session.channel.receive()?;
        if tag == b'X' {
            return Ok(());
        }
        if !failed && let Err(error) = session.handle(tag, &body) {
            ensure!(!error.is::<std::io::Error>(), error);
            match Refusal::of(error) {
                mistake if state.settings().vague_errors && MISTAKES.contains(&mistake.code.as_str()) => {
                    session.channel.refuse_vaguely(&mistake)?
                }
                refusal => session.channel.refuse(&refusal)?,
            }
            failed = true;
        }
        if matches!(tag, b'Q' | b'S') {
            (failed, session.described) = (false, None);
            session.channel.send(b'Z', if session.in_transaction { b"T" } else { b"I" });
        }
    }
}

fn cut() -> anyhow::Error {
    std::io::Error::other("a fault cut the connection").into()
}

impl<'a, S: Read + Write> Session<'a, S> {
    fn handle(&mut self, tag: u8, body: &[u8]) -> Result<()> {
        let mut parts = strings(body).into_iter();
        let (first, second) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
        match tag {
            b'Q' => {
                let statements = sql::statements(&first)?;
                if statements.is_empty() {
                    self.channel.send(b'I', &[]);
                }
                for statement in statements {
                    let answer = self.answer(statement)?;
                    if !answer.columns.is_empty() {
                        self.channel.describe(&answer.columns);
                    }
                    self.deliver(answer)?;
                }
            }
            b'P' => {
                self.prepared.insert(first, second);
                self.channel.send(b'1', &[]);
            }
            b'B' => {
                let counts = body.get(first.len() + second.len() + 2..).unwrap_or_default();
                let is_text = counts.starts_with(&[0; 4]) && counts.iter().skip(6).all(|byte| *byte == 0);
                ensure!(is_text, Refusal::new("0A000", "Parameters and binary results are not supported"));
                (self.portal, self.described) = (self.prepared.get(&second).cloned().unwrap_or_default(), None);
                self.channel.send(b'2', &[]);
            }
            b'D' => {
                let statement =
                    first.strip_prefix('S').map(|name| self.prepared.get(name).cloned().unwrap_or_default());
                if statement.is_some() {
                    self.channel.send(b't', &[0, 0]);
                }
                self.described = None;
                let answer = self.answer_text(&statement.clone().unwrap_or_else(|| self.portal.clone()))?;
                if answer.columns.is_empty() {
                    self.channel.send(b'n', &[])
                } else {
                    self.channel.describe(&answer.columns)
                }
                self.described = statement.is_none().then_some(answer);
            }
            // As on the service, a limit on the rows of an Execute is ignored.
            b'E' => {
                let answer = self.described.take().map_or_else(|| self.answer_text(&self.portal.clone()), Ok)?;
                self.deliver(answer)?;
            }
            b'C' => self.channel.send(b'3', &[]),
            b'S' | b'H' => {}
            _ => bail!(Refusal::new("08P01", "Unsupported message")),
        }
        Ok(())
    }

    fn answer_text(&mut self, text: &str) -> Result<Answer<'a>> {
        self.answer(sql::statements(text)?.pop().unwrap_or(Statement(Vec::new())))
    }

    fn answer(&mut self, statement: Statement) -> Result<Answer<'a>> {
        let (verb, name) = (statement.word(0), statement.word(1));
        let listed = |names: &str, rows| {
            let columns = names.split(' ').map(|name| Column { name: name.into(), oid: 25, modifier: -1 }).collect();
            Ok(Answer { columns, rows: Rows::Listed(rows), tag: "SHOW".into() })
        };
        match (verb.as_str(), name.as_str()) {
            _ if statement.is_query() => return self.query(statement),
            ("show", "tables") => {
                return listed(
                    "name dataSetId dataSet description resolved",
                    sql::show_tables(&self.state.store, &self.context.sandbox)?,
                );
            }
            ("show", "transaction") => return listed("transaction_isolation", vec![vec!["read committed".into()]]),
            ("set", "drop_system_columns") => self.context.system_columns = statement.word(3) == "false",
            ("set", "auto_to_json") => self.context.auto_json = statement.word(3) == "true",
            ("begin" | "commit" | "rollback", _) => self.in_transaction = verb == "begin",
            ("set" | "", _) => {}
            ("drop", _) => bail!(Refusal::new("42501", "DROP is not permitted")),
            _ => bail!(Refusal::new(
                "42601",
                format!("Syntax error encountered. Reason: [the emulator does not run {verb}]")
            )),
        }
        Ok(Answer { columns: Vec::new(), rows: Rows::None, tag: verb.to_uppercase() })
    }

    fn query(&self, mut statement: Statement) -> Result<Answer<'a>> {
        let (event, settings) = (format!("SQL {}", statement.sql()), self.state.settings());
        let began = self.state.log.period();
        std::thread::sleep(self.state.latency());
        if self.context.is_of_one_table && settings.table_database == TableDatabase::RefusesQueries {
            self.state.log.record(began, json!({"event": event}));
            bail!(Refusal::new("08P01", "The session has no tables"));
        }
        let fault = self.state.faults.draw(&event);
        if matches!(fault, Some(Fault::Error { .. } | Fault::Cut)) {
            self.state.log.record(began, json!({"event": event, "fault": true}));
        }
        match fault {
            Some(Fault::Error { code, message }) => bail!(Refusal { code, message }),
            Some(Fault::Cut) => return Err(cut()),
            Some(Fault::Delay { seconds }) => pause(seconds),
            _ => {}
        }
        let (cap, slot) = (statement.take_cap(&settings)?, self.state.slot());
        let quoted: Vec<_> =
            statement.0.iter().filter(|token| token.text.starts_with('`')).map(|token| token.text.clone()).collect();
        let mut request = statement.request(&self.state.store, &self.state.settings(), &self.context)?;
        request["cap"] = cap.into();
        let output = self.state.engine.run(request, settings.replay);
        let output = output.inspect_err(|_| self.state.log.record(began, json!({"event": event})))?;
        // Only a name that was quoted keeps its case.
        let mut columns = output.columns.clone();
        for column in columns.iter_mut().filter(|column| !quoted.contains(&format!("`{}`", column.name))) {
            column.name = column.name.to_lowercase();
        }
        Ok(Answer {
            columns,
            tag: format!("SELECT {}", output.rows),
            rows: Rows::Computed { output, fault, event, began, _slot: slot },
        })
    }

    fn deliver(&mut self, answer: Answer) -> Result<()> {
        match &answer.rows {
            Rows::None => {}
            Rows::Listed(rows) => rows.iter().for_each(|row| self.channel.row(row)),
            Rows::Computed { output, fault, event, began, .. } => {
                let mut file = File::open(&output.path)?;
                let bytes = file.metadata()?.len();
                let entry = json!({"event": event, "rows": output.rows, "bytes": bytes, "fault": fault.is_some()});
                self.state.log.record(*began, entry);
                if self.state.settings().notices {
                    self.channel.notice();
                }
                if let Some(Fault::ErrorAfter { rows, code, message }) = fault {
                    (0..output.rows.min(*rows)).try_for_each(|_| self.copy_row(&mut file))?;
                    bail!(Refusal::new(code, message));
                }
                self.copy((&mut file).take(bytes / 2))?;
                match fault {
                    Some(Fault::CutReply) => return Err(cut()),
                    Some(Fault::Hang { seconds }) => pause(*seconds),
                    _ => {}
                }
                self.copy(file)?;
                if self.state.settings().notices {
                    self.channel.notice();
                }
                if let Some(Fault::LoseReply) = fault {
                    return Err(cut());
                }
            }
        }
        self.channel.send(b'C', format!("{}\0", answer.tag).as_bytes());
        Ok(())
    }

    fn copy_row(&mut self, file: &mut File) -> Result<()> {
        let mut header = [0; 5];
        file.read_exact(&mut header)?;
        let [tag, length @ ..] = header;
        let mut body = vec![0; u32::from_be_bytes(length) as usize - 4];
        file.read_exact(&mut body)?;
        self.channel.send(tag, &body);
        Ok(())
    }

    fn copy(&mut self, mut source: impl Read) -> Result<()> {
        self.channel.flush()?;
        let mut buffer = vec![0; 256 << 10];
        while let length @ 1.. = source.read(&mut buffer)? {
            self.channel.stream.write_all(&buffer[..length])?;
            self.channel.flush()?;
        }
        Ok(())
    }
}
