//! Which routes are open, as far as can be told without a job.

use super::Tenant;
use super::report::{Finding, Report};
use super::sample::{Reads, Sample};
use crate::Result;
use crate::platform::Platform;
use crate::read;
use crate::read::route::entitlements::{
    DATA_ACCESS, DataAccess, EXPORT_LICENCE, STORAGE_CREDENTIALS, data_access, is_refused, lacks_data_access,
};

const BY_A_JOB: &str = "only a job shows Data Distiller; --write runs one";

fn closed(needs: &str) -> Finding {
    Finding::differs("closed", format!("It needs {needs}"))
}

pub fn check(tenant: &Tenant, sample: Option<&Sample>, reads: Reads, report: &mut Report) -> Result<()> {
    let interactive =
        if reads.interactive { Finding::holds("open") } else { closed("the SQL login, and a read to work") };
    report.add("route-interactive", "mode=interactive", "", Ok(interactive))?;
    let dataset = sample.map(|sample| sample.dataset.id.as_str());
    let copy = |platform: &Platform| {
        let lacks = read::copy_lacks(platform, &tenant.settings.reading, dataset)?.is_some();
        Ok(if lacks { closed(STORAGE_CREDENTIALS) } else { Finding::not_tried(BY_A_JOB) })
    };
    let ctas = |platform: &Platform| {
        Ok(if lacks_data_access(platform, dataset)? { closed(DATA_ACCESS) } else { Finding::not_tried(BY_A_JOB) })
    };
    let files = |platform: &Platform| {
        Ok(match dataset {
            _ if reads.files => Finding::holds("open"),
            _ if lacks_data_access(platform, dataset)? => closed(DATA_ACCESS),
            _ if data_access(platform, dataset)? != DataAccess::Open => closed("a role that has the dataset's labels"),
            Some(_) => closed("files that hold their batch's rows"),
            None => Finding::not_tried("no dataset with rows"),
        })
    };
    let export = |platform: &Platform| {
        let listed = platform.zone().and_then(|_| platform.is_exportable(dataset.unwrap_or_default()));
        Ok(match listed {
            Ok(false) if dataset.is_some() => Finding::differs(
                "open, but not for this dataset",
                "Adobe exports events, and datasets enabled for Profile",
            ),
            Ok(_) => Finding::holds("open"),
            Err(error) if is_refused::<()>(Err(error.clone()))? => closed(EXPORT_LICENCE),
            Err(error) => return Err(error),
        })
    };
    type Probe<'a> = &'a dyn Fn(&Platform) -> Result<Finding>;
    let routes: [(&str, Probe); 4] = [("export", &export), ("copy", &copy), ("ctas", &ctas), ("files", &files)];
    for (name, probe) in routes {
        let outcome = tenant.platform.as_ref().map_or(Ok(Finding::not_tried("no credentials")), probe);
        report.add(&format!("route-{name}"), &format!("batch-source={name}"), "Use another route", outcome)?;
    }
    Ok(())
}
