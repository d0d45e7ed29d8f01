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

/// A short number without an exponent is a whole one over a power of ten. Both are exact as doubles, so their quotient
/// is rounded as the text would be.
#[inline(always)]
pub fn double(text: &[u8]) -> Option<f64> {
    let short = || {
        let (negative, rest) = sign(text);
        let point = rest.iter().position(|byte| *byte == b'.').filter(|point| *point > 0 && rest.len() <= 16)?;
        let power = POWERS[rest.len() - point - 1] as u64;
        let value = (digits(&rest[..point])? * power + digits(&rest[point + 1..])?) as i64 as f64 / power as i64 as f64;
        Some(if negative { -value } else { value })
    };
    short().or_else(|| fast_float2::parse(text).ok())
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

/// A number's significant digits, and the power of ten of the last. `None` if the text is not a plain number.
fn significant(text: &str) -> Option<(String, i64)> {
    let text = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (before, after) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all =
        Some([before, after].concat()).filter(|all| !all.is_empty() && all.bytes().all(|b| b.is_ascii_digit()))?;
    let kept = all.trim_end_matches('0');
    let power = i64::from(exponent.parse::<i32>().ok()?) + before.len() as i64 - kept.len() as i64;
    Some((kept.trim_start_matches('0').into(), if kept.is_empty() { 0 } else { power }))
}

/// The integer that a text stands for, such as `12`, `12.0` or `1.2e1`.
pub fn whole(text: &str) -> Option<i128> {
    integer(text.as_bytes()).map(Into::into).or_else(|| {
        let (digits, power) = significant(text)?;
        let magnitude =
            format!("0{digits}").parse::<i128>().ok()?.checked_mul(10i128.checked_pow(power.try_into().ok()?)?)?;
        Some(if text.starts_with('-') { -magnitude } else { magnitude })
    })
}

/// The nearest double, if that gives every digit of the text back.
pub fn faithful_double(text: &str) -> Option<f64> {
    let double: f64 = fast_float2::parse(text).ok()?;
    if text.len() <= 15 && double.is_normal() {
        return Some(double);
    }
    // What has no digits is NaN or an infinity.
    let Some(given) = significant(text) else {
        return (!text.contains(|c: char| c.is_ascii_digit())).then_some(double);
    };
    let printed = [format!("{double:e}"), format!("{double:.*e}", given.0.len().clamp(1, 800) - 1)];
    printed.iter().any(|text| significant(text).as_ref() == Some(&given)).then_some(double)
}
