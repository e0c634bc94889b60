//! The page's files, which are built in.

macro_rules! built_in {
    ($($name:literal)*) => { &[$(($name, include_bytes!(concat!("page/", $name)))),*] };
}

const FILES: &[(&str, &[u8])] = built_in!(
    "index.html" "console.css" "console.js" "calls.js" "connection.js" "elements.js" "link-test.js" "talk.js" "tile.js"
);

/// Its type and its bytes.
pub fn find(name: &str) -> Option<(&'static str, &'static [u8])> {
    let (_, bytes) = FILES.iter().find(|(known, _)| *known == name)?;
    let kind = match name.rsplit_once('.')?.1 {
        "html" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "png" => "image/png",
        _ => "application/manifest+json",
    };
    Some((kind, bytes))
}
