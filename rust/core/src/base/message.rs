//! Text from outside, made fit for a message.

use super::secret::scrub;

/// An error with its chain of causes, which HTTP and TLS libraries keep out of `Display`.
pub fn chain(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    let mut next = error.source();
    while let Some(cause) = next {
        let part = cause.to_string();
        if !text.contains(&part) {
            text = format!("{text}: {part}");
        }
        next = cause.source();
    }
    text
}

/// The start of a text from outside, on one line, for a message.
pub fn excerpt(text: &[u8], chars: usize) -> String {
    // Secrets are masked first: one that the cut splits would no longer be recognised.
    let head = scrub(&String::from_utf8_lossy(&text[..text.len().min(64 * 1024)]));
    let line = head.split_whitespace().collect::<Vec<_>>().join(" ");
    match line.char_indices().nth(chars) {
        Some((end, _)) => format!("{}...", &line[..end]),
        None => line,
    }
}

/// A size for people, such as "1.2 GB".
pub fn size(bytes: u64) -> String {
    match bytes {
        1_000_000_000.. => format!("{:.1} GB", bytes as f64 / 1e9),
        1_000_000.. => format!("{:.1} MB", bytes as f64 / 1e6),
        _ => format!("{} KB", bytes.div_ceil(1000)),
    }
}
