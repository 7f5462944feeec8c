//! The page's files, which the binary carries.

macro_rules! files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("page/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files![
    "index.html",
    "icon.svg",
    "style.css",
    "screens.css",
    "main.js",
    "server.js",
    "bytes.js",
    "replies.js",
    "dom.js",
    "format.js",
    "chart.js",
    "screens/requests.js",
    "screens/keys.js",
    "screens/console.js",
    "screens/loop.js",
    "screens/recorder.js",
    "screens/controls.js",
    "screens/actions.js",
    "screens/faults.js",
    "screens/nodes.js",
    "views/index.js",
    "views/parts.js",
    "views/paging.js",
    "views/core.js",
    "views/json.js",
    "views/modules.js",
];

/// The type and the text of the file at `path`.
pub fn find(path: &str) -> Option<(&'static str, &'static str)> {
    let wanted = if path == "/" { "index.html" } else { path.strip_prefix('/')? };
    let &(name, text) = FILES.iter().find(|(name, _)| *name == wanted)?;
    let content_type = match name.rsplit('.').next()? {
        "html" => "text/html",
        "css" => "text/css",
        "svg" => "image/svg+xml",
        _ => "text/javascript",
    };
    Some((content_type, text))
}
