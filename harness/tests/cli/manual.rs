//! Runs the commands that README.md and docs/*.md show, and holds each page to what they really print.
//!
//! # How to write a page
//!
//! Each page gets a new, empty folder, and its blocks are taken from top to bottom.
//!
//! - **Commands.** In a `console` block, a line that starts with `$ ` is a command for `sh`, with the built
//!   `orbitest` on its PATH. The lines below it are all that it prints, on standard output and standard error.
//!   Each command has its own shell, so `cd` and variables do not carry over. A line that ends in `\` goes on.
//! - **Exit codes.** A command has to exit with 0, unless it ends in a comment such as `# exits 1`.
//! - **Leaving out.** A line of `...` stands for any number of lines, and `...` inside a line for any text.
//! - **Masks.** Dates, the time stamp in a run folder's name and the number in `/dev/pts/N` may differ from the page's.
//!   So may any time, such as `1.5 ms`, once the page has started a background command. Before that, times are
//!   virtual and have to be exact. To name a run folder in a command, use a glob: `reports/LK204-25/5.7/*`.
//! - **Files.** A block of any kind whose fence ends in `title="smoke.toml"` is written to that file. Name the file in
//!   the text too, since not every viewer shows the title. `$REPOSITORY` is the root of the source. A block
//!   between `<!--` and `-->` is run like any other, which hides set-up that would not help the reader.
//! - **Input.** Standard input is empty. Use a pipe, or `<<'EOF'` followed by the lines and `EOF`.
//! - **An emulator.** `$ orbitest emulate LK204-25 --link lcd &` starts one, and the next command waits until it
//!   answers. The lines below it are how its output begins. `$ kill %1` stops it, and so does the end of the page.
//! - **Hardware.** Commands that need it go in `sh` blocks, which are never run. Their subcommands and flags are
//!   looked up in `--help`. A `console` command that names a device, a bus or a pin, or a file that does, is refused.
//! - **Other TOML.** A `toml` block with no title has to parse. If it has a `format` and is a suite, a rack, a board,
//!   a model or waivers, orbitest has to load it. Nothing that it names is opened.
//! - **Tools.** If a fence ends in `needs="avr-gcc /usr/include/simavr"`, its page is passed over on a machine that lacks
//!   one of those programs or paths. `.ci/run` installs them first.
//! - **Links** to files and headings have to resolve.
//!
//! # How to run it
//!
//! ```sh
//! MANUAL_PAGE=docs/suites.md cargo test --profile dev --test cli manual::                  # one page
//! MANUAL_PAGE=docs/suites.md MANUAL_RENEW=1 cargo test --profile dev --test cli manual::   # and mend its output
//! ```
//!
//! A failure prints the real output. Renewing writes it into the page, and keeps the page's lines of `...`: each run
//! of lines between them is replaced by the real lines that are most like it. So a new command needs no output, or
//! only a sketch. Read the diff, and the text around it. Pages are read when the test runs, so editing one needs no build.
//!
//! trycmd would do part of this, but it has no shell for globs and pipes, no background commands and no files
//! from the page, and it would add to the build time.

mod examples;
mod links;
mod output;
mod page;
mod shell;

use page::{Page, Step};
use shell::Shell;

/// The pages that `MANUAL_PAGE` picks, or all of them.
fn chosen_pages() -> Vec<Page> {
    let mut pages = Page::all();
    if let Ok(name) = std::env::var("MANUAL_PAGE") {
        pages.retain(|page| page.name() == name);
        assert!(!pages.is_empty(), "MANUAL_PAGE is `{name}`; give a path such as docs/suites.md");
    }
    pages
}

fn missing_tool(page: &Page) -> Option<String> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    // Joining an absolute path gives that path.
    let is_installed = |tool: &str| std::env::split_paths(&path).any(|folder| folder.join(tool).exists());
    let blocks = page.blocks();
    let mut tools = blocks.iter().filter_map(|block| block.attribute("needs")).flat_map(str::split_whitespace);
    tools.find(|tool| !is_installed(tool)).map(String::from)
}

#[track_caller]
fn assert_none(complaints: &[String]) {
    assert!(complaints.is_empty(), "\n{}\n", complaints.join("\n\n"));
}

