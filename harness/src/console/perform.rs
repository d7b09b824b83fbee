//! Carries out one action on the module, and puts what passes into words.

use super::{
    recording::{Response, Run},
    request::Action,
};
use crate::{
    rig::{Key, View},
    runner::{LiveCase, QUIET_TIME, Setback},
    source::Flaw,
    suite::{Contact, FirstContact, Hold, Op},
    traffic::Decoder,
    units::{cells, ms, on_off},
};
use std::time::Duration;

/// A long wait shows what has come this often.
const WAIT_SLICE: Duration = ms(250);

/// Works one module. `show` is given each line for the user as soon as it is known.
pub struct Hands<'a, 'r, 's> {
    live: &'a mut LiveCase<'r, 's>,
    decoder: &'a mut Decoder,
    show: &'a dyn Fn(&[String]),
    heard: Vec<Run>,
    /// When the action ended, or a byte last came after that. None until then.
    quiet_since: Option<Duration>,
}

fn refused(cause: &str, fix: &str) -> Setback {
    Setback::Refused(Flaw::new(cause, fix))
}

impl<'a, 'r, 's> Hands<'a, 'r, 's> {
    pub fn new(live: &'a mut LiveCase<'r, 's>, decoder: &'a mut Decoder, show: &'a dyn Fn(&[String])) -> Self {
        Self { live, decoder, show, heard: Vec::new(), quiet_since: None }
    }

    /// Does it, and listens until the module is quiet.
    pub fn perform(mut self, action: &Action) -> Result<Response, Setback> {
        self.admit(action)?;
        let outcome = self.act(action).and_then(|()| self.listen_after(action));
        self.conclude(outcome)
    }

    /// Takes what the module has sent while no line was being carried out. None if there is nothing.
    pub fn poll(self) -> Result<Option<Response>, Setback> {
        if !self.live.poll()? {
            return Ok(None);
        }
        let outcome = self.live.listen();
        self.conclude(outcome).map(Some)
    }

    pub fn look(self) -> Result<View, Setback> {
        if !self.live.can_look() {
            let fix = "a rack file can declare a `screen` fixture; start the console with --rack";
            return Err(refused("this rig cannot read the screen", fix));
        }
        let view = self.live.look()?;
        (self.show)(&picture(&view, self.live.dut().model.columns));
        Ok(view)
    }

    fn admit(&mut self, action: &Action) -> Result<(), Setback> {
        if action.bytes().is_some() && !self.live.is_powered() {
            return Err(refused("the module is switched off", "type `power on`"));
        }
        if matches!(action, Action::Command(..)) && self.live.is_mid_command() {
            let cause = "the module is waiting for the rest of a command, and would take this one for it";
            return Err(refused(cause, "type the rest as bytes"));
        }
        let down = Hold { time: None, at_most: None, at_once: false };
        self.live.admit(&match action {
            Action::Command(command, args) => Op::Send(command.with(args), Some(command.clone())),
            Action::Bytes(bytes) | Action::Text(bytes) => Op::Send(bytes.clone(), None),
            Action::Tap(key, _) | Action::Hold(key) => Op::Press(*key, down),
            Action::Release(key) => Op::Release(*key),
            Action::PowerOn => Op::Switch(Contact::Power, true),
            Action::PowerOff => Op::Switch(Contact::Power, false),
            Action::PowerCycle => Op::PowerCycle(FirstContact::AtOnce),
            Action::Wait(time) => Op::Wait(*time),
            Action::Look => return Ok(()),
        })
    }

    fn act(&mut self, action: &Action) -> Result<(), Setback> {
        match action {
            Action::Command(command, args) => self.send(&command.with(args)),
            Action::Bytes(bytes) | Action::Text(bytes) => self.send(bytes),
            Action::Tap(key, hold) => {
                self.press(*key)?;
                self.wait(*hold)?;
                self.release(*key)
            }
            Action::Hold(key) => self.press(*key),
            Action::Release(key) => self.release(*key),
            Action::PowerOn => self.power_on(),
            Action::PowerOff => self.power_off(),
            Action::PowerCycle => self.power_off().and_then(|()| self.power_on()),
            Action::Wait(time) => self.wait(*time),
            Action::Look => Ok(()),
        }
    }

