//! Exit codes. Outside scripts rely on them.

use crate::{
    print::complain,
    record::Verdict,
    rig::RigError,
    source::{Flaw, Problem},
};

pub const HELP: &str = "\
Exit codes:
  0        at least one case ran, and none failed
  1        a case failed, or a golden snapshot differs
  2        bad arguments or a bad file; nothing was sent
  3        the rig failed, the module could not be restored, a requirement was not met, or no case ran
  4        nothing failed, but something was inconclusive
  130,143  interrupted; the module was restored and the reports were written (129 after a hang-up)";

/// In rising order of precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Passed,
    Inconclusive,
    BadInput,
    Rig,
    Failed,
    Interrupted(u8),
}

impl Exit {
    pub fn code(self) -> u8 {
        match self {
            Self::Passed => 0,
            Self::Failed => 1,
            Self::BadInput => 2,
            Self::Rig => 3,
            Self::Inconclusive => 4,
            Self::Interrupted(code) => code,
        }
    }
}

impl From<Verdict> for Exit {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Skipped | Verdict::Pass | Verdict::Waived => Self::Passed,
            Verdict::Inconclusive => Self::Inconclusive,
            Verdict::Error => Self::Rig,
            Verdict::Fail => Self::Failed,
        }
    }
}

/// Something that stops a subcommand, or its work on one module.
#[derive(Debug)]
pub struct Failure {
    exit: Exit,
    problems: Vec<Problem>,
}

impl Failure {
    /// Says which module it concerns, where there are several.
    pub fn of(mut self, module: Option<&str>) -> Self {
        for (problem, module) in self.problems.iter_mut().filter_map(|problem| Some((problem, module?))) {
            problem.flaw.cause.insert_str(0, &format!("{module}: "));
        }
        self
    }

    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    pub fn report(self) -> Exit {
        for problem in &self.problems {
            complain("error", problem);
        }
        self.exit
    }
}

impl From<Vec<Problem>> for Failure {
    fn from(problems: Vec<Problem>) -> Self {
        Self { exit: Exit::BadInput, problems }
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        vec![problem].into()
    }
}

impl From<Flaw> for Failure {
    fn from(flaw: Flaw) -> Self {
        Problem::from(flaw).into()
    }
}

impl From<RigError> for Failure {
    fn from(RigError { cause, fix, .. }: RigError) -> Self {
        Self { exit: Exit::Rig, problems: vec![Problem::new(cause, fix)] }
    }
}
