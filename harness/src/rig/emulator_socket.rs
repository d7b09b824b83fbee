//! Where a running `orbitest emulate` listens for requests, which also tells its port from any other pseudo-terminal.
//!
//! The socket is in the abstract namespace, named after the pseudo-terminal, so it dies with the emulator.

use std::{
    io,
    os::{
        linux::net::SocketAddrExt,
        unix::{
            fs::MetadataExt,
            net::{SocketAddr, UnixStream},
        },
    },
    path::Path,
};

pub fn address_of(port: &Path) -> io::Result<SocketAddr> {
    let node = std::fs::metadata(port)?;
    SocketAddr::from_abstract_name(format!("orbitest-emulator-{}-{}", node.dev(), node.rdev()))
}

/// Whether `orbitest emulate` is serving this port.
pub fn is_emulator(port: &Path) -> bool {
    address_of(port).and_then(|address| UnixStream::connect_addr(&address)).is_ok()
}
