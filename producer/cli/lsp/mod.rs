//! `stanchc lsp`: the Language Server Protocol, on standard input and output.

mod diagnostics;
mod documents;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};
use stanch_host::Failure;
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
    let (mut documents, mut is_stale) = (Documents::default(), false);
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
    let at = |source: &stanchc::Source| offset(source.text(), &params["position"]);
    let result = match &*method {
        "textDocument/hover" => source.and_then(|source| {
            let (span, words) = editor::hover(&source, at(&source))?;
            Some(json!({ "contents": { "kind": "plaintext", "value": words }, "range": range(source.text(), span.range()) }))
        }),
        "textDocument/definition" => source.and_then(|source| {
            let (file, span) = editor::definition(&source, at(&source))?;
            documents.location(&file, span.range())
        }),
        "textDocument/formatting" => source.and_then(|source| {
            let (text, laid_out) = (source.text(), tools::format(&source).ok()?);
            let edit = (laid_out != text).then(|| json!({ "range": range(text, 0..text.len()), "newText": laid_out }));
            Some(edit.into_iter().collect())
        }),
        // A diagnostic carries its fix, and the editor hands it back.
        "textDocument/codeAction" => params["context"]["diagnostics"].as_array().map(|shown| {
            let action = |found: &Value| {
                let title = format!("Write `{}`", found["data"]["newText"].as_str()?.trim());
                Some(json!({ "title": title, "kind": "quickfix", "edit": { "changes": { uri: [found["data"]] } } }))
            };
            shown.iter().filter_map(action).collect()
        }),
        _ => return Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("stanchc has no {method}")),
    };
    Response::new_ok(id, result)
}
