//! The cure for a refusal of real-time priority, which depends on how this process was started.

use crate::rig::RigError;
use rustix::process::{Resource, getrlimit};

const FOR_A_LOGIN: &str = "add `USER - rtprio 1` to /etc/security/limits.conf, with your user name, and log in again";

pub(super) fn refused() -> RigError {
    let control_groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let mut fix = cure(&control_groups);
    if getrlimit(Resource::Rtprio).current != Some(0) || rustix::process::geteuid().is_root() {
        fix.push_str(". In a container, give it the capability SYS_NICE");
    }
    RigError::new("real-time priority is not permitted, so more trials will run late", fix)
}

/// A systemd service, such as a CI runner, ignores limits.conf.
fn cure(control_groups: &str) -> String {
    match service_in(control_groups) {
        Some(service) => {
            format!(
                "add `LimitRTPRIO=1` under [Service] with `sudo systemctl edit {service}`, and restart that service"
            )
        }
        None => format!("{FOR_A_LOGIN}; a systemd service, such as a CI runner, needs `LimitRTPRIO=1` instead"),
    }
}

/// The system service that /proc/self/cgroup names.
fn service_in(control_groups: &str) -> Option<&str> {
    let path = control_groups.lines().find_map(|line| line.split_once(":/system.slice/"))?.1;
    path.split('/').find(|unit| unit.ends_with(".service"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_service_is_told_to_edit_its_unit_and_a_login_to_edit_the_limits() {
        let for_a_runner = cure("0::/system.slice/gitlab-runner.service\n");
        assert!(for_a_runner.contains("systemctl edit gitlab-runner.service") && !for_a_runner.contains("limits.conf"));
        assert!(cure("0::/user.slice/user-1000.slice/user@1000.service/app.slice/a.scope\n").starts_with(FOR_A_LOGIN));
    }
}
