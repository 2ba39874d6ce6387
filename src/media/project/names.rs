//! Names and paths in the forms that both kinds of project can hold.

use std::path::{MAIN_SEPARATOR, Path, PathBuf};

/// Reaper has no escapes: it puts a text between a pair of these that the text lacks.
pub const QUOTES: [char; 3] = ['"', '\'', '`'];

/// Whether it would end a line, or is not allowed in XML.
fn is_forbidden(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}' | '\u{2029}' | '\u{FFFE}' | '\u{FFFF}')
}

/// `text`, changed no more than it must be.
pub fn holdable(text: &str) -> String {
    let text = text.replace(is_forbidden, "_");
    if QUOTES.iter().all(|&quote| text.contains(quote)) { text.replace('`', "'") } else { text }
}

pub fn can_be_held(path: &Path) -> bool {
    path.to_str().is_some_and(|text| holdable(text) == text)
}

/// With the separator that every system reads.
pub fn portable(path: &Path) -> String {
    path.to_string_lossy().replace(MAIN_SEPARATOR, "/")
}

/// The way from the folder `from` to `path`. Both are absolute. To another drive there is only the whole path.
pub fn relative(path: &Path, from: &Path) -> PathBuf {
    match from.ancestors().enumerate().find_map(|(steps, shared)| Some((steps, path.strip_prefix(shared).ok()?))) {
        Some((steps, rest)) => std::iter::repeat_n(Path::new(".."), steps).chain([rest]).collect(),
        // Windows puts this before a canonical path, and few programs read it.
        None => path.to_string_lossy().replacen(r"\\?\UNC\", r"\\", 1).trim_start_matches(r"\\?\").into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_becomes_one_that_lacks_a_quote_and_stays_so() {
        let (mut random, alphabet) = (fastrand::Rng::with_seed(1), ['"', '\'', '`', '\n', '\u{2028}', 'é', ' ', '<']);
        for _ in 0..500 {
            let text = String::from_iter((0..6).map(|_| alphabet[random.usize(..alphabet.len())]));
            let held = holdable(&text);
            assert!(QUOTES.iter().any(|&quote| !held.contains(quote)) && !held.contains(is_forbidden), "{held:?}");
            assert!(can_be_held(Path::new(&held)) && held.chars().count() == 6, "{held:?}");
        }
        assert_eq!(holdable("Zoë's \"mic\" <1>"), "Zoë's \"mic\" <1>");
    }

    #[test]
    fn the_way_to_a_folder_goes_up_no_further_than_it_must() {
        let way = |path: &str, from: &str| portable(&relative(Path::new(path), Path::new(from)).join("a.wav"));
        assert_eq!(way("/show/out", "/show/out"), "a.wav");
        assert_eq!(way("/show/out", "/show"), "out/a.wav");
        assert_eq!(way("/show/out", "/show/outs/daw"), "../../out/a.wav");
        assert_eq!(way("/show", "/show/daw"), "../a.wav");
    }
}