    fn listen_after(&mut self, action: &Action) -> Result<(), Setback> {
        self.quiet_since = Some(self.live.now());
        let was_a_silent_wait = matches!(action, Action::Wait(_)) && self.heard.is_empty() && !self.live.poll()?;
        if was_a_silent_wait { Ok(()) } else { self.live.listen() }
    }

    fn conclude(mut self, outcome: Result<(), Setback>) -> Result<Response, Setback> {
        self.take_heard();
        self.decoder.flush();
        if outcome.is_ok() {
            self.decoder.silence(self.live.now());
        }
        self.show_traffic();
        outcome?;
        let silence = self.live.is_powered().then(|| self.silence_so_far());
        Ok(Response { heard: self.heard, silence })
    }

    /// In whole quiet times. It is more than one where a reply was due, and did not come.
    fn silence_so_far(&mut self) -> Duration {
        let now = self.live.now();
        let silence = self.quiet_since.map_or(Duration::ZERO, |since| now.saturating_sub(since));
        QUIET_TIME * (silence.div_duration_f64(QUIET_TIME) as u32).max(1)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Setback> {
        let at = self.live.send(bytes)?;
        self.decoder.sent(at, bytes);
        self.decoder.flush();
        Ok(())
    }

    fn press(&mut self, key: Key) -> Result<(), Setback> {
        let at = self.live.press(key)?;
        self.decoder.note(at, &format!("press {key}"));
        Ok(())
    }

    fn release(&mut self, key: Key) -> Result<(), Setback> {
        let at = self.live.release(key)?;
        self.decoder.note(at, &format!("release {key}"));
        Ok(())
    }

    fn power_off(&mut self) -> Result<(), Setback> {
        self.decoder.restart();
        self.decoder.note(self.live.now(), "power off");
        self.show_traffic();
        self.live.power_off()
    }

    fn power_on(&mut self) -> Result<(), Setback> {
        self.decoder.note(self.live.now(), "power on");
        self.show_traffic();
        self.live.power_on()
    }

    fn wait(&mut self, time: Duration) -> Result<(), Setback> {
        let end = self.live.now() + time;
        while let Some(left) = end.checked_sub(self.live.now()).filter(|left| !left.is_zero()) {
            self.live.listen_for(left.min(WAIT_SLICE))?;
            self.take_heard();
            self.decoder.flush();
            self.show_traffic();
        }
        Ok(())
    }

    fn take_heard(&mut self) {
        for arrival in self.live.take_heard() {
            self.decoder.received(arrival.at, &[arrival.byte]);
            let delay = self.quiet_since.map_or(Duration::ZERO, |since| arrival.at.saturating_sub(since));
            self.quiet_since = self.quiet_since.map(|since| since.max(arrival.at));
            match self.heard.last_mut().filter(|_| !arrival.starts_a_run) {
                Some(run) => run.bytes.push(arrival.byte),
                None => self.heard.push(Run { delay, bytes: vec![arrival.byte] }),
            }
        }
    }

    fn show_traffic(&mut self) {
        let lines = Vec::from_iter(self.decoder.take_lines().iter().map(ToString::to_string));
        if !lines.is_empty() {
            (self.show)(&lines);
        }
    }
}

/// The cells in a frame, and below it whatever else the rig can see.
fn picture(view: &View, columns: usize) -> Vec<String> {
    let rule = "─".repeat(columns);
    let mut lines = vec![format!("┌{rule}┐")];
    lines.extend(cells::rows(&view.cells, columns).iter().map(|row| format!("│{row}│")));
    lines.push(format!("└{rule}┘"));
    if let Some(cursor) = view.cursor {
        let shapes = format!("underline {}, block {}", on_off(cursor.underline), on_off(cursor.block));
        lines.push(format!("cursor in column {} of row {}, {shapes}", cursor.column, cursor.row));
    }
    if let Some(light) = view.light {
        lines.push(format!("light {}, brightness {}, contrast {}", on_off(light.on), light.brightness, light.contrast));
    }
    lines
}
