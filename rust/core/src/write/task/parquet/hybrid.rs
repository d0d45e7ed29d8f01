//! Parquet's hybrid of runs and packed bits, for levels and dictionary indices.

/// Values are judged this many at a time, so that scattered ones need no decision each. A multiple of 8.
const BLOCK: usize = 32;

/// The bits that the values up to `largest` need, and at least one.
pub fn width(largest: u32) -> u32 {
    (largest | 1).ilog2() + 1
}

pub fn encode<T: Copy + Eq + Into<u32>>(values: &[T], width: u32, out: &mut Vec<u8>) {
    let repeated = |block: &[T]| {
        let is_uniform = block.iter().fold(true, |same, value| same & (*value == block[0]));
        is_uniform.then_some(block[0])
    };
    let blocks: Vec<_> = values.chunks(BLOCK).map(repeated).collect();
    let mut rest = values;
    for alike in blocks.chunk_by(PartialEq::eq) {
        let run;
        (run, rest) = rest.split_at(rest.len().min(alike.len() * BLOCK));
        if let Some(value) = alike[0] {
            varint(run.len() << 1, out);
            out.extend_from_slice(&value.into().to_le_bytes()[..width.div_ceil(8) as usize]);
        } else {
            varint(run.len().div_ceil(8) << 1 | 1, out);
            pack(run, width, out);
        }
    }
}

fn varint(mut value: usize, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// The lowest bit first, and padded to a multiple of eight values.
pub fn pack<T: Copy + Into<u32>>(values: &[T], width: u32, out: &mut Vec<u8>) {
    let end = out.len() + values.len().div_ceil(8) * width as usize;
    if width <= 8 {
        let mut group = |eight: &[T]| {
            let word = eight.iter().rev().fold(0, |word, value| word << width | u64::from((*value).into()));
            // A constant length needs no call.
            out.extend_from_slice(&word.to_le_bytes());
            out.truncate(out.len() - 8 + width as usize);
        };
        let (whole, rest) = values.as_chunks::<8>();
        whole.iter().for_each(|eight| group(eight));
        group(rest);
    } else {
        let (mut word, mut bits) = (0, 0);
        for value in values {
            word |= u64::from((*value).into()) << bits;
            bits += width;
            if bits >= 32 {
                out.extend_from_slice(&(word as u32).to_le_bytes());
                (word, bits) = (word >> 32, bits - 32);
            }
        }
        out.extend_from_slice(&word.to_le_bytes());
    }
    out.resize(end, 0);
}
