//! A model's form in each firmware revision.

use super::{Difference, Model, differences};
use crate::units::Firmware;
use std::{collections::BTreeSet, sync::Arc};

/// Stands for every revision before the first change.
pub(super) const FIRST: Firmware = Firmware(0);

#[derive(Clone, Debug, Default)]
pub struct Revisions {
    /// Each form with the first revision that has it, oldest first. Empty if there is only one form.
    forms: Arc<[(Firmware, Arc<Model>)]>,
    /// The index of the form that the model which holds this is in.
    present: usize,
}

impl Model {
    /// The newest of these forms, knowing of the others.
    pub(super) fn with_forms(forms: Vec<(Firmware, Arc<Model>)>) -> Arc<Self> {
        let present = forms.len() - 1;
        let newest = forms[present].1.clone();
        if present == 0 {
            return newest;
        }
        Arc::new(Self { revisions: Revisions { forms: forms.into(), present }, ..Self::clone(&newest) })
    }

    /// The model as this firmware revision has it.
    pub fn at(self: &Arc<Self>, firmware: Firmware) -> Arc<Self> {
        let Revisions { forms, present } = &self.revisions;
        match forms.iter().rposition(|(first, _)| *first <= firmware) {
            Some(index) if index != *present => {
                let revisions = Revisions { forms: forms.clone(), present: index };
                Arc::new(Self { revisions, ..forms[index].1.answering(self.type_byte) })
            }
            _ => self.clone(),
        }
    }

    /// The firmware of each `[[revision]]`, oldest first.
    pub fn revisions(&self) -> impl DoubleEndedIterator<Item = Firmware> {
        self.revisions.forms.iter().skip(1).map(|(first, _)| *first)
    }

    /// The model in each of its forms, newest first.
    pub fn forms(self: &Arc<Self>) -> impl Iterator<Item = Arc<Self>> {
        self.revisions().rev().chain([FIRST]).map(|firmware| self.at(firmware))
    }

    /// Each form as it was resolved, which is enough to look up a name.
    pub(super) fn bare_forms(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(self.revisions.forms.iter().map(|(_, form)| form.as_ref()))
    }

    /// Why this form lacks a command that another form has.
    pub fn why_not_in_this_revision(&self, is_it: impl Fn(&super::Command) -> bool) -> Option<String> {
        let Revisions { forms, present } = &self.revisions;
        let name_in = |form: &Self| form.commands.values().find(|command| is_it(command)).map(|it| it.name.clone());
        let removed = (0..*present).rev().find_map(|index| Some((name_in(&forms[index].1)?, forms[index + 1].0)));
        if let Some((name, firmware)) = removed {
            return Some(format!("{name} was removed in firmware {firmware}"));
        }
        let added = forms.iter().skip(present + 1).find_map(|(first, form)| Some((name_in(form)?, first)));
        added.map(|(name, firmware)| format!("{name} needs firmware {firmware}"))
    }

    /// All that the profile says has changed from one revision to the next, oldest first.
    pub fn declared_changes(self: &Arc<Self>) -> Vec<(Firmware, Difference)> {
        let of_commands = self.bare_forms().flat_map(|form| form.commands.values()).filter_map(|it| it.firmware);
        let mut changes = Vec::new();
        for firmware in BTreeSet::from_iter(self.revisions().chain(of_commands)) {
            let Some(previous) = firmware.previous() else { continue };
            let found = differences(&self.as_built(previous), &self.as_built(firmware));
            changes.extend(found.into_iter().map(|difference| (firmware, difference)));
        }
        changes
    }

    /// As [`Self::at`], and without the commands whose `firmware` is later. It is for comparing, and not for planning.
    pub fn as_built(self: &Arc<Self>, firmware: Firmware) -> Self {
        let mut model = Self::clone(&self.at(firmware));
        model.commands.retain(|_, command| command.exists_in(firmware));
        model
    }
}
