//! Receive timestamps: when the kernel got the bytes that a read returns.
//!
//! Only Linux stamps TCP. Elsewhere [`read`] is a plain read that never has a time to give.

pub use system::{read, segments_received, set_enabled};

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod system {
    use std::os::fd::AsRawFd;
    use std::{io, mem};

    use libc::{SCM_TIMESTAMPNS, SO_TIMESTAMPNS, SOL_SOCKET, SOL_TCP, TCP_INFO, c_int, timespec};
    use mio::net::TcpStream;

    /// Asks for timestamps, or stops asking. A socket that refuses simply gives none.
    pub fn set_enabled(stream: &TcpStream, is_enabled: bool) {
        let (flag, size) = (c_int::from(is_enabled), size_of::<c_int>() as libc::socklen_t);
        let flag = (&raw const flag).cast();
        // SAFETY: The pointer and the size describe one integer, which outlives the call.
        unsafe { libc::setsockopt(stream.as_raw_fd(), SOL_SOCKET, SO_TIMESTAMPNS, flag, size) };
    }

    /// Reads once. The time is that of the newest bytes, in nanoseconds since the Unix epoch.
    pub fn read(stream: &mut TcpStream, space: &mut [u8]) -> io::Result<(usize, Option<i64>)> {
        let mut data = libc::iovec { iov_base: space.as_mut_ptr().cast(), iov_len: space.len() };
        // Whole words give the alignment that a control message needs.
        let mut control = [0_u64; 8];
        // SAFETY: The header holds only integers and pointers, for which zero is valid.
        let mut message: libc::msghdr = unsafe { mem::zeroed() };
        message.msg_iov = &raw mut data;
        message.msg_iovlen = 1;
        message.msg_control = control.as_mut_ptr().cast();
        message.msg_controllen = size_of_val(&control) as _;
        // SAFETY: The header points to live buffers, and gives their true sizes.
        let count = unsafe { libc::recvmsg(stream.as_raw_fd(), &raw mut message, 0) };
        let count = usize::try_from(count).map_err(|_| io::Error::last_os_error())?;
        // SAFETY: The first header is null or starts `control`, which has room for it and a time.
        let time = unsafe {
            let header = libc::CMSG_FIRSTHDR(&raw const message);
            let is_time = !header.is_null()
                && ((*header).cmsg_level, (*header).cmsg_type) == (SOL_SOCKET, SCM_TIMESTAMPNS);
            is_time.then(|| libc::CMSG_DATA(header).cast::<timespec>().read_unaligned())
        };
        #[allow(clippy::unnecessary_cast, reason = "the fields are narrower on 32-bit systems")]
        let nanos = time.map(|time| time.tv_sec as i64 * 1_000_000_000 + time.tv_nsec as i64);
        Ok((count, nanos))
    }

    /// How many segments with data the socket has received. The count wraps round.
    pub fn segments_received(stream: &TcpStream) -> Option<u32> {
        // SAFETY: The structure holds only integers, for which zero is valid.
        let mut info: libc::tcp_info = unsafe { mem::zeroed() };
        let mut size = size_of_val(&info) as libc::socklen_t;
        let (socket, space) = (stream.as_raw_fd(), (&raw mut info).cast());
        // SAFETY: The pointer and the size describe `info`, which outlives the call.
        let status = unsafe { libc::getsockopt(socket, SOL_TCP, TCP_INFO, space, &raw mut size) };
        (status == 0).then_some(info.tcpi_data_segs_in)
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use std::io::{self, Read};

    use mio::net::TcpStream;

    pub fn set_enabled(_: &TcpStream, _is_enabled: bool) {}

    pub fn read(stream: &mut TcpStream, space: &mut [u8]) -> io::Result<(usize, Option<i64>)> {
        Ok((stream.read(space)?, None))
    }

    pub fn segments_received(_: &TcpStream) -> Option<u32> {
        None
    }
}
