//! Integers and decimals from text.

const POWERS: [u128; 39] = {
    let (mut powers, mut index) = ([1; 39], 1);
    while index < 39 {
        powers[index] = powers[index - 1] * 10;
        index += 1;
    }
    powers
};

#[inline(always)]
pub fn sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

/// Up to 19 digits, which cannot overflow.
#[inline(always)]
pub fn digits(text: &[u8]) -> Option<u64> {
    let mut value = 0;
    for byte in text {
        let digit = byte.wrapping_sub(b'0');
        if digit > 9 {
            return None;
        }
        value = value * 10 + u64::from(digit);
    }
    Some(value)
}

#[inline(always)]
pub fn integer(text: &[u8]) -> Option<i64> {
    let (negative, rest) = sign(text);
    if (1..=18).contains(&rest.len()) {
        return digits(rest).map(|value| if negative { -(value as i64) } else { value as i64 });
    }
    std::str::from_utf8(text).ok()?.parse().ok()
}

/// The unscaled value. Digits past the scale round half up, as in Spark; too many before the point are an error.
#[inline(always)]
pub fn decimal(text: &[u8], precision: u8, scale: u8) -> Option<i128> {
    let (negative, rest) = sign(text);
    let places = usize::from(scale);
    let short = || {
        let point = rest.len().checked_sub(places + 1).filter(|point| rest.len() <= 19 && *point > 0)?;
        let whole = digits(&rest[..point]).filter(|_| rest[point] == b'.')?;
        Some(u128::from(whole * POWERS[places] as u64 + digits(&rest[point + 1..])?))
    };
    let unscaled = short().or_else(|| any_decimal(rest, scale))?;
    (unscaled < POWERS[usize::from(precision)]).then(|| if negative { -(unscaled as i128) } else { unscaled as i128 })
}

pub fn any_decimal(text: &[u8], scale: u8) -> Option<u128> {
    let (mantissa, exponent) = match text.iter().position(|byte| matches!(byte, b'e' | b'E')) {
        Some(at) => (&text[..at], integer(&text[at + 1..]).filter(|exponent| (-1000..=1000).contains(exponent))?),
        None => (text, 0),
    };
    let point = mantissa.iter().position(|byte| *byte == b'.').unwrap_or(mantissa.len());
    let mut all = mantissa[..point].iter().chain(mantissa.iter().skip(point + 1)).map(|byte| byte.wrapping_sub(b'0'));
    if all.clone().next().is_none() || all.clone().any(|digit| digit > 9) {
        return None;
    }
    let kept = point as i64 + exponent + i64::from(scale);
    let mut value = 0u128;
    for _ in 0..kept {
        value = value.checked_mul(10)?.checked_add(all.next().unwrap_or(0).into())?;
    }
    value.checked_add((kept >= 0 && all.next().unwrap_or(0) >= 5).into())
}

pub fn format_decimal(unscaled: i128, scale: u8) -> String {
    let digits = format!("{:0width$}", unscaled.unsigned_abs(), width = usize::from(scale) + 1);
    let (whole, fraction) = digits.split_at(digits.len() - usize::from(scale));
    format!("{}{whole}{}{fraction}", if unscaled < 0 { "-" } else { "" }, if scale > 0 { "." } else { "" })
}
