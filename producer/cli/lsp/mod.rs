//! `stanchc lsp`: the Language Server Protocol, on standard input and output.

mod diagnostics;
mod documents;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};
use stanch_host::Failure;
use stanchc::Source;
use stanchc::tools::{self, editor};

use documents::{Documents, offset, range};

/// Serve an editor, by the Language Server Protocol on standard input and output
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  stanchc lsp")]
pub struct Args {
    /// Some editors pass this, and it changes nothing
    #[arg(long, hide = true)]
    stdio: bool,
}

pub fn run() -> Result<(), Failure> {
    let broken = |cause: &dyn std::fmt::Display| {
        Failure::mistake(format!("the editor's connection failed: {cause}"))
    };
    let (connection, threads) = Connection::stdio();
    serve(&connection).map_err(|cause| broken(&cause))?;
    drop(connection);
    threads.join().map_err(|cause| broken(&cause))
}

fn serve(connection: &Connection) -> Result<(), Box<dyn std::error::Error>> {
    connection.initialize(json!({
        "textDocumentSync": { "openClose": true, "change": 1, "save": true },
        "hoverProvider": true,
        "definitionProvider": true,
        "documentFormattingProvider": true,
        "codeActionProvider": true,
    }))?;
    let publish = |uri: &str, found: Vec<Value>| {
        let params = json!({ "uri": uri, "diagnostics": found });
        connection
            .sender
            .send(Notification::new("textDocument/publishDiagnostics".into(), params).into())
    };
    let mut documents = Documents::default();
    let mut is_stale = false;
    for message in &connection.receiver {
        match message {
            Message::Request(request) if connection.handle_shutdown(&request)? => return Ok(()),
            Message::Request(request) => {
                connection.sender.send(answer(&mut documents, request).into())?
            }
            Message::Notification(Notification { method, params }) => {
                let uri = params["textDocument"]["uri"].as_str().unwrap_or_default();
                let changed =
                    params["contentChanges"].as_array().and_then(|changes| changes.last());
                match (&*method, changed.unwrap_or(&params["textDocument"])["text"].as_str()) {
                    ("textDocument/didOpen" | "textDocument/didChange", Some(text)) => {
                        documents.open(uri, text)
                    }
                    ("textDocument/didClose", _) => {
                        documents.close(uri);
                        publish(uri, Vec::new())?;
                    }
                    ("exit", _) => return Err("it exits without a shutdown".into()),
                    _ => {}
                }
                is_stale |= method.starts_with("textDocument/did");
            }
            Message::Response(_) => {}
        }
        // Any document may import the one that changed. While keys are still coming, none is checked.
        if connection.receiver.is_empty() && std::mem::take(&mut is_stale) {
            for uri in documents.uris() {
                publish(&uri, diagnostics::of(&mut documents, &uri))?;
            }
        }
    }
    Ok(())
}

fn answer(documents: &mut Documents, Request { id, method, params }: Request) -> Response {
    let uri = params["textDocument"]["uri"].as_str().unwrap_or_default();
    let source = documents.source(uri).filter(|source| !source.is_assembly());
    let result = match &*method {
        "textDocument/hover" => source.and_then(|source| hover(&source, &params)),
        "textDocument/definition" => {
            source.and_then(|source| definition(documents, &source, &params))
        }
        "textDocument/formatting" => source.and_then(|source| formatting(&source)),
        "textDocument/codeAction" => code_actions(uri, &params),
        _ => {
            let code = ErrorCode::MethodNotFound as i32;
            return Response::new_err(id, code, format!("stanchc has no {method}"));
        }
    };
    Response::new_ok(id, result)
}

fn hover(source: &Source, params: &Value) -> Option<Value> {
    let (span, words) = editor::hover(source, offset(source.text(), &params["position"]))?;
    let range = range(source.text(), span.range());
    Some(json!({ "contents": { "kind": "plaintext", "value": words }, "range": range }))
}

fn definition(documents: &mut Documents, source: &Source, params: &Value) -> Option<Value> {
    let (file, span) = editor::definition(source, offset(source.text(), &params["position"]))?;
    documents.location(&file, span.range())
}

/// One edit of the whole text, or none.
fn formatting(source: &Source) -> Option<Value> {
    let text = source.text();
    let laid_out = tools::format(source).ok()?;
    if laid_out == text {
        return Some(json!([]));
    }
    Some(json!([{ "range": range(text, 0..text.len()), "newText": laid_out }]))
}

/// A diagnostic carries its fix, and the editor hands it back.
fn code_actions(uri: &str, params: &Value) -> Option<Value> {
    let action = |diagnostic: &Value| {
        let fix = &diagnostic["data"];
        let title = format!("Write `{}`", fix["newText"].as_str()?.trim());
        Some(json!({ "title": title, "kind": "quickfix", "edit": { "changes": { uri: [fix] } } }))
    };
    Some(params["context"]["diagnostics"].as_array()?.iter().filter_map(action).collect())
}
