//! The language server, message by message. `editors/run` uses it from a real editor.

use std::io::{BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

use crate::folder::Folder;

struct Editor {
    folder: Folder,
    server: Child,
    replies: BufReader<ChildStdout>,
}

impl Editor {
    fn new() -> Editor {
        let folder = Folder::new();
        let mut server = folder.command("stanchc lsp").stdin(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Editor { folder, server, replies };
        editor.ask("initialize", json!({ "capabilities": {} }));
        editor.tell("initialized", json!({}));
        editor
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}", self.folder.path(name).display())
    }

    fn send(&mut self, message: Message) {
        let stdin = self.server.stdin.as_mut().unwrap();
        message.write(stdin).and_then(|()| stdin.flush()).unwrap();
    }

    fn tell(&mut self, method: &str, params: Value) {
        self.send(Notification::new(method.into(), params).into());
    }

    fn next(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        let read = || {
            Some(json!(Message::read(&mut self.replies).unwrap().expect("the server has ended")))
        };
        std::iter::from_fn(read).find(is_wanted).unwrap()
    }

    fn ask(&mut self, method: &str, params: Value) -> Value {
        self.send(Request::new(1.into(), method.into(), params).into());
        self.next(|reply| reply["id"] == 1)["result"].take()
    }

    /// Gives the diagnostics of `p.stn` that follow.
    fn open(&mut self, name: &str, text: &str) -> Value {
        self.tell(
            "textDocument/didOpen",
            json!({ "textDocument": { "uri": self.uri(name), "text": text } }),
        );
        let uri = self.uri("p.stn");
        self.next(|reply| reply["params"]["uri"] == uri)["params"]["diagnostics"].take()
    }

    fn at(&mut self, method: &str, line: u32, character: u32) -> Value {
        let params = json!({ "textDocument": { "uri": self.uri("p.stn") }, "position": { "line": line, "character": character } });
        self.ask(&format!("textDocument/{method}"), params)
    }

    fn close(mut self) {
        self.ask("shutdown", Value::Null);
        self.tell("exit", Value::Null);
        assert!(self.server.wait().unwrap().success());
    }
}

#[test]
fn a_leak_has_its_path_as_related_places() {
    let mut editor = Editor::new();
    let found = editor.open("p.stn", "input s: secret;\r\noutput o: public;\r\nproc main() {\r\nvar t = s;\r\n/* 😀 */ o = t;\r\n}");
    assert_eq!((&found[0]["code"], &found[0]["severity"]), (&json!("illegal-flow"), &json!(1)));
    assert_eq!(found[0]["range"]["start"], json!({ "line": 4, "character": 9 }));
    let related = found[0]["relatedInformation"].as_array().unwrap();
    let lines: Vec<_> =
        related.iter().map(|it| it["location"]["range"]["start"]["line"].clone()).collect();
    assert!([0, 3, 4].iter().all(|line| lines.contains(&json!(line))), "{lines:?}");
    editor.close();
}

#[test]
fn hover_gives_the_label_at_that_place() {
    let mut editor = Editor::new();
    let text = "input s: u8 secret;\noutput o: public;\nproc f(x) { return x; }\nproc main() {\nvar t = f(s);\nt = 1;\no = t;\n}";
    assert_eq!(editor.open("p.stn", text), json!([]));
    for (line, column, words) in
        [(4, 10, "s: u8 secret"), (4, 4, "t: secret"), (6, 4, "t: public"), (2, 19, "x: secret")]
    {
        assert_eq!(editor.at("hover", line, column)["contents"]["value"], words);
    }
    for (line, column) in [(3, 0), (99, 0), (0, 999)] {
        assert_eq!(editor.at("hover", line, column), Value::Null);
    }
    editor.close();
}

#[test]
fn hover_works_inside_a_recursion_with_or_without_a_mistake() {
    let mut editor = Editor::new();
    for (mistake, count) in [("", 0), ("missing();", 1)] {
        let text = format!(
            "input s: secret; output o: secret;\nproc sum(n, x) depth 8 {{\nif n == 0 {{ return x; }}\n\
             var rest = sum(n - 1, x);\nreturn rest + n;\n}}\nproc main() {{ o = sum(3, s); {mistake} }}"
        );
        assert_eq!(editor.open("p.stn", &text).as_array().unwrap().len(), count);
        for (line, column, words) in [
            (1, 9, "n: public"),
            (1, 12, "x: secret"),
            (2, 3, "n: public"),
            (2, 19, "x: secret"),
            (3, 4, "rest: secret"),
            (4, 7, "rest: secret"),
            (4, 14, "n: public"),
        ] {
            assert_eq!(editor.at("hover", line, column)["contents"]["value"], words);
        }
    }
    editor.close();
}

#[test]
fn names_in_and_of_an_instance_lead_to_their_declarations() {
    let mut editor = Editor::new();
    let module = r#"(module (import "env" "clock" (func (result i32))) (memory 1)
        (func (export "feed") (param i32) (result i32) (call 0)))"#;
    std::fs::write(editor.folder.path("x.wasm"), wat::parse_str(module).unwrap()).unwrap();
    let text = "const HEAP = 2048;\nvar ticks: u32;\n\
                import \"x.wasm\" as s: secret, heap HEAP, depth 8, rodata flash {\n\
                proc feed(const a[]: f32);\nproc clock() { return ticks; }\n}\n\
                input a[2]: f32 secret; output o: secret;\n\
                proc main() { reset(s); var n = s.feed(a); o = n; }";
    editor.open("p.stn", text);
    for (line, column, declared) in [(2, 35, 0), (4, 22, 1), (7, 20, 2), (7, 35, 3)] {
        assert_eq!(editor.at("definition", line, column)["range"]["start"]["line"], declared);
    }
    assert_eq!(editor.at("hover", 7, 39)["contents"]["value"], "a[2]: f32 secret");
    editor.close();
}

