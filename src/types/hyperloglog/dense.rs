//! The dense encoding: six bits a register, lowest bits first, so four in every three bytes.

use super::REGISTER_COUNT;

pub const SIZE: usize = REGISTER_COUNT / 4 * 3;

fn unpack_group([low, middle, high]: [u8; 3]) -> [u8; 4] {
    let bits = u32::from_le_bytes([low, middle, high, 0]);
    [0, 6, 12, 18].map(|shift| (bits >> shift) as u8 & 63)
}

fn pack_group(values: [u8; 4]) -> [u8; 3] {
    let bits = values.iter().rev().fold(0, |bits, &value| bits << 6 | u32::from(value));
    let [low, middle, high, _] = bits.to_le_bytes();
    [low, middle, high]
}

pub fn values(body: &[u8]) -> impl Iterator<Item = u8> {
    body.as_chunks().0.iter().flat_map(|&group| unpack_group(group))
}

pub fn merge_into(body: &[u8], registers: &mut [u8]) {
    for (&group, four) in body.as_chunks().0.iter().zip(registers.as_chunks_mut::<4>().0) {
        let values = unpack_group(group);
        *four = std::array::from_fn(|index| four[index].max(values[index]));
    }
}

pub fn pack(registers: &[u8], body: &mut [u8]) {
    for (group, &four) in body.as_chunks_mut().0.iter_mut().zip(registers.as_chunks().0) {
        *group = pack_group(four);
    }
}

/// Says whether the register was below `value`.
pub fn raise(body: &mut [u8], index: usize, value: u8) -> bool {
    let group = &mut body.as_chunks_mut().0[index / 4];
    let mut values = unpack_group(*group);
    let raised = values[index % 4] < value;
    if raised {
        values[index % 4] = value;
        *group = pack_group(values);
    }
    raised
}
