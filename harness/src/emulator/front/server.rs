//! The emulator in real time, for clients in other processes.

use super::{control, log::Log, panel::Panel, pty::Pty};
use crate::{
    emulator::{Build, Module},
    interrupt::Interrupt,
    rig::emulator_socket,
    units::ms,
};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::{
    io::{self, Read, Write},
    os::unix::net::{UnixListener, UnixStream},
    path::Path,
    time::{Duration, Instant},
};

/// How often the client's rate and the keyboard are looked at when nothing else happens.
const IDLE_TICK: Duration = ms(10);
const LONGEST_REQUEST: usize = 4096;

struct Client {
    stream: UnixStream,
    unfinished: String,
}

impl Client {
    /// Answers what it has asked. False once it has gone.
    fn serve(&mut self, module: &mut Module, clock: Instant, mut log: Option<&mut Log>) -> bool {
        let mut buffer = [0; LONGEST_REQUEST];
        match self.stream.read(&mut buffer) {
            Ok(count @ 1..) => self.unfinished += &String::from_utf8_lossy(&buffer[..count]),
            Err(error) => return error.kind() == io::ErrorKind::WouldBlock,
            Ok(0) => return false,
        }
        while let Some(end) = self.unfinished.find('\n') {
            let line: String = self.unfinished.drain(..=end).collect();
            let answer = control::answer(module, clock.elapsed(), &line);
            if let Some(log) = &mut log {
                log.request(clock.elapsed(), &line, &answer);
            }
            if self.stream.write_all(answer.as_bytes()).is_err() {
                return false;
            }
        }
        self.unfinished.len() < LONGEST_REQUEST
    }
}

/// An abstract socket has no file permissions, so the peer is checked instead.
fn is_trusted(stream: &UnixStream) -> bool {
    rustix::net::sockopt::socket_peercred(stream)
        .is_ok_and(|peer| peer.uid.is_root() || peer.uid == rustix::process::getuid())
}

/// Serves a module at `link` until a signal comes. `ready` is given the device behind the link.
pub fn serve(
    build: Build,
    link: &Path,
    mut log: Option<Log>,
    interrupt: &Interrupt,
    ready: impl FnOnce(&Path),
) -> io::Result<()> {
    let mut pty = Pty::open()?;
    let listener = UnixListener::bind_addr(&emulator_socket::address_of(&pty.device)?)?;
    listener.set_nonblocking(true)?;
    pty.link_from(link)?;
    ready(&pty.device);
    let mut module = Module::new(build);
    let mut panel = Panel::open();
    let mut clients = Vec::new();
    let clock = Instant::now();
    while !interrupt.is_raised() {
        pty.exchange(&mut module, clock.elapsed(), log.as_mut())?;
        while let Ok((stream, _)) = listener.accept() {
            if is_trusted(&stream) && stream.set_nonblocking(true).is_ok() {
                clients.push(Client { stream, unfinished: String::new() });
            }
        }
        clients.retain_mut(|client| client.serve(&mut module, clock, log.as_mut()));
        if let Some(log) = &mut log {
            if module.firmware.is_none() {
                log.restart();
            }
            panel.print_above(log.write_lines(clock.elapsed()));
        }
        panel.update(&mut module, clock.elapsed());

        let due = [module.next_due(), module.serial_out_due(pty.client_rate())].into_iter().flatten().min();
        let pause = due.map_or(IDLE_TICK, |due| due.saturating_sub(clock.elapsed()).min(IDLE_TICK));
        let mut watched = vec![PollFd::new(&listener, PollFlags::IN)];
        if Pty::has_room(&module) {
            watched.push(PollFd::new(&pty.master, PollFlags::IN));
        }
        watched.extend(clients.iter().map(|client| PollFd::new(&client.stream, PollFlags::IN)));
        match poll(&mut watched, Timespec::try_from(pause).ok().as_ref()) {
            Ok(_) | Err(rustix::io::Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
    }
    if let Some(log) = &mut log {
        log.flush();
        panel.print_above(log.write_lines(clock.elapsed()));
    }
    Ok(())
}
