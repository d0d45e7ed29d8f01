//! What kind of dataset `create-dataset` makes.

use super::values::Values;
use crate::{Result, bail, error};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Class {
    AdHoc,
    Profile,
    Event,
}

#[derive(Clone, Debug)]
pub struct Identity {
    /// A column of the frame, or a dotted path into one.
    pub column: String,
    pub namespace: String,
}

#[derive(Clone, Debug, Default)]
pub struct Creating {
    /// `None` if the option is not given.
    pub class: Option<Class>,
    pub schema_id: Option<String>,
    pub identity: Option<Identity>,
    pub enable_profile: bool,
    pub upsert: bool,
    /// Whether a decimal that a double may not hold gets a number field, rather than a string.
    pub wide_numbers: bool,
    pub description: Option<String>,
}

impl Class {
    pub fn name(self) -> &'static str {
        match self {
            Self::AdHoc => "adhoc",
            Self::Profile => "profile",
            Self::Event => "event",
        }
    }
}

impl Creating {
    /// The keys of the options that these settings come from.
    pub const KEYS: [&str; 7] =
        ["xdm-class", "schema-id", "identity", "enable-profile", "upsert", "wide-decimals", "description"];

    pub(super) fn resolve(values: &Values) -> Result<Self> {
        let classes = [Class::AdHoc, Class::Profile, Class::Event].map(|class| (class.name(), class));
        Ok(Self {
            class: values.rank("xdm-class").map(|_| values.choice("xdm-class", &classes)).transpose()?,
            schema_id: values.owned("schema-id"),
            identity: values.text("identity").map(identity).transpose()?,
            enable_profile: values.flag("enable-profile")?,
            upsert: values.flag("upsert")?,
            wide_numbers: values.choice("wide-decimals", &[("string", false), ("number", true)])?,
            description: values.owned("description"),
        })
    }

    /// Refuses options that a new dataset of this class cannot have.
    pub fn check(&self, class: Class) -> Result<()> {
        if class == Class::AdHoc && (self.enable_profile || self.upsert || self.identity.is_some()) {
            bail!(Usage, "`identity`, `enable-profile` and `upsert` need `xdm-class` to be profile or event.");
        }
        if self.upsert && class == Class::Event {
            bail!(Usage, "events cannot be updated, so `upsert` is for xdm-class=profile only.");
        }
        if self.upsert && !self.enable_profile {
            bail!(Usage, "`upsert` is a setting of Profile. Set `enable-profile` to true too; that cannot be undone.");
        }
        Ok(())
    }
}

fn identity(text: &str) -> Result<Identity> {
    let parts = text.rsplit_once(':').map(|(column, namespace)| (column.trim(), namespace.trim()));
    let (column, namespace) =
        parts.filter(|(column, code)| !column.is_empty() && !code.is_empty()).ok_or_else(|| {
            error!(Usage, "`identity` is '{text}'. Give a column and a namespace's code, such as email:Email.")
        })?;
    Ok(Identity { column: column.into(), namespace: namespace.into() })
}
