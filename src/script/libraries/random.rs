//! `math.random` as POSIX's `lrand48`, so that a seed gives the same numbers as in Redis anywhere.

use crate::script::arguments::raise;
use crate::script::vm::{Raise, Result, Stack};

const MULTIPLIER: u64 = 0x5_deec_e66d;
const INCREMENT: u64 = 0xb;
const LARGEST: u64 = i32::MAX as u64;

pub struct Random(u64);

impl Default for Random {
    fn default() -> Self {
        Self::seeded(0x1234_abcd)
    }
}

impl Random {
    fn seeded(seed: u32) -> Self {
        Self(u64::from(seed) << 16 | 0x330e)
    }

    /// From 0 up to, but not including, 1.
    fn fraction(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT) & ((1 << 48) - 1);
        ((self.0 >> 17) % LARGEST) as f64 / LARGEST as f64
    }
}

pub fn random(lua: &mut Stack) -> Result<i32> {
    let fraction = lua.with_host(|host| host.random().fraction());
    let (low, high) = match lua.top() {
        0 => {
            lua.push_number(fraction);
            return Ok(1);
        }
        1 => (1, lua.check_int(1)?),
        2 => (lua.check_int(1)?, lua.check_int(2)?),
        _ => return Err(raise!("wrong number of arguments")),
    };
    if low > high {
        return Err(Raise::Argument(lua.top(), "interval is empty".into()));
    }
    let (low, high) = (f64::from(low), f64::from(high));
    lua.push_number((fraction * (high - low + 1.0)).floor() + low);
    Ok(1)
}

pub fn randomseed(lua: &mut Stack) -> Result<i32> {
    let seed = lua.check_int(1)? as u32;
    lua.with_host(|host| *host.random() = Random::seeded(seed));
    Ok(0)
}
