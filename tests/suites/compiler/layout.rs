//! The formatter.

use std::fs;
use std::path::{Path, PathBuf};

use stanch_tests::binaries::root;
use stanch_tests::generator::{self, Mode};
use stanch_tests::harness::{compile, source};
use stanchc::{Source, tools};

fn laid_out(text: &str) -> String {
    tools::format(&source(text)).unwrap_or_else(|errors| panic!("{errors}"))
}

fn programs_in(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { programs_in(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|it| it == "stn")).collect()
}

#[test]
fn comments_stay_where_they_were() {
    let text = "// head\r\ninput a[4]:public;// one\noutput o :public;\n\n\n\nconst T[]=[1,-2,\n3];/* two\n   lines */\n\
                proc f(x,b[]:u8)->u8{return - -x;}\nproc main(){\n// inner\nrows:for i in 0..len(a){\nif!a[i]{continue rows;}else{\n\
                o+=a[i]*-T[0]/* mid */+'\\''\n+1;[[o=o]];}\n}\n  // last\n}\ntest \"a  // b\"{assert(1);}// end";
    let once = laid_out(text);
    assert_eq!(laid_out(&once), once);
    insta::assert_snapshot!(once.replace('\r', ""));
}

#[test]
fn instances_and_depths_are_laid_out() {
    let text = "import\"x.wasm\"as s:secret,heap 2*1024,depth 8,rodata flash{proc f(const a[]:f32)->f32;\
                proc clock(){return 0;}proc log(n){seen=n;count+=1;last=0;}}\n\
                import\"y.wasm\":(a|b),heap(N+1)*8{proc g();}\n\
                proc fib(k)->u32 depth(N+1){reset(s);return heap(k,depth(k));}";
    let wanted = "\
import \"x.wasm\" as s: secret, heap 2 * 1024, depth 8, rodata flash {
    proc f(const a[]: f32) -> f32;
    proc clock() { return 0; }
    proc log(n) {
        seen = n;
        count += 1;
        last = 0;
    }
}
import \"y.wasm\": (a | b), heap (N + 1) * 8 { proc g(); }
proc fib(k) -> u32 depth (N + 1) { reset(s); return heap(k, depth(k)); }
";
    assert_eq!(laid_out(text), wanted);
    assert_eq!(laid_out(wanted), wanted);
}

#[test]
fn generated_programs_keep_their_bundles() {
    for (mode, seed) in Mode::ALL.into_iter().flat_map(|mode| (0..8).map(move |seed| (mode, seed)))
    {
        let text = generator::program(mode, seed).text;
        for text in [text.replace(' ', " /* c */ "), text.replace(' ', "\n// c\n")] {
            let once = laid_out(&text);
            assert_eq!(laid_out(&once), once);
            for comment in ["/* c */", "// c\n"] {
                assert_eq!(once.matches(comment).count(), text.matches(comment).count());
            }
            assert_eq!(
                compile(&once, mode.typing()).ok(),
                compile(&text, mode.typing()).ok(),
                "{once}"
            );
        }
    }
}

#[test]
fn what_does_not_parse_is_left_alone() {
    let errors = tools::format(&source("proc main() { o = ; }")).unwrap_err();
    assert_eq!(errors.codes().collect::<Vec<_>>(), ["syntax"]);
}

#[test]
fn our_own_programs_are_laid_out_and_have_no_warnings() {
    let folders = ["examples", "producer/src/front/std", "producer/cli/template"];
    let paths: Vec<_> = folders.iter().flat_map(|it| programs_in(&root().join(it))).collect();
    assert!(paths.len() > 20);
    for path in paths {
        let text = fs::read_to_string(&path).unwrap();
        assert!(laid_out(&text) == text, "run `stanchc fmt {}`", path.display());
        let source = Source::new(path.to_string_lossy(), text).with_reader(|path| fs::read(path));
        // A program with a library can be read only once that is built.
        if !source.text().contains(".wasm\"") {
            let warnings = tools::warnings(&source).unwrap();
            assert!(warnings.codes().next().is_none(), "{warnings}");
        }
    }
}
