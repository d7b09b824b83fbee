//! The line editor. It has a thread of its own, so that keys and signals are seen while it waits.

use super::{
    help::completions,
    history::{self, History},
    input::Typed,
};
use crate::{
    files::STATE_FIX,
    interrupt::ExitHook,
    model::Model,
    print::{complain, say},
    units::ms,
};
use rustix::termios::{self, OptionalActions, Termios};
use rustyline::{
    CompletionType, Config, Context, Editor, Helper, completion::Completer, error::ReadlineError,
    highlight::Highlighter, hint::Hinter, history::MemHistory, validate::Validator,
};
use std::{
    io::{self, IsTerminal, Write},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        mpsc::{self, Receiver, Sender, SyncSender},
    },
    time::{Duration, Instant},
};

const ERASE_ROW: &str = "\r\x1b[K";
const BRACKETED_PASTE_OFF: &str = "\x1b[?2004l";
/// The longest that the editor is taken to need to start a line.
const EDITOR_START: Duration = ms(200);

/// The line as it stands in the editor.
#[derive(Default)]
struct Draft {
    text: String,
    cursor: usize,
    /// The editor has taken the terminal.
    is_open: bool,
}

#[derive(Clone, Default)]
struct SharedDraft(Arc<Mutex<Draft>>);

impl SharedDraft {
    fn lock(&self) -> MutexGuard<'_, Draft> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The process's own handler. The editor installs another for each line, which would lose a SIGINT sent by `kill`.
struct SigintHandler(libc::sigaction);

impl SigintHandler {
    fn present() -> Self {
        // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills in the present one.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(libc::SIGINT, std::ptr::null(), &mut action);
            Self(action)
        }
    }

    fn install(&self) {
        // SAFETY: the action is one that this process had installed, and its handler is never unloaded.
        unsafe { libc::sigaction(libc::SIGINT, &self.0, std::ptr::null_mut()) };
    }
}

struct Assistant {
    model: Arc<Model>,
    draft: SharedDraft,
    sigint_handler: SigintHandler,
}

impl Completer for Assistant {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(completions(&line[..cursor], &self.model))
    }
}

/// The editor asks for a hint as it starts a line, and after each edit. That is the one way to follow what it does.
impl Hinter for Assistant {
    type Hint = String;

    fn hint(&self, line: &str, cursor: usize, _: &Context<'_>) -> Option<String> {
        self.sigint_handler.install();
        *self.draft.lock() = Draft { text: line.into(), cursor, is_open: true };
        None
    }
}

impl Highlighter for Assistant {}
impl Validator for Assistant {}
impl Helper for Assistant {}

pub struct Prompt {
    /// Each text sent here has the editor read one line, with that text as its prompt.
    requests: Sender<String>,
    /// The prompt that is up, if one is.
    showing: Option<String>,
    draft: SharedDraft,
    /// Puts the terminal back if a second signal ends the process.
    _exit_hook: ExitHook,
    usual_settings: Termios,
}

impl Prompt {
    pub fn open(model: Arc<Model>, typed: SyncSender<Typed>) -> io::Result<Self> {
        let usual_settings = termios::tcgetattr(io::stdin())?;
        let for_the_hook = usual_settings.clone();
        let draft = SharedDraft::default();
        let (history, earlier_lines) = History::open().unwrap_or_else(|error| {
            complain("note", format!("no history is kept: {error}; {STATE_FIX}"));
            (History::none(), Vec::new())
        });
        let assistant = Assistant { model, draft: draft.clone(), sigint_handler: SigintHandler::present() };
        let editor = new_editor(assistant, &earlier_lines).map_err(io::Error::other)?;
        let (requests, prompts) = mpsc::channel();
        std::thread::Builder::new().spawn(move || read_lines(editor, &history, &prompts, &typed))?;
        let _exit_hook = ExitHook::new(move || restore_terminal(&for_the_hook));
        Ok(Self { requests, showing: None, draft, _exit_hook, usual_settings })
    }

    /// Does nothing if the prompt is up already.
    pub fn show(&mut self, prompt: &str) {
        if self.showing.is_none() {
            self.showing = Some(prompt.into());
            // An editor that has ended has closed its other channel too, which ends the input.
            let _ = self.requests.send(prompt.into());
        }
    }

    pub fn note_answered(&mut self) {
        self.showing = None;
    }

    /// Lets `print` write whole lines above the prompt.
    ///
    /// rustyline has a printer for this, but with it the editor stalls on keys that arrive together.
    pub fn above(&self, print: impl FnOnce()) {
        let Some(prompt) = self.showing.as_ref().filter(|_| io::stdout().is_terminal()) else { return print() };
        let draft = self.draft.lock();
        write_out(ERASE_ROW);
        print();
        let back = "\x08".repeat(draft.text[draft.cursor..].chars().count());
        write_out(&format!("{prompt}{}{back}", draft.text));
    }
}

/// A signal or a lost module can end the session while the editor has the terminal.
impl Drop for Prompt {
    fn drop(&mut self) {
        if self.showing.is_none() {
            return;
        }
        // An editor that is only starting its line would take the terminal again.
        let give_up = Instant::now() + EDITOR_START;
        while !self.draft.lock().is_open && Instant::now() < give_up {
            std::thread::sleep(ms(1));
        }
        restore_terminal(&self.usual_settings);
        say("");
    }
}

fn write_out(text: &str) {
    // Fails only when the terminal has gone.
    let _ = io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush());
}

fn restore_terminal(usual: &Termios) {
    // These fail only when the terminal has gone.
    let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, usual);
    if io::stdout().is_terminal() {
        let _ = rustix::io::write(io::stdout(), BRACKETED_PASTE_OFF.as_bytes());
    }
}

fn new_editor(assistant: Assistant, earlier_lines: &[String]) -> rustyline::Result<Editor<Assistant, MemHistory>> {
    let config = Config::builder().completion_type(CompletionType::List).max_history_size(history::MOST_LINES)?.build();
    let mut editor = Editor::with_history(config.clone(), MemHistory::with_config(&config))?;
    editor.set_helper(Some(assistant));
    for line in earlier_lines {
        editor.add_history_entry(line)?;
    }
    Ok(editor)
}

fn read_lines(
    mut editor: Editor<Assistant, MemHistory>,
    history: &History,
    prompts: &Receiver<String>,
    typed: &SyncSender<Typed>,
) {
    for prompt in prompts {
        let read = editor.readline(&prompt);
        let draft = editor.helper().map(|it| std::mem::take(&mut *it.draft.lock())).unwrap_or_default();
        let next = match read {
            Ok(text) => {
                // A paste may hold several lines.
                for line in text.lines().filter(|line| !line.trim().is_empty()) {
                    if editor.add_history_entry(line).unwrap_or(false) {
                        history.add(line);
                    }
                }
                Typed::Text(text)
            }
            // As in a shell, Ctrl-C first drops what has been typed.
            Err(ReadlineError::Interrupted) if !draft.text.is_empty() => Typed::Text(String::new()),
            Err(ReadlineError::Interrupted) => Typed::CtrlC,
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                complain("error", "the terminal sent something that is not UTF-8, so the line was dropped");
                Typed::Text(String::new())
            }
            Err(_) => Typed::End,
        };
        if typed.send(next).is_err() {
            return;
        }
    }
}
