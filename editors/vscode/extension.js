const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;

/** @returns {Promise<void>} */
exports.activate = () => {
  const command = workspace.getConfiguration("stanch").get("compiler", "stanchc");
  client = new LanguageClient("stanch", "Stanch", { command, args: ["lsp"] }, { documentSelector: [{ language: "stanch" }] });
  return client.start();
};

/** @returns {Promise<void> | undefined} */
exports.deactivate = () => client?.stop();
