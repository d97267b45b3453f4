if exists('b:current_syntax') | finish | endif

syntax keyword stanchControl if else while for in break continue return oblivious
syntax match stanchControl /\v<within\ze\s+\w/
syntax keyword stanchConstant true false public secret
syntax keyword stanchType u8 i8 u16 i16 u32 i32 i64 f32
" These words are not reserved, so they count only where they declare something.
syntax match stanchDeclaration /\v<(proc|entry|var|static|const|input|output|state|gate|levels|import|as|test|bits|times)\ze\s+(\w|")|<(timing|ending)\ze\s*:/
syntax match stanchDeclaration /\v<(heap|depth)\ze\s+(in>)@![[:alnum:]_(]|<rodata\s+flash>/
syntax match stanchBuiltIn /\v<(len|select|release|assert|debug|reset|file)\ze\s*\(/
syntax match stanchNumber /\v<\d[0-9a-fA-Fx_]*>/
syntax match stanchNumber /\v<\d[0-9_]*\.\d[0-9_]*([eE][-+]?\d+)?>/
syntax match stanchText /\v"([^"\\]|\\.)*"|'([^'\\]|\\.)+'/
syntax match stanchComment +//.*+
syntax region stanchComment start=+/\*+ end=+\*/+

highlight default link stanchControl Statement
highlight default link stanchConstant Constant
highlight default link stanchType Type
highlight default link stanchDeclaration Keyword
highlight default link stanchBuiltIn Function
highlight default link stanchNumber Number
highlight default link stanchText String
highlight default link stanchComment Comment

let b:current_syntax = 'stanch'
