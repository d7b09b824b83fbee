//! Steps that look at the display, by whichever means the rig has.

use super::{act::StepRunner, fixtures::required, sight, stop::Stop};
use crate::{
    expr::Value,
    record::Difference,
    rig::{
        Fixture, View,
        operator::{self, Answer},
    },
    suite::{Keep, Level, ScreenCheck},
    units::{cells, on_off},
};

fn unseen(why: &str) -> Stop {
    Stop::Skipped("view", why.into())
}

fn on_or_off(what: &str, on: Option<bool>) -> Option<String> {
    on.map(|on| format!("{what} is {}", on_off(on)))
}

impl StepRunner<'_, '_> {
    pub fn look(&mut self, sight: &ScreenCheck, keep: &Keep) -> Result<Value, Stop> {
        self.session.settle()?;
        self.session.wire.note("look at the screen");
        let _looking = self.session.wire.at_a_fixture();
        let (model, fixtures) = (&self.session.dut.model, &mut *self.session.fixtures);
        let (columns, rows, is_light) = (model.columns, model.rows, matches!(sight, ScreenCheck::Light { .. }));
        let view = match fixtures.analyser.as_mut().filter(|it| it.probes.display.is_some() && !is_light) {
            Some(analyser) => {
                analyser.look(columns, rows)?.ok_or_else(|| unseen("the analyser has not seen every cell written"))?
            }
            None if fixtures.operator.screen => match self.confirm(sight, keep)? {
                Some(view) => view,
                None => return Ok(Value::Bool(true)),
            },
            None => required(fixtures.camera.as_mut(), Fixture::Screen)?.look(columns, rows)?,
        };
        let (value, text) = sight::compare(sight, &view, columns, &self.session.loose.glyphs_due)?;
        self.observe(keep, text);
        Ok(value)
    }

    /// Gives the index of the choice that the operator sees.
    fn ask(&mut self, question: &str, choices: &[String], is_screen: bool) -> Result<usize, Stop> {
        let wire = &mut *self.session.wire;
        let answer = operator::ask(question, choices, &|| wire.check_interrupt().is_err())?;
        self.findings.by_operator = true;
        let said = match answer {
            Answer::Chosen(index) => format!("sees {}", choices[index]),
            _ => "does not see what is expected".into(),
        };
        wire.note(format!("the operator {said}"));
        match answer {
            Answer::Chosen(index) => Ok(index),
            Answer::No => {
                let difference =
                    Difference { expected: choices[0].clone(), actual: "something else".into(), is_screen };
                let what = if is_screen { "the expected screen" } else { &choices[0] };
                Err(Stop::Wrong(format!("the operator did not see this: {what}"), Some(difference)))
            }
            Answer::CannotTell => Err(unseen("the operator could not tell")),
            Answer::Interrupted => Err(Stop::Interrupted),
        }
    }

    /// Gives a view only of cells, since a yes says nothing of what was not asked.
    fn confirm(&mut self, sight: &ScreenCheck, keep: &Keep) -> Result<Option<View>, Stop> {
        let columns = self.session.dut.model.columns;
        let claims = match *sight {
            ScreenCheck::Cells(ref right) if right.iter().flatten().all(|code| cells::is_plain(*code)) => {
                let choices = Vec::from_iter(right.iter().map(|cells| cells::barred(cells, columns)));
                let cells = right[self.ask("Does the screen show this?", &choices, true)?].clone();
                return Ok(Some(View { cells, ..View::default() }));
            }
            ScreenCheck::Cursor { column, row, underline, block }
                if column.or(row).is_none() || underline == Some(true) || block == Some(true) =>
            {
                let place = |name: &str, number: Option<i64>| number.map(|number| format!("it is in {name} {number}"));
                let shapes = [on_or_off("the underline cursor", underline), on_or_off("the block cursor", block)];
                shapes.into_iter().chain([place("column", column), place("row", row)]).flatten().collect()
            }
            ScreenCheck::Light { on, brightness: None, contrast: None } => Vec::from_iter(on_or_off("the light", on)),
            _ => Vec::new(),
        };
        if claims.is_empty() || keep.capture.is_some() || keep.golden.is_some() {
            return Err(unseen("an operator cannot judge this by eye"));
        }
        self.ask("Look at the display. Is this so?", &[claims.join(", and ")], false).map(|_| None)
    }

    pub fn confirm_level(&mut self, output: u8, wanted: Level) -> Result<&'static str, Stop> {
        let levels: &[_] = match wanted {
            Level::High => &["high"],
            Level::Low => &["low"],
            Level::Any => &["high", "low"],
        };
        self.session.settle()?;
        let _asking = self.session.wire.at_a_fixture();
        let choices = Vec::from_iter(levels.iter().map(|level| format!("output {output} is {level}")));
        Ok(levels[self.ask("Look at the outputs. Is this so?", &choices, false)?])
    }
}
