-- Edits a program in Neovim, with the plug-in and the language server. `run` starts it.

local function expect(found, wanted)
  assert(vim.deep_equal(found, wanted), vim.inspect(found) .. " should be " .. vim.inspect(wanted))
end

local function wait_for(codes)
  local function shown()
    return vim.tbl_map(function(it) return it.code or it.user_data.lsp.code end, vim.diagnostic.get(0))
  end
  vim.wait(60000, function() return vim.deep_equal(shown(), codes) end)
  expect(shown(), codes)
end

local function ask(method, line, column)
  vim.api.nvim_win_set_cursor(0, { line, column })
  local params = vim.lsp.util.make_position_params(0, "utf-16")
  params.options = { tabSize = 4, insertSpaces = true }
  return select(2, next(vim.lsp.buf_request_sync(0, method, params, 60000))).result
end

local function edit()
  vim.fn.writefile({ "// Doubles.", "proc twice(x) { return x * 2; }" }, "lib.stn")
  vim.fn.writefile({
    'import "lib.stn";',
    "input s: secret;",
    "output o: public;",
    "proc main() {",
    "var t=lib.twice(s); // kept",
    "o = t;",
    "}",
  }, "main.stn")
  vim.cmd("edit main.stn")
  expect(vim.fn.synIDattr(vim.fn.synID(2, 1, 1), "name"), "stanchDeclaration")
  expect(vim.fn.synIDattr(vim.fn.synID(5, 24, 1), "name"), "stanchComment")

  wait_for({ "illegal-flow" })
  expect(ask("textDocument/hover", 6, 4).contents.value, "t: secret")
  local definition = ask("textDocument/definition", 5, 12)
  expect({ definition.uri:match("[^/]*$"), definition.range.start.line }, { "lib.stn", 1 })

  -- None of this is saved.
  vim.api.nvim_buf_set_lines(0, 5, 6, true, { "o = 1;" })
  wait_for({ "unused" })
  vim.lsp.util.apply_text_edits(ask("textDocument/formatting", 1, 0), vim.api.nvim_get_current_buf(), "utf-16")
  expect(vim.fn.getline(5), "    var t = lib.twice(s);  // kept")
end

local function highlight()
  local line = "proc f(x: f32) depth 8 { reset(s); x = 1.5e-3; heap = 0; }"
  vim.fn.writefile({ line }, "words.stn")
  vim.cmd("edit words.stn")
  local function group(word)
    return vim.fn.synIDattr(vim.fn.synID(1, line:find(word, 1, true), 1), "name")
  end
  expect(
    vim.tbl_map(group, { "f32", "depth", "reset", "-3", "heap" }),
    { "stanchType", "stanchDeclaration", "stanchBuiltIn", "stanchNumber", "" }
  )
end

local ok, cause = pcall(function()
  highlight()
  edit()
end)
io.stderr:write(ok and "The server works in Neovim\n" or cause .. "\n")
vim.cmd(ok and "qall!" or "cquit")
