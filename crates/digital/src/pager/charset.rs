//! The letters that pagers in different countries show for the 7-bit codes.

use std::fmt;
use std::str::FromStr;

/// A run of codes that stand for other characters than in ASCII: the first code, and the characters.
type Run = (u8, &'static str);

#[derive(Debug, PartialEq, Eq)]
struct Table {
    /// The first is its own.
    names: &'static [&'static str],
    runs: &'static [Run],
    /// Whether it has only the Cyrillic letters that do not look like Latin ones.
    borrows_latin: bool,
}

const fn table(names: &'static [&'static str], runs: &'static [Run]) -> Table {
    Table { names, runs, borrows_latin: false }
}

const KOI7_CAPITALS: Run = (b'`', "ЮАБЦДЕФГХИЙКЛМНОПЯРСТУЖВЬЫЗШЭЩЧ");

/// The Latin ones are ISO 646's national variants, as pagers have them.
static TABLES: [Table; 13] = [
    table(&["us", "ascii"], &[]),
    table(&["de", "german"], &[(b'[', "ÄÖÜ"), (b'{', "äöüß")]),
    table(&["dk", "danish", "no", "norwegian"], &[(b'[', "ÆØÅ"), (b'{', "æøå")]),
    table(&["se", "swedish", "fi", "finnish"], &[(b'[', "ÄÖÅ"), (b'{', "äöå")]),
    table(
        &["fr", "french"],
        &[(b'$', "£"), (b'@', "à"), (b'[', "°ç§"), (b'`', "µ"), (b'{', "éùè¨")],
    ),
    table(&["si", "slovenian"], &[(b'@', "Ž"), (b'[', "ŠĐĆČ"), (b'`', "ž"), (b'{', "šđćč")]),
    table(&["gb", "uk", "british"], &[(b'#', "£")]),
    table(
        &["it", "italian"],
        &[(b'#', "£"), (b'@', "§"), (b'[', "°çé"), (b'`', "ù"), (b'{', "àòèì")],
    ),
    table(&["es", "spanish"], &[(b'#', "£"), (b'@', "§"), (b'[', "¡Ñ¿"), (b'{', "°ñç")]),
    Table {
        borrows_latin: true,
        ..table(&["ru", "cyrillic", "russian", "linguist"], &[(b'a', "БГЃДЁЖЗИЙЛПУФЦЧШЩЪЫЬЭЮЯЋЄЇ")])
    },
    table(&["ru-philips"], &[(b'`', "АБВГДЕЖЗИЙКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯ")]),
    table(&["koi7", "koi7-n1"], &[(b'@', "юабцдефгхийклмнопярстужвьызшэщчъ"), KOI7_CAPITALS]),
    table(&["koi7-n2"], &[KOI7_CAPITALS]),
];

/// Latin capitals, each with the Cyrillic one that looks like it.
fn twins() -> impl Iterator<Item = (char, char)> {
    "ABCEHKMOPTX".chars().zip("АВСЕНКМОРТХ".chars())
}

/// Which characters a page's 7-bit codes stand for. It is parsed from a name, such as `de` or `koi7`.
/// The default is ASCII.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Charset(&'static Table);

impl Default for Charset {
    fn default() -> Self {
        Self(&TABLES[0])
    }
}

/// A name that is no [`Charset`]'s.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("expected one of {}", TABLES.each_ref().map(|table| table.names[0]).join(", "))]
#[non_exhaustive]
pub struct UnknownCharset;

impl FromStr for Charset {
    type Err = UnknownCharset;

    fn from_str(text: &str) -> Result<Self, UnknownCharset> {
        let is_named =
            |table: &&Table| table.names.iter().any(|name| name.eq_ignore_ascii_case(text.trim()));
        TABLES.iter().find(is_named).map(Self).ok_or(UnknownCharset)
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.names[0])
    }
}

impl Charset {
    /// `None` for any control code but newline.
    pub(super) fn character(self, code: u8) -> Option<char> {
        let in_run =
            |(first, characters): &Run| characters.chars().nth(code.checked_sub(*first)?.into());
        let ascii = matches!(code, b' '..=b'~' | b'\n').then_some(code.into());
        self.0.runs.iter().find_map(in_run).or(ascii)
    }

    /// A letter that the set has only in the other case is sent in that, and Ё may go as Е.
    pub(super) fn code(self, character: char) -> Option<u8> {
        let exact = |wanted: char| {
            let twin = twins().find(|(_, cyrillic)| self.0.borrows_latin && *cyrillic == wanted);
            let wanted = twin.map_or(wanted, |(latin, _)| latin);
            (0..0x80).find(|&code| self.character(code) == Some(wanted))
        };
        let plainer = match character {
            'Ё' => 'Е',
            'ё' => 'е',
            other => other,
        };
        let cases = |letter: char| {
            [letter.into(), letter.to_uppercase().to_string(), letter.to_lowercase().to_string()]
        };
        [character, plainer]
            .into_iter()
            .flat_map(cases)
            .find_map(|text: String| exact(text.parse().ok()?))
    }

    /// Control codes become `?`.
    pub(super) fn decode(self, codes: &[u8]) -> String {
        let text: String = codes.iter().map(|&code| self.character(code).unwrap_or('?')).collect();
        // Left as Latin, the borrowed letters would hide a Russian word from a search.
        let letters = |word: &str| {
            let is_cyrillic = self.0.borrows_latin && !word.is_ascii();
            let twin = |c: char| twins().find(|(latin, _)| is_cyrillic && *latin == c);
            String::from_iter(word.chars().map(|c| twin(c).map_or(c, |(_, cyrillic)| cyrillic)))
        };
        text.split_inclusive(|c: char| !c.is_alphabetic()).map(letters).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_character_of_every_set_is_sent_as_its_own_code() {
        for charset in TABLES.iter().map(Charset) {
            assert_eq!(charset.to_string().to_uppercase().parse(), Ok(charset));
            for code in 0..=u8::MAX {
                assert!(
                    charset.character(code).is_none_or(|c| charset.code(c) == Some(code)),
                    "{charset} {code}"
                );
            }
        }
    }

    #[test]
    fn known_texts_have_their_known_codes() {
        for (name, typed, codes, shown) in [
            ("de", "Größe Ä@", "Gr|~e [@", "Größe Ä@"),
            ("dk", "blåbær Ø", "bl}b{r \\", "blåbær Ø"),
            ("ru", "Привет, Bob, ёж", "kPhBET, BOB, ef", "ПРИВЕТ, BOB, ЁЖ"),
            ("ru-philips", "Моя ok", "ln\x7F OK", "МОЯ OK"),
            ("koi7", "Ещё объект", "e]E OB_EKT", "Еще объект"),
            ("koi7-n2", "Мир ok", "mir OK", "МИР OK"),
        ] {
            let charset: Charset = name.parse().unwrap();
            let sent = Vec::from_iter(typed.chars().map(|c| charset.code(c).unwrap()));
            assert_eq!((&sent[..], &charset.decode(&sent)[..]), (codes.as_bytes(), shown));
        }
        assert_eq!(['ß', 'é', '\x7F'].map(|c| Charset::default().code(c)), [None; 3]);
    }
}
