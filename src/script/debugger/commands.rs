//! What the debugger does for each of the client's commands.

use super::{Debugger, SCRIPT_NAME, display};
use crate::resp::Argv;
use crate::script::api;
use crate::script::interpreter::failure;
use crate::script::vm::Stack;

const MOST_BREAKPOINTS: usize = 64;
const LEAST_MAX_LEN: usize = 60;
const LINES_AROUND: i32 = 5;

const HELP: &str = "\
Redis Lua debugger help:
[h]elp               Show these commands.
[s]tep, [n]ext       Run to the next line.
[c]ontinue           Run to the next breakpoint.
[l]ist [line] [n]    Show n lines on each side of a line: by default 5, around the current one.
[w]hole              Show the whole script.
[p]rint              Show the local variables of this function.
[p]rint <name>       Show one local variable, also of a calling function, or KEYS or ARGV.
[b]reak              Show the breakpoints.
[b]reak <line> ...   Set breakpoints. A negative line removes one, and 0 removes them all.
[t]race              Show the calls in progress.
[e]val <code>        Run Lua code, which cannot see local variables.
[r]edis <command>    Run a command.
[m]axlen [bytes]     Show or set the length at which values are cut. 0 means never.
[a]bort              End the script. In sync mode, what it has written stays.

A script can call these:
redis.debug(...)     Show values here.
redis.breakpoint()   Stop at the next line.";

/// What the script does after a command.
pub enum Next {
    Wait,
    Resume,
    Abort,
}

impl Debugger {
    pub(super) fn obey(&self, lua: &mut Stack, request: Argv) -> Next {
        let name = request.get(0).unwrap_or_default().to_ascii_lowercase();
        let arguments = request.skip(request.len().min(1));
        match name.as_slice() {
            b"s" | b"step" | b"n" | b"next" => {
                self.is_stepping.set(true);
                return Next::Resume;
            }
            b"c" | b"continue" => return Next::Resume,
            b"a" | b"abort" => return Next::Abort,
            b"h" | b"help" => HELP.lines().for_each(|line| self.say(line)),
            b"l" | b"list" => {
                let number = |index| arguments.get(index).map(|word| integer(word).unwrap_or(0));
                let line = number(0).filter(|&line| line > 0).unwrap_or(self.line.get());
                self.list(line, number(1).unwrap_or(LINES_AROUND));
            }
            b"w" | b"whole" => self.list(1, i32::MAX),
            b"p" | b"print" if arguments.len() == 1 => self.print(lua, &arguments[0]),
            b"p" | b"print" => self.print_locals(lua),
            b"b" | b"break" if arguments.is_empty() => self.list_breakpoints(),
            b"b" | b"break" => arguments.iter().for_each(|word| self.change_breakpoint(word)),
            b"t" | b"trace" => self.trace(lua),
            b"e" | b"eval" => self.evaluate(lua, &arguments.iter().collect::<Vec<_>>().join(&b' ')),
            b"r" | b"redis" if !arguments.is_empty() => self.call(lua, arguments),
            b"m" | b"maxlen" => self.change_max_len(arguments.get(0)),
            _ => {
                self.say("<error> Unknown Redis Lua debugger command or wrong number of arguments.")
            }
        }
        Next::Wait
    }

    fn list(&self, middle: i32, around: i32) {
        let last = middle.saturating_add(around).min(self.source.len() as i32);
        for line in middle.saturating_sub(around).max(1)..=last {
            self.show_line(line);
        }
    }

    fn print(&self, lua: &mut Stack, name: &[u8]) {
        let mut level = 0;
        while lua.frame(level).is_some() {
            // Of two variables with one name, the later hides the earlier.
            let found = local_names(lua, level).iter().rposition(|it| it.as_bytes() == name);
            if let Some(position) = found {
                lua.push_local(level, position as i32 + 1);
                return self.show_top(lua, "<value> ");
            }
            level += 1;
        }
        if !matches!(name, b"KEYS" | b"ARGV") {
            return self.say("No such variable.");
        }
        // The globals are read-only, and only Lua code can see through that.
        let code = [b"return ", name].concat();
        if lua.compile(&code, b"@ldb_eval").is_ok() {
            self.run_and_show(lua, "<value> ");
        }
    }

