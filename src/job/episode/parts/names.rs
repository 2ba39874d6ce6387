//! What two files' names say of whether one follows the other.

use std::path::Path;

/// A number of so many digits is a date or a time of day, or a counter that may have skipped.
const CLOCK_DIGITS: usize = 6;

/// How one name follows another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    /// By a recorder's counter or clock, as in `Tr1_0001` and `Tr1_0002`.
    Counted,
    /// By a plain number, which may as well count microphones, as in `mic1` and `mic2`.
    Numbered,
}

/// Runs of digits, and of all else.
fn runs(name: &str) -> Vec<&[u8]> {
    name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).collect()
}

fn number(run: &[u8]) -> Option<u128> {
    str::from_utf8(run).ok().filter(|_| run[0].is_ascii_digit())?.parse().ok()
}

/// How `second` may follow `first`. Both are paths without their endings.
pub fn order(first: &str, second: &str) -> Option<Order> {
    let of_digits =
        |digits: &[u8]| if digits[0] == b'0' && digits.len() > 1 { Order::Counted } else { Order::Numbered };
    // Some recorders count only from the second part on.
    if let Some(suffix) = second.strip_prefix(first).filter(|suffix| suffix.starts_with(['-', '_', ' ', '.'])) {
        let digits = suffix.trim_matches(|letter: char| !letter.is_alphanumeric()).as_bytes();
        return (!digits.is_empty() && matches!(number(digits), Some(1 | 2))).then(|| of_digits(digits));
    }
    let (first, second) = (runs(first), runs(second));
    let mut orders = Vec::new();
    for (own, next) in first.iter().zip(&second).filter(|(own, next)| own != next) {
        let (from, to, is_clock) = (number(own)?, number(next)?, next.len() >= CLOCK_DIGITS);
        // Only the first number to change must grow, since a clock starts again at midnight.
        match (to.checked_sub(from), is_clock) {
            (Some(1), false) => orders.push(of_digits(next)),
            (Some(_), true) => orders.push(Order::Counted),
            (None, true) if !orders.is_empty() => {}
            _ => return None,
        }
    }
    let order = if orders.contains(&Order::Numbered) { Order::Numbered } else { *orders.first()? };
    (first.len() == second.len()).then_some(order)
}

/// Whether they differ as parts do, and not as episodes or takes: in one folder, and in a last number that is no episode's.
pub fn count_parts(first: &Path, second: &Path) -> bool {
    const EPISODE_WORDS: [&str; 5] = ["e", "ep", "episode", "show", "take"];
    let [own, next] = [first, second].map(|path| path.file_stem().unwrap_or_default().to_string_lossy());
    let lead = next.trim_end_matches(|letter: char| !letter.is_alphabetic());
    let word = lead.rsplit(|letter: char| !letter.is_alphabetic()).next().unwrap_or_default();
    first.parent() == second.parent()
        && own.starts_with(lead)
        && !EPISODE_WORDS.iter().any(|known| word.eq_ignore_ascii_case(known))
}

/// How many runs of digits and letters two names share, from either end.
pub fn likeness(first: &str, second: &str) -> usize {
    let (first, second) = (runs(first), runs(second));
    let forwards = first.iter().zip(&second).filter(|(a, b)| a == b).count();
    forwards.max(first.iter().rev().zip(second.iter().rev()).filter(|(a, b)| a == b).count())
}

#[cfg(test)]
mod tests {
    use super::{Order::*, *};

    #[test]
    fn episodes_names_count_no_parts() {
        let counts = |[first, second]: [&str; 2]| count_parts(first.as_ref(), second.as_ref());
        assert!(
            [["Tr1_0001", "Tr1_0002"], ["a/Tr1", "a/Tr1-0001"], ["DJI_07_235000", "DJI_08_002000"]]
                .into_iter()
                .all(counts)
        );
        let episodes = [
            ["ep01/host", "ep02/host"],
            ["ep01-host", "ep02-host"],
            ["host-S01E01", "host-S01E02"],
            ["01 anna", "02 anna"],
        ];
        assert!(!episodes.into_iter().any(counts));
    }

    #[test]
    fn recorders_names_follow_each_other() {
        let cases = [
            ("Tr1_0001", "Tr1_0002", Some(Counted)),
            ("ZOOM0001/ZOOM0001_Tr1", "ZOOM0002/ZOOM0002_Tr1", Some(Counted)),
            ("ZOOM0001_Tr1", "ZOOM0001_Tr1-0001", Some(Counted)),
            ("DJI_07_20250131_235000", "DJI_08_20250201_002000", Some(Counted)),
            ("GH010042", "GH020042", Some(Counted)),
            ("take", "take (2)", Some(Numbered)),
            ("Tr1_0001", "Tr2_0001", Some(Numbered)),
            ("Tr1_0001", "Tr2_0002", Some(Numbered)),
            ("part9", "part10", Some(Numbered)),
            ("Tr1_0002", "Tr1_0001", None),
            ("Tr1_0001", "Tr1_0003", None),
            ("A_01", "B_02", None),
            ("anna", "anna-guest", None),
            ("anna", "anna-", None),
            ("take1", "take2b", None),
            ("same", "same", None),
        ];
        for (first, second, expected) in cases {
            assert_eq!(order(first, second), expected, "{first}, {second}");
        }
        assert!(likeness("a/Tr1_0001", "a/Tr1_0002") > likeness("a/Tr1_0001", "a/Tr2_0002"));
    }
}
