//! Where COPY put its output.

use url::Url;

use super::credentials;
use crate::platform::Platform;
use crate::platform::jobs::JobOutput;
use crate::read::resolved::Load;
use crate::read::route::parquet::{CURE, Cloud, Location, Options, given_options, has_credentials};
use crate::settings::is_loopback;
use crate::{Error, Kind, Result, bail, error};

pub fn locate(platform: &Platform, load: &Load, output: &JobOutput) -> Result<Location> {
    let address = output.location.as_ref().ok_or_else(|| error!(Service, "the job gave no copyURI"))?;
    let url = Url::parse(address).map_err(|cause| error!(Service, "the copyURI {address} is not a URL: {cause}"))?;
    let given = given_options(&load.reading)?;
    let (cloud, path, mut options) = parse(&url, platform.is_loopback(), &given)?;
    options.extend(given);
    if cloud != Cloud::Local && !has_credentials(&options) {
        let lake = match cloud {
            Cloud::Azure => credentials::principal(platform, load.source.dataset.as_deref()),
            _ => Err(error!(Auth, "there are no credentials for the job's output")),
        };
        let lake = lake.map_err(|error| match error.kind {
            Kind::Usage | Kind::NotFound | Kind::Auth => Error { kind: Kind::Auth, ..error }.cure(CURE),
            _ => error,
        });
        options.extend(lake?);
    }
    Ok(Location { cloud, path, options: options.into() })
}

fn parse(url: &Url, on_loopback: bool, given: &Options) -> Result<(Cloud, String, Options)> {
    let (host, mut path) = (url.host_str().unwrap_or_default(), url.path().trim_start_matches('/'));
    let mut options = Options::new();
    let mut set = |key: &str, value: &str| options.insert(key.into(), value.into());
    let mut next_segment = || {
        let (first, rest) = path.split_once('/').unwrap_or((path, ""));
        path = rest;
        first
    };
    let cloud = match url.scheme() {
        "file" if on_loopback => Cloud::Local,
        "file" => bail!(Service, "the copyURI is a local file, which is only accepted from a platform on loopback"),
        "s3" | "s3a" => {
            set("bucket", host);
            Cloud::S3
        }
        // Azure's emulator has the account in the path.
        "http" | "https" if on_loopback && is_loopback(url) => {
            let account = next_segment();
            set("account_name", account);
            set("endpoint", &format!("{}/{account}", url.origin().ascii_serialization()));
            set("container_name", next_segment());
            Cloud::Azure
        }
        "az" | "azure" | "abfs" | "abfss" | "adl" if !host.contains('.') => {
            set("container_name", if url.username().is_empty() { host } else { url.username() });
            Cloud::Azure
        }
        "abfs" | "abfss" | "wasb" | "wasbs" | "az" | "adl" | "https"
            if host.contains(".blob.") || host.contains(".dfs.") =>
        {
            set("account_name", host.split('.').next().unwrap_or(host));
            set("container_name", if url.username().is_empty() { next_segment() } else { url.username() });
            if !given.contains_key("use_emulator") {
                set("endpoint", &format!("https://{}", host.replacen(".dfs.", ".blob.", 1)));
            }
            Cloud::Azure
        }
        "adl" if given.contains_key("container_name") => Cloud::Azure,
        scheme => {
            let cure = "If Azure serves the same path, set `storage.account_name` and `storage.container_name`; \
                        else use batch-source=files or batch-source=ctas.";
            return Err(error!(Service, "cannot read a copyURI of the form {scheme}://{host}").cure(cure));
        }
    };
    if let Some(signature) = url.query().filter(|_| cloud == Cloud::Azure) {
        set("sas_key", signature);
    }
    Ok((cloud, path.into(), options))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(address: &str, on_loopback: bool) -> Result<String> {
        let (_, path, options) = parse(&Url::parse(address).unwrap(), on_loopback, &Options::new())?;
        Ok(options.into_values().chain([path]).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn addresses_give_their_account_container_and_path() {
        let azure = "lake fs https://lake.blob.core.windows.net users/q";
        assert_eq!(parsed("abfss://fs@lake.dfs.core.windows.net/users/q", false).unwrap(), azure);
        assert_eq!(parsed("https://lake.blob.core.windows.net/fs/users/q", false).unwrap(), azure);
        assert_eq!(parsed("s3a://bucket/users/q", false).unwrap(), "bucket users/q");
        assert!(
            parsed("adl://old.azuredatalakestore.net/q", false).unwrap_err().message.contains("batch-source=files")
        );
    }

    #[test]
    fn only_a_platform_on_loopback_may_name_something_local() {
        assert_eq!(parsed("file:///tmp/q", true).unwrap(), "tmp/q");
        assert!(parsed("file:///etc", false).is_err() && parsed("http://127.0.0.1:1/a/b", false).is_err());
    }
}