    fn print_locals(&self, lua: &mut Stack) {
        let names = local_names(lua, 0);
        let mut variables = (1..).zip(&names).filter(|(_, it)| *it != "(*temporary)").peekable();
        if variables.peek().is_none() {
            self.say("No local variables in the current context.");
        }
        for (number, name) in variables {
            lua.push_local(0, number);
            self.show_top(lua, &format!("<value> {name} = "));
        }
    }

    /// Shows the value on top of the stack, and pops it.
    fn show_top(&self, lua: &mut Stack, prefix: &str) {
        let mut text = prefix.as_bytes().to_vec();
        display::value(lua, lua.top(), &mut text);
        lua.pop(1);
        self.say_briefly(text);
    }

    fn list_breakpoints(&self) {
        let breakpoints = self.breakpoints.borrow();
        if breakpoints.is_empty() {
            return self.say("No breakpoints set. Use 'b <line>' to add one.");
        }
        self.say(format!("{} breakpoints set:", breakpoints.len()));
        breakpoints.iter().for_each(|&line| self.show_line(line));
    }

    fn change_breakpoint(&self, word: &[u8]) {
        match integer(word) {
            None => self.say([b"Invalid argument:'", word, b"'"].concat()),
            Some(0) => {
                self.breakpoints.take();
                self.say("All breakpoints removed.");
            }
            Some(line @ ..0) if self.has_breakpoint(line.saturating_neg()) => {
                self.breakpoints.borrow_mut().retain(|&it| it != line.saturating_neg());
                self.say("Breakpoint removed.");
            }
            Some(..0) => self.say("No breakpoint in the specified line."),
            Some(_) if self.breakpoints.borrow().len() == MOST_BREAKPOINTS => {
                self.say("Too many breakpoints set.");
            }
            Some(line) if line as usize > self.source.len() => self.say("Wrong line number."),
            Some(line) => {
                if !self.has_breakpoint(line) {
                    self.breakpoints.borrow_mut().push(line);
                }
                self.list(line, 1);
            }
        }
    }

    fn trace(&self, lua: &Stack) {
        for (level, frame) in (0..).map_while(|level| Some((level, lua.frame(level)?))) {
            if frame.short_source == SCRIPT_NAME {
                let word = if level == 0 { "In" } else { "From" };
                self.say(format!("{word} {}:", frame.name.as_deref().unwrap_or("top level")));
                self.show_line(frame.line);
            }
        }
    }

    /// Takes the code as an expression if it is one, and as statements otherwise.
    fn evaluate(&self, lua: &mut Stack, code: &[u8]) {
        let as_expression = lua.compile(&[b"return ", code].concat(), b"@ldb_eval");
        match as_expression.or_else(|_| lua.compile(code, b"@ldb_eval")) {
            Ok(()) => self.run_and_show(lua, "<retval> "),
            Err(_) => self.show_error(lua),
        }
    }

    /// Calls the function on top of the stack.
    fn run_and_show(&self, lua: &mut Stack, prefix: &str) {
        self.is_evaluating.set(true);
        lua.with_hook(|lua| match lua.call(0, Some(1), None) {
            Ok(()) => self.show_top(lua, prefix),
            Err(_) => self.show_error(lua),
        });
        self.is_evaluating.set(false);
    }

    fn show_error(&self, lua: &mut Stack) {
        let (text, _) = failure(lua);
        self.say([b"<error> ", text.strip_prefix(b"ERR ").unwrap_or(&text)].concat());
    }

    fn call(&self, lua: &Stack, request: Argv) {
        let mut reply = lua.context().reply.borrow_mut();
        self.is_stepping.set(true);
        api::execute(lua, request, &mut reply);
        self.is_stepping.set(false);
        reply.clear();
    }

    fn change_max_len(&self, word: Option<&[u8]>) {
        if let Some(word) = word {
            let wanted = integer(word).unwrap_or(0);
            self.max_len.set(if wanted == 0 {
                0
            } else {
                LEAST_MAX_LEN.max(wanted.max(0) as usize)
            });
            self.has_explained_cut.set(true);
        }
        match self.max_len.get() {
            0 => self.say("<value> replies are unlimited."),
            bytes => self.say(format!("<value> replies are truncated at {bytes} bytes.")),
        }
    }
}

fn integer(word: &[u8]) -> Option<i32> {
    str::from_utf8(word).ok()?.parse().ok()
}

fn local_names(lua: &mut Stack, level: i32) -> Vec<String> {
    let mut names = Vec::new();
    while let Some(name) = lua.push_local(level, names.len() as i32 + 1) {
        lua.pop(1);
        names.push(name);
    }
    names
}
