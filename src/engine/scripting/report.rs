//! What FUNCTION LIST, FUNCTION STATS and INFO show of scripts and libraries.

use super::libraries::Library;
use crate::engine::{Engine, Result};
use crate::glob;
use crate::resp::Reply;

/// Redis leaves room for other languages, and has only this one.
const LANGUAGE: &str = "LUA";

impl Engine {
    /// The reply to FUNCTION LIST: the libraries whose names fit `pattern`, or all of them.
    pub fn write_libraries(&mut self, pattern: Option<&[u8]>, with_code: bool) {
        let is_wanted = |library: &&Library| {
            pattern.is_none_or(|pattern| glob::matches_ignoring_case(pattern, &library.name))
        };
        let libraries: Vec<_> = self.scripting.libraries().filter(is_wanted).collect();
        self.cx.reply.array(libraries.len());
        for library in libraries {
            write_library(&mut self.cx.reply, library, with_code);
        }
    }

    /// The reply to FUNCTION STATS.
    pub fn write_function_stats(&mut self) -> Result {
        let running = self.running_function()?;
        let reply = &mut self.cx.reply;
        reply.map(2);
        reply.field("running_script");
        match running {
            None => reply.null(),
            Some((name, request, duration_ms)) => {
                reply.map(3);
                reply.field("name").bulk(name);
                reply.field("command").bulks(request.argv().iter());
                reply.field("duration_ms").integer(duration_ms);
            }
        }
        reply.field("engines").map(1);
        reply.field(LANGUAGE).map(2);
        reply.field("libraries_count").integer(self.scripting.libraries().len());
        reply.field("functions_count").integer(self.scripting.function_count());
        Ok(())
    }

    /// Lines for INFO memory.
    pub fn measure_script_memory(&self) -> Vec<(&'static str, usize)> {
        let scripting = &self.scripting;
        let (scripts_vm, functions_vm) =
            (scripting.cache.vm_bytes(), scripting.libraries.vm_bytes());
        let (scripts, functions) = (scripting.cache.heap_bytes(), scripting.libraries.heap_bytes());
        vec![
            ("used_memory_lua", scripts_vm),
            ("used_memory_vm_eval", scripts_vm),
            ("used_memory_scripts_eval", scripts),
            ("number_of_cached_scripts", scripting.cache.len()),
            ("number_of_functions", scripting.function_count()),
            ("number_of_libraries", scripting.libraries().len()),
            ("used_memory_vm_functions", functions_vm),
            ("used_memory_vm_total", scripts_vm + functions_vm),
            ("used_memory_functions", functions),
            ("used_memory_scripts", scripts + functions),
        ]
    }
}

fn write_library(reply: &mut Reply, library: &Library, with_code: bool) {
    reply.map(3 + usize::from(with_code));
    reply.field("library_name").bulk(&library.name);
    reply.field("engine").bulk(LANGUAGE);
    reply.field("functions").array(library.functions.len());
    for function in &library.functions {
        reply.map(3);
        reply.field("name").bulk(&function.name);
        reply.field("description").bulk_or_null(function.description.as_ref());
        reply.field("flags").set(function.flags.names().count());
        function.flags.names().for_each(|name| reply.status(name));
    }
    if with_code {
        reply.field("library_code").bulk(&library.source);
    }
}
