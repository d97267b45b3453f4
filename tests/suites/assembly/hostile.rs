//! Audits of bundles that are malformed, huge, or named to break out of a format.

use fastrand::Rng;
use stanch::Bundle;
use stanch::host::text::is_hidden;
use stanch_tests::search::seeds;
use stanchc::audit::{Audit, LISTED, Request};
use stanchc::{Options, Source};

use crate::round_trip::{damaged, strange_bundle};
use crate::support::{asm, audit, check, json, rows, short};

fn formats(audit: &Audit<'_>) -> [String; 4] {
    [audit.to_text(false), audit.to_json(), audit.to_html(), audit.to_dot()]
}

#[test]
fn a_damaged_bundle_gets_the_consumers_verdict_in_every_format() {
    let mut codes = std::collections::BTreeSet::new();
    for seed in seeds(12) {
        let (original, mut rng) = (strange_bundle(seed), Rng::with_seed(seed));
        let cut = [0, 4, original.len() / 2].map(|len| original[..len].to_vec());
        for (at, bytes) in (0..40).map(|_| damaged(&original, &mut rng)).chain(cut).enumerate() {
            let (mut audit, code) = (audit(&bytes), check(&bytes).err().map(|it| it.code()));
            // For an accepted bundle, this searches for a witness, which is slow.
            if code.is_some() || at % 4 == 0 {
                audit.since("old.stb", &original).unwrap();
            }
            assert_eq!(json(&audit)["error"]["code"].as_str(), code, "seed {seed}");
            let verdict = if code.is_some() { "refused" } else { "accepted" };
            assert!(formats(&audit).iter().all(|report| report.contains(verdict)), "seed {seed}");
            codes.insert(code);
        }
    }
    assert!(codes.len() > 10, "{codes:?}");
}

const ATTACK: &str = "</title><script>x('&lt;')</script>\"]; n0 -> n9 [a=\"\\N\u{1b}[2J\u{202e}\n";

#[test]
fn a_strangers_text_stays_text() {
    let comment = ATTACK.replace(is_hidden, "") + "\u{200b}";
    let text = short(&format!("proc main() {{ / move y = x // {comment} / return }}"));
    let (source, mut options) = (Source::new(format!("{ATTACK}.sasm"), text), Options::default());
    let old = stanchc::compile(&source, &options).unwrap();
    options.name = ATTACK.into();
    let bundle = stanchc::compile(&source, &options).unwrap();

    // The policy's refusal quotes the bundle's name too.
    let policy = stanch_tests::harness::policy("name = 'other'");
    let policy = stanch::Policy::decode(&policy).unwrap();
    let policy = Some((ATTACK, &policy));
    let mut audit =
        Audit::new(Request { file: ATTACK, bundle: &bundle, policy, instructions: None });
    audit.against_source(&source, &Options::default()).unwrap();
    audit.since(ATTACK, &old).unwrap();

    let reports = formats(&audit);
    for report in &reports {
        assert!(!report.contains(|c| c != '\n' && is_hidden(c)), "{report}");
    }
    let [_, _, page, dot] = reports;
    assert_eq!(json(&audit)["name"], ATTACK);
    assert!(page.matches("&lt;script&gt;x(&#39;&amp;lt;&#39;)").count() >= 7, "{page}");
    assert!(
        !page.contains("<script")
            && page.matches("</title>").count() == page.matches("<title>").count()
    );
    let unescaped = dot.replace("\\\\", "").replace("\\\"", "");
    let outside: String = unescaped.split('"').step_by(2).collect();
    assert!(dot.contains("n9") && !outside.contains("n9"), "{dot}");
    assert!(!unescaped.contains("\\N") && !dot.contains("&lt;"), "{dot}");
}

#[test]
fn a_huge_listing_is_cut_and_says_so() {
    let long = |last: &str| {
        asm(&short(&format!("proc main() {{ {}{last} / return }}", "move y = x\n".repeat(12_000))))
    };
    let span = |bundle: &[u8], instructions| {
        let audit = Audit::new(Request { bundle, instructions, ..Request::default() });
        let report = json(&audit);
        let places: Vec<u64> =
            rows(&report).iter().map(|row| row["at"].as_u64().unwrap()).collect();
        (places.first().copied(), places.len() as u32, audit.to_text(false).contains("`--list`"))
    };
    let (honest, forged) = (long("move y = x"), long("move x = y"));
    assert_eq!(span(&honest, None), (Some(0), LISTED, true));
    assert_eq!(span(&forged, None), (Some(2001), LISTED, true));
    assert_eq!(span(&forged, Some(11_990..u32::MAX)), (Some(11_990), 11, true));
    assert_eq!(span(&honest, Some(20_000..20_001)), (None, 0, true));
}

#[test]
fn a_thousand_ports_still_make_a_picture() {
    let port = |n: u32| format!("state p{n}: {{{}, {}}};\n", n % 32, 32 + n / 32 % 4);
    let bundle = asm(&((0..1024).map(port).collect::<String>() + "proc main() { return }"));
    assert_eq!(Bundle::decode(&bundle).unwrap().ports().count(), 1024);
    let audit = audit(&bundle);
    let (page, dot) = (audit.to_html(), audit.to_dot());
    assert_eq!(page.matches("<rect").count(), 2 * 14 + 2);
    assert!(page.contains("and 7 more") && page.contains("228 more nodes"));
    assert!(dot.contains("128 more nodes") && page.len() < 300_000);
}
