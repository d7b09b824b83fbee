//! The console's loop: it takes a line, carries it out, records it, and says what went wrong.

use super::{
    help::help,
    input::{Input, Typed},
    perform::Hands,
    recording::{CLEAR_SCREEN, Recording, Response, Screen, screen_after},
    request::{self, Action, Request},
    saving::{Saved, Saving},
};
use crate::{
    interrupt::Interrupt,
    print::{complain, printable, say},
    runner::{LiveCase, Setback},
    source::{Flaw, Problem},
    traffic::Decoder,
    units::{hex, ms},
};
use std::time::Duration;

/// How often the link and the signals are looked at while no line comes.
const TICK: Duration = ms(10);
/// A saved session ends by listening for as long as a suite gives any reply.
const LAST_SILENCE: Duration = ms(1000);

/// How a session went.
#[derive(Default)]
pub struct Summary {
    pub was_at_a_terminal: bool,
    /// Lines that were wrong or refused.
    pub bad_lines: usize,
    pub module_went_wrong: bool,
    pub rig_went_wrong: bool,
    /// None if it was not to be saved.
    pub saved: Option<Saved>,
}

/// Takes lines from standard input until it ends, a signal comes or the module is lost.
pub fn attend(live: &mut LiveCase<'_, '_>, saving: &mut Saving, interrupt: &Interrupt) -> Summary {
    let model = live.dut().model.clone();
    let input = match Input::open(&model) {
        Ok(input) => input,
        Err(error) => {
            complain("error", Problem::new(format!("cannot read the input: {error}"), "give the lines in a pipe"));
            return Summary { rig_went_wrong: true, ..Summary::default() };
        }
    };
    let mut session = Session {
        summary: Summary { was_at_a_terminal: input.is_a_terminal(), ..Summary::default() },
        idle_since: live.now(),
        live,
        input,
        decoder: Decoder::new(model),
        recording: Recording::default(),
        saving,
        interrupt,
        is_over: false,
    };
    session.begin();
    while !session.is_over && !interrupt.is_raised() {
        session.take_a_line();
        session.saving.keep_up(&session.recording, session.live.dut());
    }
    Summary { saved: session.saving.finish(&session.recording, session.live.dut()), ..session.summary }
}

struct Session<'a, 'r, 's> {
    live: &'a mut LiveCase<'r, 's>,
    input: Input,
    decoder: Decoder,
    recording: Recording,
    saving: &'a mut Saving,
    interrupt: &'a Interrupt,
    summary: Summary,
    /// The recording covers the time up to here.
    idle_since: Duration,
    is_over: bool,
}

