//! A host and a port that a secret may be sent to, and the lists that allow one.

use std::fmt;
use std::net::IpAddr;

use url::Url;

use crate::{Result, error};

const ADOBE_DOMAINS: [&str; 2] = ["adobe.io", "adobelogin.com"];
const INLETS_HOST: &str = "dcs.adobedc.net";
/// Adobe's customers run their own code here.
const CUSTOMERS_DOMAIN: &str = "runtime.adobe.io";

#[derive(Clone, PartialEq)]
pub struct Endpoint {
    host: String,
    port: u16,
}

impl Endpoint {
    pub fn new(host: &str, port: u16) -> Self {
        Self { host: host.trim_matches(['[', ']']).to_lowercase(), port }
    }

    /// `None` also for a URL whose host two parsers could disagree on, such as `https://a\@b`.
    pub fn of_url(text: &str) -> Option<Self> {
        let is_plain = text.chars().all(|c| c.is_ascii_graphic() && !"\\@".contains(c));
        let url = Url::parse(text).ok().filter(|_| is_plain)?;
        Some(Self::new(url.host_str()?, url.port_or_known_default()?))
    }

    pub fn with_port(self, port: u16) -> Self {
        Self { port, ..self }
    }

    pub fn is_adobes(&self) -> bool {
        (self.host == INLETS_HOST || ADOBE_DOMAINS.iter().any(|domain| self.is_under(domain)))
            && !(self.host == CUSTOMERS_DOMAIN || self.is_under(CUSTOMERS_DOMAIN))
    }

    fn is_under(&self, domain: &str) -> bool {
        let is_name = self.host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c));
        is_name && self.host.strip_suffix(domain).is_some_and(|start| start.ends_with('.'))
    }

    /// Whether a value of `allowed-endpoints` has this endpoint. `https://a.example` allows one port, as
    /// `a.example:5432` does; `a.example` allows every port, and `*.a.example` every host below that name.
    pub fn is_listed_in(&self, list: &str) -> Result<bool> {
        for entry in list.split([',', ' ']).filter(|entry| !entry.is_empty()) {
            let unusable =
                || error!(Usage, "`allowed-endpoints` has '{entry}'. Give URLs, or hosts with or without ports.");
            // A scheme with no default port keeps a port such as 443.
            let url = if entry.contains("://") { Url::parse(entry) } else { Url::parse(&format!("any://{entry}")) };
            let url = url.map_err(|_| unusable())?;
            let listed =
                Self::new(url.host_str().ok_or_else(unusable)?, url.port_or_known_default().unwrap_or(self.port));
            let has_host =
                listed.host.strip_prefix("*.").map_or(listed.host == self.host, |domain| self.is_under(domain));
            if has_host && listed.port == self.port {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(output, "[{}]:{}", self.host, self.port),
            false => write!(output, "{}:{}", self.host, self.port),
        }
    }
}

pub fn is_loopback(url: &Url) -> bool {
    is_loopback_host(url.host_str().unwrap_or_default())
}

pub fn is_loopback_host(host: &str) -> bool {
    let host = host.trim_matches(['[', ']']);
    host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_adobes_own_hosts_are_adobes() {
        let is_adobes = |url| Endpoint::of_url(url).is_some_and(|endpoint| endpoint.is_adobes());
        assert!(is_adobes("https://platform-va7.adobe.io") && is_adobes("https://IMS-na1.adobelogin.com:8443"));
        assert!(is_adobes("https://dcs.adobedc.net/collection/1") && !is_adobes("https://shop.data.adobedc.net"));
        for url in [
            "https://notadobe.io",
            "https://platform.adobe.io.example.com",
            "https://platform.adobe.io@example.com",
            "https://platform.adobe.io\\@example.com",
            "https://runtime.adobe.io/api/v1/web/anybody",
            "https://anybody.runtime.adobe.io",
        ] {
            assert!(!is_adobes(url), "{url}");
        }
    }

    #[test]
    fn a_list_allows_hosts_ports_and_domains() {
        let list = "https://a.example, b.example:443,c.example *.d.example [::1]:7";
        let is_listed = |host, port| Endpoint::new(host, port).is_listed_in(list).unwrap();
        for (host, port) in [("A.example", 443), ("b.example", 443), ("c.example", 1), ("x.d.example", 2), ("::1", 7)] {
            assert!(is_listed(host, port), "{host}");
        }
        for (host, port) in [("a.example", 444), ("b.example", 1), ("x.c.example", 1), ("xd.example", 2), ("::1", 8)] {
            assert!(!is_listed(host, port), "{host}");
        }
    }
}
