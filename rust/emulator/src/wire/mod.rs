//! The SQL port: PostgreSQL's protocol, over TLS only. This file accepts connections and logs them in.

mod messages;
mod session;

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::{Result, bail, ensure};
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use serde_json::json;

use crate::faults::{Fault, pause};
use crate::refusal::Refusal;
use crate::settings::TableDatabase;
use crate::sql::Context;
use crate::state::{ORG, SANDBOXES, State};
use messages::{Channel, strings};

const SSL_REQUEST: u32 = 80_877_103;
const GSS_REQUEST: u32 = 80_877_104;
const CANCEL_REQUEST: u32 = 80_877_102;

pub fn serve(state: &Arc<State>, listener: &TcpListener, tls: &Arc<ServerConfig>) {
    for socket in listener.incoming().flatten() {
        let (state, tls) = (state.clone(), tls.clone());
        std::thread::spawn(move || {
            let open = state.sessions.fetch_add(1, SeqCst);
            // A client that hangs up is no fault of ours.
            drop(connect(&state, socket, tls, open));
            state.sessions.fetch_sub(1, SeqCst);
        });
    }
}

fn connect(state: &State, socket: TcpStream, tls: Arc<ServerConfig>, open: usize) -> Result<()> {
    socket.set_nodelay(true)?;
    let mut plain = Channel::new(socket);
    loop {
        match plain.untagged()?.first_chunk().map(|code| u32::from_be_bytes(*code)) {
            Some(SSL_REQUEST) => break plain.stream.write_all(b"S")?,
            Some(GSS_REQUEST) => plain.stream.write_all(b"N")?,
            // As on the service, a query runs to its end.
            Some(CANCEL_REQUEST) => return Ok(()),
            _ => return plain.refuse(&Refusal::new("28000", "SSL is required")),
        }
    }
    let mut connection = ServerConnection::new(tls)?;
    connection.set_buffer_limit(None);
    let mut channel = Channel::new(StreamOwned::new(connection, plain.stream));
    match log_in(state, &mut channel, open) {
        Ok(context) => session::run(state, channel, context),
        Err(error) => channel.refuse(&error.downcast()?),
    }
}

fn log_in(state: &State, channel: &mut Channel<impl Read + Write>, open: usize) -> Result<Context> {
    let parameters = strings(channel.untagged()?.get(4..).unwrap_or_default());
    let parameter = |name: &str| parameters.chunks_exact(2).find(|pair| pair[0] == name).map_or("", |pair| &pair[1]);
    channel.send(b'R', &3u32.to_be_bytes());
    let password = strings(&channel.receive()?.1).swap_remove(0);
    state.log.record(state.log.period(), json!({"event": "LOGIN", "database": parameter("database")}));
    std::thread::sleep(state.latency());
    match state.faults.draw("LOGIN") {
        Some(Fault::Error { code, message }) => bail!(Refusal { code, message }),
        Some(Fault::Delay { seconds }) => pause(seconds),
        Some(_) => bail!("a fault cut the connection"),
        None => {}
    }
    ensure!(
        parameter("user") == ORG && state.accepts(&password),
        Refusal::new("28P01", "Invalid authentication token")
    );
    ensure!(open < state.settings().sessions, Refusal::new("58000", "Session Limit Reached"));
    let sandbox = parameter("database").split(':').next().unwrap_or_default();
    ensure!(SANDBOXES.contains(&sandbox), Refusal::new("42P12", "No tables were found for this dbName"));
    let is_of_one_table = parameter("database").split_once(':').is_some_and(|(_, tables)| tables != "all");
    let is_refused = is_of_one_table && state.settings().table_database == TableDatabase::RefusesLogin;
    ensure!(!is_refused, Refusal::new("28000", "The database is not open to this user"));
    channel.send(b'R', &0u32.to_be_bytes());
    let statuses = "server_version=9.6.0 client_encoding=UTF8 server_encoding=UTF8 DateStyle=ISO TimeZone=UTC \
                    integer_datetimes=on standard_conforming_strings=on";
    statuses.split(' ').for_each(|status| channel.send(b'S', format!("{}\0", status.replace('=', "\0")).as_bytes()));
    channel.send(b'K', &[0; 8]);
    channel.send(b'Z', b"I");
    Ok(Context { sandbox: sandbox.into(), is_of_one_table, ..Context::default() })
}