#[test]
fn an_import_is_read_from_its_buffer_before_its_file() {
    let mut editor = Editor::new();
    editor.folder.write("m.stn", "\n\nproc f() {}");
    assert_eq!(editor.open("p.stn", "import \"m.stn\";\nproc main() { m.f(); }"), json!([]));
    let definition = editor.at("definition", 1, 16);
    assert_eq!(
        (&definition["uri"], &definition["range"]["start"]["line"]),
        (&json!(editor.uri("m.stn")), &json!(2))
    );
    assert_eq!(editor.open("m.stn", "proc g() {}")[0]["code"], "unknown-name");
    editor.close();
}

#[test]
fn a_slip_has_a_quick_fix() {
    let mut editor = Editor::new();
    let (found, uri) = (editor.open("p.stn", "fn main() {}"), editor.uri("p.stn"));
    assert_eq!(editor.at("formatting", 0, 0), Value::Null);
    let actions = editor.ask(
        "textDocument/codeAction",
        json!({ "textDocument": { "uri": uri }, "context": { "diagnostics": found } }),
    );
    assert_eq!(actions[0]["edit"]["changes"][&uri][0]["newText"], "proc main");
    editor.close();
}

#[test]
fn a_line_may_end_in_any_way() {
    let mut editor = Editor::new();
    for end in ["\n", "\r\n", "\r"] {
        let text = ["input s: secret;", "output o: public;", "proc main(){/*😀*/o = s;}"].join(end);
        let found = editor.open("p.stn", &text);
        assert_eq!(found[0]["range"]["start"], json!({ "line": 2, "character": 18 }));
        assert_eq!(editor.at("hover", 2, 22)["contents"]["value"], "s: secret");
        let replaced = &editor.at("formatting", 0, 0)[0]["range"];
        assert_eq!(replaced["end"], json!({ "line": 2, "character": 25 }));
    }
    editor.close();
}
