//! Answers the browser's requests.

use std::borrow::Cow;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::thread;

use tiny_http::{Method, Request, Response, Server};

use super::api::Api;
use super::assets;
use super::guard::Guard;
use crate::cli::client::Endpoint;
use crate::config::reason;

const MOST_BODY_BYTES: usize = 16 << 20;
const PAGE_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";
/// A trace is one file with its script inside. The sandbox keeps it from the page's origin.
const TRACE_POLICY: &str = "sandbox allow-scripts allow-downloads; default-src 'none'; \
    script-src 'unsafe-inline'; style-src 'unsafe-inline'; frame-ancestors 'none'";

pub struct Site {
    server: Server,
    guard: Guard,
    api: Api,
}

struct Answer {
    status: &'static str,
    content_type: &'static str,
    /// One more header, which is the content's security policy unless this is a redirection.
    header: (&'static str, Cow<'static, str>),
    body: Cow<'static, str>,
}

impl Answer {
    fn ok(content_type: &'static str, body: impl Into<Cow<'static, str>>) -> Self {
        let header = ("Content-Security-Policy", PAGE_POLICY.into());
        Self { status: "200 OK", content_type, header, body: body.into() }
    }

    fn text(status: &'static str, text: impl Into<Cow<'static, str>>) -> Self {
        Self { status, ..Self::ok("text/plain", text) }
    }

    /// tiny_http can leave a new connection without a thread for as long as others stay open, and
    /// its own responses cannot ask the browser to close them.
    fn send(&self, out: &mut dyn Write) -> io::Result<()> {
        let Self { status, content_type, header: (name, value), body } = self;
        let length = body.len();
        write!(
            out,
            "HTTP/1.1 {status}\r\nContent-Type: {content_type}; charset=utf-8\r\n\
             Content-Length: {length}\r\nConnection: close\r\nCache-Control: no-store\r\n\
             X-Content-Type-Options: nosniff\r\nReferrer-Policy: same-origin\r\n\
             Cross-Origin-Resource-Policy: same-origin\r\n{name}: {value}\r\n\r\n{body}"
        )?;
        out.flush()
    }
}

impl Site {
    /// Port 0 is any free one.
    pub fn open(port: u16, endpoint: Endpoint) -> Result<Arc<Self>, String> {
        let failed = |why: String| format!("Cannot serve the page on 127.0.0.1:{port}: {why}");
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        let listener = listener.map_err(|error| failed(reason(&error).to_string()))?;
        let address = listener.local_addr().map_err(|error| failed(error.to_string()))?;
        let guard = Guard::new(address.port()).map_err(|error| failed(error.to_string()))?;
        let server = Server::from_listener(listener, None);
        let server = server.map_err(|error| failed(error.to_string()))?;
        Ok(Arc::new(Self { server, guard, api: Api::new(endpoint) }))
    }

    pub fn api(&self) -> &Api {
        &self.api
    }

    pub fn invitation(&self) -> String {
        format!("The live page is at {}", self.guard.url())
    }

    /// Each request has a thread, since a command in the console may block.
    pub fn serve(self: Arc<Self>) -> io::Error {
        loop {
            let request = match self.server.recv() {
                Ok(request) => request,
                Err(error) => return error,
            };
            let site = self.clone();
            // If no thread can be had, the dropped request is answered with an error.
            thread::Builder::new().spawn(move || site.respond(request)).ok();
        }
    }

    fn respond(&self, mut request: Request) {
        if request.body_length().is_some_and(|length| length > MOST_BODY_BYTES) {
            // To drop an unread body, tiny_http allocates its whole stated length, which could
            // abort the process. So this connection is abandoned.
            return std::mem::forget(request.upgrade("none", Response::empty(413)));
        }
        let answer = self.answer(&mut request);
        // The browser may have left.
        answer.send(&mut request.into_writer()).ok();
    }

    fn answer(&self, request: &mut Request) -> Answer {
        let header = |name: &'static str| {
            let found = request.headers().iter().find(|header| header.field.equiv(name));
            found.map(|header| header.value.as_str())
        };
        let path = request.url().split('?').next().unwrap_or_default().to_owned();
        let path = match self.guard.admit(&path, header("Host"), header("Origin")) {
            Ok(rest) => rest,
            Err(why) => return Answer::text("403 Forbidden", why),
        };
        let found = match (request.method().clone(), path) {
            (Method::Get, "") => Some(Answer {
                header: ("Location", self.guard.url().into()),
                ..Answer::text("302 Found", "")
            }),
            (Method::Get, "/trace.html") => self.api.latest_trace().map(|page| Answer {
                header: ("Content-Security-Policy", TRACE_POLICY.into()),
                ..Answer::ok("text/html", page)
            }),
            (Method::Get, _) => assets::find(path).map(|(kind, text)| Answer::ok(kind, text)),
            (Method::Post, _) => path.strip_prefix("/api/").map(|name| self.call(name, request)),
            _ => None,
        };
        found.unwrap_or_else(|| Answer::text("404 Not Found", "There is nothing here."))
    }

    fn call(&self, name: &str, request: &mut Request) -> Answer {
        let body = io::BufReader::new(request.as_reader().take(MOST_BODY_BYTES as u64));
        let outcome = match serde_json::from_reader(body) {
            Ok(query) => self.api.call(name, &query),
            Err(error) => return Answer::text("400 Bad Request", format!("Bad JSON: {error}")),
        };
        match outcome {
            Some(result) => Answer::ok("application/json", result.to_string()),
            None => Answer::text("400 Bad Request", "This is not a call that the page makes."),
        }
    }
}
