//! Adobe Experience Platform's public contract, served on loopback. It shares no code with the connector.

mod engine;
mod exports;
mod faults;
mod functions;
mod grammar;
mod housekeeping;
mod ingest;
mod jobs;
mod lag;
mod lake;
mod load;
mod log;
mod model;
mod profile;
mod refusal;
mod rest;
mod settings;
mod sql;
mod standard;
mod state;
mod store;
mod streaming;
mod sync;
mod tls;
mod wire;
mod xdm;
mod zone;

use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use state::State;
use store::Store;
use tokio::signal::unix::{SignalKind, signal};

/// Adobe Experience Platform on loopback, for demos and tests. Not Adobe's software.
#[derive(Parser)]
#[command(name = "aep-emulator", version)]
struct Arguments {
    /// The folder that holds the datasets
    #[arg(long, global = true, env = "AEP_EMULATOR_DATA", default_value = "aep-data")]
    data: PathBuf,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Listen on loopback, and print the environment to export
    Serve {
        /// The port for REST; 0 takes a free one
        #[arg(long, default_value_t = 0)]
        port: u16,
        /// The port for SQL; 0 takes a free one
        #[arg(long, default_value_t = 0)]
        sql_port: u16,
        /// Behave as Adobe's customers have seen the service do, and not only as its guides say
        #[arg(long)]
        observed: bool,
        /// A setting of docs/guide/emulator.md, such as limit_zero=empty
        #[arg(long = "set", value_name = "NAME=VALUE")]
        settings: Vec<String>,
    },
    /// Make a dataset from Parquet or JSON Lines, and print its id
    Load(load::Options),
}

fn main() -> std::process::ExitCode {
    let Arguments { data, command } = Arguments::parse();
    let outcome = Store::open(&data).and_then(|store| match command {
        Command::Serve { port, sql_port, observed, settings } => serve(store, port, sql_port, observed, &settings),
        Command::Load(options) => load::run(&store, &options).map(|id| println!("{id}")),
    });
    u8::from(outcome.inspect_err(|error| eprintln!("aep-emulator: {error:#}")).is_err()).into()
}

fn serve(store: Store, port: u16, sql_port: u16, observed: bool, settings: &[String]) -> Result<()> {
    let bind =
        |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).with_context(|| format!("cannot listen on port {port}"));
    let (rest, sql) = (bind(port)?, bind(sql_port)?);
    let (tls, certificate) = tls::config(&store)?;
    let url = format!("http://{}", rest.local_addr()?);
    let state = Arc::new(State::new(store, url.clone(), sql.local_addr()?.port())?);
    state.configure(serde_json::json!({"observed": observed}))?;
    for setting in settings {
        let (name, text) = setting.split_once('=').context("--set takes NAME=VALUE")?;
        let value = serde_json::from_str(text).unwrap_or_else(|_| serde_json::Value::from(text));
        state.configure(serde_json::json!({name: value}))?;
    }
    let environment = [
        ("AEP_PLATFORM_URL", url.as_str()),
        ("AEP_IMS_URL", &url),
        ("AEP_SSL_ROOT_CERT", &certificate.to_string_lossy()),
        ("AEP_EMULATOR_DATA", &state.store.root.to_string_lossy()),
        ("AEP_EMULATOR_SQL_PORT", &state.sql_port.to_string()),
        ("ORG_ID", state::ORG),
        ("SERVICE_API_KEY", state::API_KEY),
        ("USER_TOKEN", state::USER_TOKEN),
        ("SERVICE_TOKEN", state::SERVICE_TOKEN),
        ("SANDBOX_NAME", "prod"),
    ]
    .map(|(name, value)| format!("export {name}={}\n", shell_word(value)));
    ingest::resume(&state)?;
    let served = state.clone();
    std::thread::spawn(move || wire::serve(&served, &sql, &tls));
    rest.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
    let outcome = runtime.block_on(async {
        let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        print!("{}", environment.concat());
        tokio::select! {
            ended = rest::serve(state.clone(), rest) => ended,
            _ = interrupt.recv() => Ok(()),
            _ = terminate.recv() => Ok(()),
        }
    });
    runtime.shutdown_background();
    state.engine.stop();
    outcome
}

fn shell_word(value: &str) -> String {
    let is_plain = value.chars().all(|c| c.is_ascii_alphanumeric() || "/:@._-".contains(c));
    if is_plain { value.into() } else { format!("'{}'", value.replace('\'', r"'\''")) }
}
