//! The libraries, and what each is given.

use fastrand::Rng;
use stanch::Element;

pub struct Library {
    /// That of its wrapper in `instances`.
    pub name: &'static str,
    /// The type of what it reads and writes.
    pub element: Element,
    /// The import's options. Without them it has their defaults.
    pub heap: Option<u32>,
    pub depth: Option<u32>,
    /// The bytes of each call's input.
    pub calls: fn(&mut Rng) -> Vec<Vec<u8>>,
}

const fn bytes(name: &'static str, calls: fn(&mut Rng) -> Vec<Vec<u8>>) -> Library {
    Library { name, element: Element::U8, heap: None, depth: None, calls }
}

const fn floats(name: &'static str, calls: fn(&mut Rng) -> Vec<Vec<u8>>) -> Library {
    Library { element: Element::F32, ..bytes(name, calls) }
}

/// wasi-libc's allocator takes the rest of the page in which the data end.
const C_HEAP: u32 = 64 << 10;

pub const LIBRARIES: &[Library] = &[
    floats("biquad", |random| signals(random, &[128, 1, 77])),
    Library { heap: Some(C_HEAP), depth: Some(8), ..bytes("cjson", |_| texts(DOCUMENTS)) },
    floats("emlearn", |random| signals(random, &[16, 16, 15, 16])),
    floats("fusion", motion),
    Library { heap: Some(C_HEAP), ..bytes("heatshrink", prose) },
    Library {
        heap: Some(C_HEAP),
        depth: Some(4),
        ..floats("kissfft", |random| signals(random, &[120, 120, 120]))
    },
    bytes("micro_ecc", hashes),
    floats("microfft", |random| signals(random, &[128, 128, 128])),
    Library { heap: Some(448 << 10), ..bytes("miniz_oxide", prose) },
    bytes("nanopb", reports),
    bytes("nmea", |_| SENTENCES.iter().map(|body| sentence(body)).collect()),
    bytes("p256", hashes),
    bytes("serde_json_core", |_| texts(DOCUMENTS)),
];

const DOCUMENTS: &[&str] = &[
    r#"{"name": "hall", "values": [21.5, -3, 1e-3], "place": {"floor": -2, "indoors": true}}"#,
    r#"{"name": "roof", "values": [0.1, 12345.678, 7], "place": null}"#,
    r#"{"name": "cut", "values": [1, 2"#,
    r#"{"name": "yard", "values": [2.5e10, 0, 4], "more": [[{"a": [false, "\u00e9\n"]}], {}]}"#,
];

const SENTENCES: &[&str] = &[
    "GPGGA,101500.000,4807.0380,N,01131.0000,E,1,8,0.90,545.4,M,46.9,M,,",
    "GPGSV,1,1,03,05,40,083,46,12,17,308,41,24,07,344,39",
    "GPGGA,noon",
    "GPRMC,101501.000,A,4807.0391,N,01131.0022,E,22.4,84.4,230324,,,A",
];

fn texts(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().to_vec()).collect()
}

fn sentence(body: &str) -> Vec<u8> {
    let checksum = body.bytes().fold(0, |sum, byte| sum ^ byte);
    format!("${body}*{checksum:02X}").into_bytes()
}

fn noise(random: &mut Rng, middle: f32, spread: f32) -> [u8; 4] {
    (middle + spread * (2.0 * random.f32() - 1.0)).to_le_bytes()
}

fn signals(random: &mut Rng, lengths: &[usize]) -> Vec<Vec<u8>> {
    let signal = |&length: &usize| (0..length).flat_map(|_| noise(random, 0.0, 2.0)).collect();
    lengths.iter().map(signal).collect()
}

/// A device that lies flat and turns, with 14 samples in each call.
fn motion(random: &mut Rng) -> Vec<Vec<u8>> {
    const SAMPLE: [f32; 9] = [1.0, -2.0, 30.0, 0.0, 0.1, 1.0, 20.0, 3.0, -40.0];
    let mut call = || -> Vec<u8> {
        SAMPLE.repeat(14).into_iter().flat_map(|middle| noise(random, middle, 0.05)).collect()
    };
    (0..24).map(|_| call()).collect()
}

/// Texts that compress well.
fn prose(random: &mut Rng) -> Vec<Vec<u8>> {
    const WORDS: [&str; 6] = ["north ", "wind ", "light ", "rain ", "later ", "at times "];
    let mut text = |words| (0..words).flat_map(|_| WORDS[random.usize(..6)].bytes()).collect();
    vec![text(30), text(1), text(20)]
}

fn hashes(random: &mut Rng) -> Vec<Vec<u8>> {
    (0..2).map(|_| (0..32).map(|_| random.u8(..)).collect()).collect()
}

/// Messages of `report.proto`. The last is cut short.
fn reports(random: &mut Rng) -> Vec<Vec<u8>> {
    let mut report = |readings: usize| {
        let mut message = [vec![0x08], varint(random.u64(..))].concat();
        message.extend(nested(2, b"boiler"));
        for _ in 0..readings {
            let weight = noise(random, 1.0, 1.0).to_vec();
            let reading = [vec![0x08], varint(random.u64(..100_000)), vec![0x15], weight];
            message.extend(nested(3, &reading.concat()));
        }
        message.extend(nested(4, &[varint(3), varint(300), varint(70_000)].concat()));
        message
    };
    vec![report(3), report(0), report(8), report(2)[..25].to_vec()]
}

fn varint(mut value: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
    bytes
}

/// A field that has its length before it.
fn nested(field: u8, contents: &[u8]) -> Vec<u8> {
    [&[field << 3 | 2, contents.len() as u8], contents].concat()
}