impl Session<'_, '_, '_> {
    fn begin(&mut self) {
        if self.input.is_a_terminal() {
            say("Type `help` for the commands. Tab completes, and Ctrl-D leaves.");
        }
        if let Err(setback) = self.live.follow_the_display() {
            self.report(setback, String::new());
        }
    }

    fn take_a_line(&mut self) {
        let name = printable(&self.live.dut().model.name);
        let prompt = if self.live.is_mid_command() { format!("{name} (in a command)> ") } else { format!("{name}> ") };
        let typed = self.input.next(&prompt, TICK);
        let is_a_numbered_line = matches!(typed, Some(Typed::Text(_))) && !self.input.is_a_terminal();
        let place = if is_a_numbered_line { format!("line {}: ", self.input.line_number()) } else { String::new() };
        let outcome = match typed {
            None => self.poll(),
            Some(Typed::Text(line)) => self.poll().and_then(|()| self.carry_out(&line)),
            Some(Typed::End) => self.end(),
            Some(Typed::CtrlC) => Err(Setback::Interrupted),
            Some(Typed::Unreadable(why)) => {
                self.is_over = true;
                let fix = "give it as UTF-8 text, with one command in a line";
                Err(Setback::Refused(Flaw::new(format!("cannot read the input any further: {why}"), fix)))
            }
        };
        if let Err(setback) = outcome {
            self.report(setback, place);
        }
        if let Some(incidents) = self.live.take_incidents() {
            self.summary.module_went_wrong = true;
            self.recording.add_gap(&incidents);
            self.input.aside(|| complain("error", &incidents));
        }
        if !self.live.is_mid_command() {
            self.recording.note_whole();
        }
    }

    fn carry_out(&mut self, line: &str) -> Result<(), Setback> {
        let dut = self.live.dut();
        match request::parse(line, &dut.model).map_err(Setback::Refused)? {
            Request::Nothing => {}
            Request::Act(action) => {
                self.start_from_a_blank_screen(&action)?;
                self.perform(&action)?;
            }
            Request::Save(path) => {
                self.saving.change_file(path.clone()).map_err(Setback::Refused)?;
                say(printable(&format!("saving the session as {}", path.display())));
            }
            Request::Help(topic) => {
                for line in help(topic.as_deref(), dut).map_err(Setback::Refused)? {
                    say(printable(&line));
                }
            }
            Request::Quit => self.end()?,
        }
        Ok(())
    }

    /// A suite can check a screen only if all of it is the suite's own doing. So a session that is being saved clears
    /// the screen before it first draws or looks.
    fn start_from_a_blank_screen(&mut self, next: &Action) -> Result<(), Setback> {
        let model = &self.live.dut().model;
        let could_be_checked = self.saving.is_wanted() && self.live.can_look();
        let needs_it = matches!(next, Action::Look) || screen_after(next, model) == Screen::Mixed;
        let is_the_moment = self.recording.screen() == Screen::AsFound && !self.live.is_mid_command();
        match model.commands.get(CLEAR_SCREEN) {
            Some(clear) if could_be_checked && needs_it && is_the_moment => {
                self.perform(&Action::Command(clear.clone(), Vec::new()))?;
                self.recording.note_whole();
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn with_hands<T>(&mut self, work: impl FnOnce(Hands<'_, '_, '_>) -> T) -> T {
        let show = |lines: &[String]| self.input.aside(|| say(lines.join("\n")));
        work(Hands::new(self.live, &mut self.decoder, &show))
    }

    fn perform(&mut self, action: &Action) -> Result<(), Setback> {
        let dut = self.live.dut();
        // A key that is down may repeat, so the time spent at the prompt is part of the session.
        if self.live.holds_a_key() && self.live.is_powered() && self.live.runs_in_real_time() {
            self.record_idle_time(&Response { heard: Vec::new(), silence: Some(Duration::ZERO) });
        }
        if matches!(action, Action::Look) {
            let view = self.with_hands(|hands| hands.look())?;
            if !self.recording.add_look(&view, dut) && self.saving.is_wanted() {
                complain("note", "the suite will not check this screen; it checks those after a clear-screen");
            }
        } else {
            let had_tried_the_adapter = self.live.has_tried_the_adapter();
            let response = self.with_hands(|hands| hands.perform(action))?;
            self.recording.add(action, &response, dut);
            if self.live.has_tried_the_adapter() && !had_tried_the_adapter {
                self.recording.doubt_the_screen();
            }
        }
        self.idle_since = self.live.now();
        Ok(())
    }

    /// Shows and records what comes between lines. In virtual time there is no such time.
    fn poll(&mut self) -> Result<(), Setback> {
        if !self.live.runs_in_real_time() {
            return Ok(());
        }
        let Some(response) = self.with_hands(|hands| hands.poll())? else { return Ok(()) };
        let heard = Vec::from_iter(response.heard.iter().flat_map(|run| run.bytes.iter().copied()));
        let are_keys = heard.iter().all(|byte| self.decoder.is_a_key_code(*byte));
        if are_keys && !self.live.holds_a_key() {
            let codes = hex::format(&heard);
            self.recording.add_comment(&format!("{codes} came here from a key pressed by hand, and is not expected."));
        } else {
            self.record_idle_time(&response);
        }
        Ok(())
    }

    fn record_idle_time(&mut self, response: &Response) {
        let now = self.live.now();
        let idle = now.saturating_sub(self.idle_since + response.silence.unwrap_or_default());
        self.idle_since = now;
        if idle >= TICK || !response.heard.is_empty() {
            self.recording.add(&Action::Wait(idle.max(TICK)), response, self.live.dut());
        }
    }

    fn end(&mut self) -> Result<(), Setback> {
        self.is_over = true;
        if self.live.is_mid_command() {
            complain("note", "the last command was not whole, so it is finished in the most harmless way");
            let completion = self.live.completion()?;
            self.perform(&Action::Bytes(completion))?;
        }
        // A key may send a code as it opens, which the suite has to expect.
        for key in self.live.held_keys() {
            self.perform(&Action::Release(key))?;
        }
        if self.saving.is_wanted() && self.recording.checks_anything() && self.live.is_powered() {
            self.perform(&Action::Wait(LAST_SILENCE))?;
        }
        Ok(())
    }

    /// `place` stands before the message.
    fn report(&mut self, setback: Setback, place: String) {
        let reason = match setback {
            Setback::Interrupted if self.interrupt.is_raised() => return,
            Setback::Interrupted => return self.interrupt.raise(),
            Setback::Refused(flaw) => {
                self.summary.bad_lines += 1;
                return complain("error", Problem::new(place + &flaw.cause, flaw.fix));
            }
            Setback::Module(reason) => {
                self.summary.module_went_wrong = true;
                reason
            }
            Setback::Rig(reason) => {
                self.summary.rig_went_wrong = true;
                reason
            }
        };
        self.input.aside(|| complain("error", place + &reason));
        self.recording.add_gap(&reason);
        self.decoder.restart();
        if self.live.regain() {
            self.input.aside(|| complain("note", "the module answers, and its keys and switches are at rest"));
        } else {
            // A module that never answers again looks the same as a pulled cable.
            self.summary.module_went_wrong = false;
            self.summary.rig_went_wrong = true;
            self.is_over = true;
        }
    }
}
