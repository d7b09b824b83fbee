//! One module's traffic in the terminal, for `run -vv`.

use crate::{
    print::{printable, say},
    run::{Event, Target},
    runner::TrafficSink,
};
use console::style;

/// It prints each line at once, so modules that run side by side have their names before their lines.
pub struct TrafficView {
    prefix: String,
}

impl TrafficView {
    /// For the module at this index among all those of the run.
    pub fn new(targets: &[Target], index: usize) -> Self {
        let name = targets[index].slot().map_or_else(|| format!("module {}", index + 1), printable);
        Self { prefix: if targets.len() > 1 { format!("{name:10} ") } else { String::new() } }
    }

    pub fn sink(&self) -> TrafficSink {
        let prefix = self.prefix.clone();
        Box::new(move |line| say(format!("{prefix}{line}")))
    }

    pub fn show(&self, event: Event<'_>) {
        let heading = match event {
            Event::Started { record, .. } if !self.prefix.is_empty() => record.module.to_string(),
            Event::CaseStarting { id, .. } => id.into(),
            _ => return,
        };
        say(format!("{}  {}", self.prefix, style(printable(&heading)).bold()));
    }
}
