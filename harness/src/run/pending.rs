//! The journals that killed runs have left on a port.

use super::Target;
use crate::{
    model::Catalog,
    rig::RigError,
    runner::{Applied, Connection, Trust, apply_journal},
};

/// Puts back what they hold, and gives a sentence for each.
pub fn apply_pending(target: &Target, connection: &mut Connection, catalog: &Catalog) -> Result<Vec<String>, RigError> {
    let mut lines = Vec::new();
    for path in target.journals().iter().flat_map(|journals| journals.pending()) {
        lines.push(match apply_journal(connection, catalog, &path, Trust::Check)? {
            Applied::Restored { settings, warning } => restored_line(&settings, warning),
            Applied::AnotherModule(how) => format!(
                "an interrupted run left a journal for another module ({how}), so it was not applied. When that module is \
                 connected, run `orbitest recover --journal {}`; or delete that file",
                path.display()
            ),
        });
    }
    Ok(lines)
}

pub fn restored_line(settings: &[String], warning: Option<String>) -> String {
    let warning = warning.map(|warning| format!(". Warning: {warning}")).unwrap_or_default();
    format!("restored from the journal of an interrupted run: {}{warning}", settings.join("; "))
}
