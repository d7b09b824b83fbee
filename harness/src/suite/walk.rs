//! Goes through steps in order. The planner and the runner both do it this way, so they cannot disagree.

use super::{Op, Scope, Steps, lower::lower, step::Step};
use crate::{
    expr::{Datum, Value},
    source::{At, Flaw},
};
use std::{collections::BTreeMap, ops::Range};

/// Routines may call each other this deep.
const MAX_CALL_DEPTH: usize = 16;

pub trait Actor {
    type Stop;

    /// Carries out one step, written at `span`, and gives what it saw.
    fn act(&mut self, op: &Op, span: Range<usize>) -> Result<Value, Self::Stop>;

    /// A step's expressions could not be worked out.
    fn flawed(&mut self, flaw: Flaw) -> Self::Stop;

    /// The same, for an assertion.
    fn flawed_assertion(&mut self, flaw: Flaw) -> Self::Stop {
        self.flawed(flaw)
    }

    /// Called for each turn of a loop and each call, so that a runaway can be stopped.
    fn tick(&mut self) -> Result<(), Self::Stop>;
}

/// Where the steps that are being walked were called from.
#[derive(Clone, Default)]
struct Caller {
    /// The outermost call, in the case itself. A failure is reported there.
    span: Option<Range<usize>>,
    /// The steps are in an included file, where their spans mean nothing to a reader of the suite.
    is_included: bool,
    depth: usize,
}

impl Caller {
    /// Places a flaw of the step or value at `span`.
    fn place(&self, flaw: Flaw, span: Range<usize>) -> Flaw {
        if self.is_included { Flaw { span: self.span.clone(), ..flaw } } else { flaw.at(span) }
    }
}

pub fn walk<A: Actor>(steps: &Steps, scope: &mut Scope<'_>, actor: &mut A) -> Result<(), A::Stop> {
    walk_from(&Caller::default(), steps, scope, actor)
}

fn walk_from<A: Actor>(caller: &Caller, steps: &Steps, scope: &mut Scope<'_>, actor: &mut A) -> Result<(), A::Stop> {
    for step in steps {
        match &step.value {
            Step::If { r#if, then, r#else } => {
                let branches = r#if.value.value(scope).and_then(|condition| match condition {
                    // Until the reply is in, either may be taken.
                    Value::Pending => Ok(vec![then, r#else]),
                    known => Ok(vec![if known.to_bool()? { then } else { r#else }]),
                });
                for branch in branches.map_err(|flaw| actor.flawed(caller.place(flaw, r#if.span())))? {
                    walk_from(caller, branch, scope, actor)?;
                }
            }
            Step::For { r#for, r#in, steps } => {
                let items = r#in.value.value(scope).and_then(|items| match items {
                    Value::Pending => Ok(vec![Value::Pending]),
                    known => known.to_items(),
                });
                for item in items.map_err(|flaw| actor.flawed(caller.place(flaw, r#in.span())))? {
                    actor.tick()?;
                    scope.set(r#for, item);
                    walk_from(caller, steps, scope, actor)?;
                }
            }
            Step::Call { call, args } => walk_routine(caller, call, args, scope, actor)?,
            simple => {
                let lowered = lower(simple, scope).map_err(|flaw| {
                    let flaw = caller.place(flaw, step.span());
                    if matches!(simple, Step::Assert { .. }) {
                        actor.flawed_assertion(flaw)
                    } else {
                        actor.flawed(flaw)
                    }
                })?;
                let Some(op) = lowered else { continue };
                let seen = actor.act(&op, caller.span.clone().unwrap_or(step.span()))?;
                if let Some(name) = op.keep().and_then(|keep| keep.capture.as_ref()) {
                    scope.set(name, seen);
                }
            }
        }
    }
    Ok(())
}

/// The arguments hold for the length of the call. What the routine captures stays.
fn walk_routine<A: Actor>(
    caller: &Caller,
    name: &At<String>,
    args: &BTreeMap<String, At<Datum>>,
    scope: &mut Scope<'_>,
    actor: &mut A,
) -> Result<(), A::Stop> {
    actor.tick()?;
    if caller.depth >= MAX_CALL_DEPTH {
        let flaw = Flaw::new(format!("the routine `{}` calls itself", name.value), "use a `for` step to repeat");
        return Err(actor.flawed(caller.place(flaw, name.span())));
    }
    let routine = scope.suite().routine(name).map_err(|flaw| actor.flawed(caller.place(flaw, name.span())))?;
    let mut values = Vec::new();
    for datum in args.values() {
        values.push(datum.value.value(scope).map_err(|flaw| actor.flawed(caller.place(flaw, datum.span())))?);
    }
    let hidden = Vec::from_iter(args.keys().zip(values).map(|(key, value)| (key, scope.set(key, value))));
    let inner = Caller {
        span: caller.span.clone().or(Some(name.span())),
        is_included: routine.is_included,
        depth: caller.depth + 1,
    };
    let outcome = walk_from(&inner, routine.steps, scope, actor);
    for (key, earlier) in hidden {
        match earlier {
            Some(value) => scope.set(key, value),
            None => scope.unset(key),
        };
    }
    outcome
}
