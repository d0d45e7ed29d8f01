//! Access tokens: the user's own, or ones fetched from IMS and renewed before they expire.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use reqwest::Method;
use url::Url;

use super::Platform;
use super::http::{self, Body, Request};
use super::lenient::count;
use crate::base::secret::{Secret, fingerprint};
use crate::base::{cache, wait};
use crate::{Kind, Result, error, settings};

/// How long before its end a token is renewed, unless that is more than half its life.
const MARGIN: Duration = Duration::from_secs(500);

/// A token, and when to renew it. The lock is held during a fetch, so that only one is under way.
#[derive(Default)]
struct Fetched(Mutex<Option<(Secret, Instant)>>);

/// A token to send. `refused` is one that the platform has just turned down.
pub fn token(platform: &Platform, refused: Option<&Secret>) -> Result<Secret> {
    let access = &platform.access;
    let (Some(secret), Some(client), Some(scopes)) =
        (&access.credentials.client_secret, &access.credentials.api_key, &access.credentials.scopes)
    else {
        let given = access.credentials.user_token.as_ref().or(access.credentials.service_token.as_ref());
        return given.cloned().ok_or_else(|| settings::missing(&["user-token"]));
    };
    let key = fingerprint(&[&access.connection.ims_url, client.expose(), secret.expose(), scopes]);
    let cached = cache::entry::<Fetched>(&key);
    let mut known = wait::lock_slow(&cached.0)?;
    if let Some((token, renew_at)) = &*known
        && Instant::now() < *renew_at
        && refused.is_none_or(|refused| refused.expose() != token.expose())
    {
        return Ok(token.clone());
    }
    let form = vec![
        ("grant_type", "client_credentials".into()),
        ("client_id", client.expose().into()),
        ("client_secret", secret.expose().into()),
        ("scope", scopes.split([',', ' ']).filter(|scope| !scope.is_empty()).collect::<Vec<_>>().join(",")),
    ];
    let fetched = fetch(platform, form).map_err(|error| error.during("fetching a token from IMS"))?;
    *known = Some(fetched.clone());
    Ok(fetched.0)
}

fn fetch(platform: &Platform, form: Vec<(&'static str, String)>) -> Result<(Secret, Instant)> {
    let access = &platform.access;
    let url = Url::parse(&format!("{}/ims/token/v3", access.connection.ims_url));
    let url = url.map_err(|cause| error!(Usage, "bad `ims-url`: {cause}"))?;
    let request = Request { body: Body::Form(form), ..Request::new(Method::POST, url, String::new()) };
    let outcome = platform.retry.run(|| {
        let asked = Instant::now();
        let reply = http::exchange(&platform.client, access, &request, &request.url, &[])?;
        Ok((asked, reply.success(&access.credentials.sandbox)?.json()?))
    });
    let (asked, reply) = outcome.map_err(|mut error| {
        if matches!(error.status, Some(400..=403)) {
            (error.kind, error.status) = (Kind::Auth, None);
            return error.cure("Check `api-key` (the client id), `client-secret` and `scopes`.");
        }
        error
    })?;
    let token = reply["access_token"].as_str().ok_or_else(|| error!(Auth, "the reply has no access_token"))?;
    let life = Duration::from_secs(count(&reply["expires_in"]).unwrap_or(600).min(86_400));
    Ok((Secret::new(token), asked + life - MARGIN.min(life / 2)))
}
