vim.bo.commentstring = "// %s"
vim.bo.expandtab = true
vim.bo.shiftwidth = 4

local server = { name = "stanchc", cmd = { "stanchc", "lsp" } }
if vim.lsp.start then
  vim.lsp.start(server)
else
  -- Before Neovim 0.8, it is up to us to share one server between buffers.
  vim.g.stanch_client = vim.g.stanch_client or vim.lsp.start_client(server)
  vim.lsp.buf_attach_client(0, vim.g.stanch_client)
end