/// What is wrong with a page, and the output that would mend it.
#[derive(Default)]
struct Findings {
    complaints: Vec<String>,
    /// A command whose output is out of date, the lines to show now, and the complaint.
    outdated: Vec<(Step, Vec<String>, String)>,
}

fn run_page(page: &Page) -> Findings {
    let mut shell = Shell::new();
    let mut findings = Findings::default();
    for block in page.blocks() {
        if let Some(name) = block.attribute("title") {
            shell.desk().write(name, block.text());
        } else if block.language() == "toml" {
            let complaint = examples::load_toml(shell.desk(), &block.text()).err();
            findings.complaints.extend(complaint.map(|it| format!("{}: {it}", page.place(block.first_line()))));
        }
        for step in block.steps() {
            let place = format!("{}: $ {}", page.place(step.line()), step.command());
            let printed = match shell.run(&step) {
                Ok(printed) => printed,
                Err(complaint) => {
                    // Later commands rest on this one.
                    findings.complaints.push(format!("{place}\n{complaint}"));
                    return findings;
                }
            };
            if !printed.matches(step.output()) {
                let renewed = printed.in_the_shape_of(step.output());
                let difference = output::difference(step.output(), &renewed);
                let complaint = format!("{place}\n{difference}\nIn full, it printed:\n{printed}");
                findings.outdated.push((step, renewed, complaint));
            }
        }
    }
    findings
}

#[test]
fn each_command_prints_what_its_page_shows() {
    let mut complaints = Vec::new();
    for page in chosen_pages() {
        if let Some(tool) = missing_tool(&page) {
            eprintln!("{} was not run, since {tool} is not installed", page.name());
            continue;
        }
        let findings = run_page(&page);
        complaints.extend(findings.complaints);
        if std::env::var_os("MANUAL_RENEW").is_some() {
            page.save_with(findings.outdated.into_iter().map(|(step, lines, _)| (step, lines)).collect());
        } else {
            complaints.extend(findings.outdated.into_iter().map(|(.., complaint)| complaint));
        }
    }
    assert_none(&complaints);
}

#[test]
fn commands_for_hardware_use_flags_that_exist() {
    let mut help = examples::Help::default();
    let mut complaints = Vec::new();
    for page in chosen_pages() {
        for block in page.blocks().iter().filter(|block| block.language() == "sh") {
            let place = page.place(block.first_line());
            complaints.extend(help.unknown_words(&block.text()).iter().map(|it| format!("{place}: {it}")));
        }
    }
    assert_none(&complaints);
}

#[test]
fn links_resolve() {
    assert_none(&Vec::from_iter(chosen_pages().iter().flat_map(links::broken)));
}

#[test]
fn a_page_that_is_wrong_is_found_out() {
    let findings = |blocks: &str| run_page(&Page::new("docs/made-up.md", blocks));
    let session = |lines: &str| findings(&format!("```console\n{lines}\n```\n"));

    let sound = session("$ cat <<'EOF'\none\ntwo\nthree\nEOF\n...\nt...o\n...\n$ false   # exits 1");
    assert!(sound.complaints.is_empty() && sound.outdated.is_empty());
    assert_eq!(session("$ echo one").outdated[0].1, ["one"]);
    assert_eq!(session("$ echo took 2 ms\ntook 3 ms").outdated[0].1, ["took 2 ms"]);
    assert_eq!(session("$ printf 'a\\n5 passed\\nz\\n'\n...\n4 passed\n...").outdated[0].1, ["...", "5 passed", "..."]);
    assert!(session("$ false").complaints[0].contains("exited with 1"));
    assert!(session("$ echo --port /dev/made-up").complaints[0].contains("hardware"));
    let rack = "```toml title=\"r.toml\"\ni2c = { bus = 99 }\n```\n```console\n$ echo --rack r.toml\n```\n";
    assert!(findings(rack).complaints[0].contains("hardware"));
    assert!(findings("```toml\nformat = 1\n[[module]]\nnmae = 'a'\n```\n").complaints[0].contains("nmae"));

    assert_eq!(examples::Help::default().unknown_words("orbitest golden accept x --gold y\norbitest rnu").len(), 2);
    let page = Page::new("docs/made-up.md", "[a](suites.md#steps) [b](suites.md#nowhere) [c](nowhere.md)");
    assert_eq!(links::broken(&page).len(), 2);
}
