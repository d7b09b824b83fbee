//! Steps that check the display, by whichever means the rig has.

use super::{operator, screen_match};
use crate::{
    expr::Value,
    rig::View,
    runner::{case_log::CaseLog, session::Session, stop::Stop},
    suite::{Keep, ScreenCheck},
    units::{cells, on_off},
};

fn unseen(why: &str) -> Stop {
    Stop::Skipped("view", why.into())
}

fn on_or_off(what: &str, on: Option<bool>) -> Option<String> {
    on.map(|on| format!("{what} is {}", on_off(on)))
}

/// Through the analyser if it is on the display's bus, and otherwise by the camera.
pub fn look(session: &mut Session<'_>) -> Result<View, Stop> {
    let model = &session.dut().model;
    let Some(analyser) = session.fixtures().display_analyser() else {
        return session.fixtures().look_by_camera(model.columns, model.rows);
    };
    analyser.look(model.columns, model.rows)?.ok_or_else(|| unseen("the analyser has not seen every cell written"))
}

pub fn check(session: &mut Session<'_>, log: &mut CaseLog, check: &ScreenCheck, keep: &Keep) -> Result<Value, Stop> {
    session.channel().settle()?;
    session.wire().note("look at the screen");
    let _looking = session.wire().at_a_fixture();
    let model = &session.dut().model;
    let is_light = matches!(check, ScreenCheck::Light { .. });
    let is_for_the_analyser = !is_light && session.fixtures().display_analyser().is_some();
    let view = if is_for_the_analyser {
        look(session)?
    } else if session.fixtures().operator().screen {
        let Some(view) = ask_the_operator(session, log, check, keep)? else { return Ok(Value::Bool(true)) };
        view
    } else {
        session.fixtures().look_by_camera(model.columns, model.rows)?
    };
    let channel = session.channel();
    let (value, text) = screen_match::compare(check, &view, model.columns, &channel.glyphs_due())?;
    log.observe(keep.golden.as_deref(), text, channel.last_command());
    Ok(value)
}

/// Gives a view only of cells, since a yes says nothing of what was not asked.
fn ask_the_operator(
    session: &mut Session<'_>,
    log: &mut CaseLog,
    check: &ScreenCheck,
    keep: &Keep,
) -> Result<Option<View>, Stop> {
    let columns = session.dut().model.columns;
    let facts = match *check {
        ScreenCheck::Cells(ref right, None) if right.iter().flatten().all(|code| cells::is_plain(*code)) => {
            let screens = Vec::from_iter(right.iter().map(|cells| cells::barred(cells, columns)));
            let cells = right[operator::choose_screen(session.wire(), log, &screens)?].clone();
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
    if facts.is_empty() || keep.capture.is_some() || keep.golden.is_some() {
        return Err(unseen("an operator cannot judge this by eye"));
    }
    operator::choose_statement(session.wire(), log, "Look at the display. Is this so?", &[facts.join(", and ")])?;
    Ok(None)
}
