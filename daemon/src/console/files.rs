//! The page's files, which are built in.

macro_rules! built_in {
    ($($name:literal)*) => { &[$(($name, include_bytes!(concat!("page/", $name)))),*] };
}

const FILES: &[(&str, &[u8])] = built_in!(
    "alarms.js" "app.webmanifest" "audio-thread.js" "card.js" "channel.css" "channel.js"
    "connection.js" "console.css" "console.js" "elements.js" "fleet.js" "frame.js" "gauges.js"
    "headset.js" "icon-192.png" "icon-512.png" "index.html" "link-test.js" "output.js" "panel.js" "playout.js"
    "question.js" "record.js" "replay.js" "resampler.js" "sign-in.js" "stored.js" "talk.js"
    "unlock.js" "words.js"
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
