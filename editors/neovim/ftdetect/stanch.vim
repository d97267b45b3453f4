autocmd BufRead,BufNewFile *.stn setfiletype stanch
