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

/// The candidate that a word is most likely a slip for, if any is close: a third of its letters may be wrong.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let letters = |text: &str| text.to_lowercase().replace(['-', '_', ' '], "");
    let word = letters(word);
    let distances = candidates.into_iter().map(|one| (strsim::osa_distance(&letters(one), &word), one));
    distances.min().filter(|(distance, _)| 3 * distance <= word.chars().count()).map(|(_, one)| one)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_close_word_is_suggested() {
        let suggestion = |word| nearest(word, ["luma", "password", "num-partitions", "mode"]);
        assert_eq!(["lumma", "numPartition", "mdoe"].map(suggestion), ["luma", "num-partitions", "mode"].map(Some));
        assert_eq!(["replacewhere", "header", ""].map(suggestion), [None; 3]);
    }
}
