//! `--input NAME=wav:FILE`. tests/cli/replay reads files that sox writes.

use serde_json::{Value, json};

use crate::folder::{Folder, Outcome, RUN_BUNDLE};

const PCM: u16 = 1;
const FLOAT: u16 = 3;

fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

fn format_fields(code: u16, channels: u16, bits: u16) -> Vec<u8> {
    let frame = channels * bits.div_ceil(8);
    [code, channels, 25, 0, 25 * frame, 0, frame, bits].map(u16::to_le_bytes).concat()
}

fn plain(code: u16, channels: u16, bits: u16) -> Vec<u8> {
    chunk(b"fmt ", &format_fields(code, channels, bits))
}

/// One channel of WAVE_FORMAT_EXTENSIBLE.
fn extensible(code: u16, stored_bits: u16, bits: u16) -> Vec<u8> {
    let extension = [22, bits, 0, 0, code, 0, 0, 0x10, 0x80, 0xaa00, 0x3800, 0x719b];
    chunk(
        b"fmt ",
        &[format_fields(0xfffe, 1, stored_bits), extension.map(u16::to_le_bytes).concat()].concat(),
    )
}

fn integers(bytes: usize, samples: &[i64]) -> Vec<u8> {
    chunk(
        b"data",
        &Vec::from_iter(samples.iter().flat_map(|it| it.to_le_bytes()[..bytes].to_vec())),
    )
}

fn pcm16(samples: &[i64]) -> Vec<u8> {
    riff(&[plain(PCM, 1, 16), integers(2, samples)])
}

fn floats(samples: [f32; 4]) -> Vec<u8> {
    riff(&[plain(FLOAT, 1, 32), chunk(b"data", &samples.map(f32::to_le_bytes).concat())])
}

/// A program that gives back four values of some type.
struct Echo(Folder);

impl Echo {
    fn of(element: &str) -> Echo {
        Echo(Folder::with_program(&format!(
            "input s[4]: {element} secret; output o[4]: {element} secret;
            entry echo {{ for i in 0..4 {{ o[i] = s[i]; }} }}"
        )))
    }

    /// `rest` follows the file's name.
    fn run(&self, file: &[u8], rest: &str) -> Outcome {
        self.0
            .write("s.wav", file)
            .run(&format!("{RUN_BUNDLE} --call echo --input s=wav:s.wav{rest}"))
    }

    #[track_caller]
    fn read(&self, file: &[u8], rest: &str) -> Value {
        let outcome = self.run(file, rest);
        assert_eq!(outcome.stderr, "");
        outcome.json()["o"].clone()
    }
}

#[test]
fn pcm_keeps_its_values_at_every_width() {
    let echo = Echo::of("i32");
    for (stored_bits, bits) in [(16, 16), (24, 24), (32, 32), (16, 12), (24, 20), (32, 24)] {
        let samples = [-1 << (bits - 1), -1, 1, (1 << (bits - 1)) - 1];
        let data =
            integers(usize::from(stored_bits / 8), &samples.map(|it| it << (stored_bits - bits)));
        let file = riff(&[extensible(PCM, stored_bits, bits), data.clone()]);
        assert_eq!(echo.read(&file, ""), json!(samples), "{bits} in {stored_bits}");
        if bits.next_multiple_of(8) == stored_bits {
            assert_eq!(
                echo.read(&riff(&[plain(PCM, 1, bits), data]), ""),
                json!(samples),
                "{bits}"
            );
        }
    }
    let in_low_bits = riff(&[extensible(PCM, 32, 24), integers(4, &[0, 1, 2, 3])]);
    echo.run(&in_low_bits, "").fails(2, "the highest 24 of 32 bits, and one uses the others");
}

#[test]
fn eight_bits_are_signed_except_for_a_port_of_u8() {
    let file = riff(&[plain(PCM, 1, 8), integers(1, &[0, 127, 128, 255])]);
    assert_eq!(Echo::of("i8").read(&file, ""), json!([-128, -1, 0, 127]));
    assert_eq!(Echo::of("u8").read(&file, ""), json!([0, 127, 128, 255]));
}

#[test]
fn nothing_wraps_or_clips() {
    let (echo, file) = (Echo::of("i8"), pcm16(&[0, 1, 2, 3, 4, 5, -128, 128]));
    echo.run(&file, " --windows").fails(
        2,
        "s.wav: the sample 128 for `s` does not fit i8\n  note: this is sample 8 of channel 1",
    );
    assert_eq!(echo.read(&file, " --rows s=4-7"), json!([3, 4, 5, -128]));
    assert_eq!(echo.read(&file, " --rows s=5-8 --scale s=0.5"), json!([2, 3, -64, 64]));
    Echo::of("u16")
        .run(&file, " --windows")
        .fails(2, "samples are signed, so the port must be too");
}

#[test]
fn integers_and_floats_meet_only_through_a_scale() {
    let (integer, float) = (Echo::of("i16"), Echo::of("f32"));
    let pcm = pcm16(&[-32768, 0, 8192, 16384]);
    float.run(&pcm, "").fails(2, "`--scale s=0.000030517578125` brings them between -1 and 1");
    assert_eq!(float.read(&pcm, " --scale s=0.000030517578125"), json!([-1.0, 0.0, 0.25, 0.5]));

    let samples = [-1.0, -0.5, 0.1, 1.0];
    integer.run(&floats(samples), "").fails(2, "as in `--scale s=32767`");
    assert_eq!(
        integer.read(&floats(samples), " --scale s=32767"),
        json!([-32767, -16384, 3277, 32767])
    );
    integer
        .run(&floats(samples), " --scale s=32768")
        .fails(2, "does not fit i16 once it is scaled");
}

#[test]
fn floats_of_both_widths_are_read_unless_they_are_not_finite() {
    let (echo, samples) = (Echo::of("f32"), [-1.5, 0.0, 0.1, 1e-40]);
    let doubles = |samples: [f64; 4]| {
        riff(&[extensible(FLOAT, 64, 64), chunk(b"data", &samples.map(f64::to_le_bytes).concat())])
    };
    assert_eq!(echo.read(&floats(samples.map(|it| it as f32)), ""), json!(samples));
    assert_eq!(echo.read(&doubles(samples), ""), json!(samples));
    echo.run(&floats([0.0, f32::NAN, 0.0, 0.0]), "").fails(2, "is NaN\n  note: this is sample 2");
    echo.run(&doubles([1e39, 0.0, 0.0, 0.0]), "").fails(2, "does not fit f32");
}

#[test]
fn a_channel_must_be_chosen() {
    let echo = Echo::of("i16");
    let stereo = riff(&[plain(PCM, 2, 16), integers(2, &[1, -1, 2, -2, 3, -3, 4, -4])]);
    echo.run(&stereo, "").fails(2, "s.wav: it has 2 channels");
    echo.run(&stereo, ":3").fails(2, "there is no channel `3`");
    assert_eq!(echo.read(&stereo, ":2"), json!([-1, -2, -3, -4]));
    assert_eq!(echo.read(&stereo, ":all --rows s=2-3"), json!([2, -2, 3, -3]));
    assert_eq!(
        echo.run(&stereo, ":all --windows").each("o"),
        json!([[1, -1, 2, -2], [3, -3, 4, -4]])
    );
    let three = riff(&[plain(PCM, 3, 16), integers(2, &[0; 12])]);
    echo.run(&three, ":all --windows").fails(2, "takes 4 values, which 3 channels can't share");
}

#[test]
fn windows_cover_a_long_file_each_time_that_it_is_called_for() {
    let samples = Vec::from_iter(-5_000..5_001);
    let run = Echo::of("i16").run(&pcm16(&samples), " --call echo --windows");
    run.says("the last window of `s` has 1 of its 4 values");
    let windows = Vec::from_iter(samples.chunks_exact(4));
    assert_eq!(run.each("o"), json!(windows.repeat(2)));
}

#[test]
fn chunks_of_odd_lengths_are_passed_over() {
    let note = chunk(b"LIST", b"odd");
    let file =
        riff(&[note.clone(), plain(PCM, 1, 8), note.clone(), integers(1, &[1, 2, 3, 4, 5]), note]);
    assert_eq!(Echo::of("u8").read(&file, " --rows s=2-5"), json!([2, 3, 4, 5]));
}

#[test]
fn a_streamed_length_means_all_that_follows() {
    let (echo, mut file) = (Echo::of("i16"), pcm16(&[1, 2, 3, 4]));
    for length in [0, 0x7fff_f000, 0x8000_0000, u32::MAX] {
        file[4..8].copy_from_slice(&length.saturating_add(36).to_le_bytes());
        file[40..44].copy_from_slice(&length.to_le_bytes());
        assert_eq!(echo.read(&file, ""), json!([1, 2, 3, 4]), "{length:#x}");
        let piped =
            echo.0.run_with_stdin(&format!("{RUN_BUNDLE} --call echo --input s=wav:-"), &file);
        piped.prints("[1, 2, 3, 4]");
    }
    file.push(5);
    echo.run(&file, "").prints("[1, 2, 3, 4]").says("1 byte after its last whole sample");
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    let (echo, file) = (Echo::of("i16"), pcm16(&[1, 2, 3, 4, 5]));
    for length in 0..file.len() {
        let cause = match length {
            0 => "it is empty",
            1..44 => "this is not a WAV file, or its header is damaged",
            44..46 => "it has no samples",
            _ => "it is cut short",
        };
        echo.run(&file[..length], " --windows").fails(2, &format!("s.wav: {cause}"));
    }
    echo.run(&file[..53], "").fails(2, "it has 4 of its 5 samples\n  help: `--rows s=1-4`");
    assert_eq!(echo.read(&file[..53], " --rows s=1-4"), json!([1, 2, 3, 4]));
}

#[test]
fn slips_are_named() {
    let echo = Echo::of("i16");
    let data = integers(2, &[0; 4]);
    echo.run(&riff(&[plain(7, 1, 8), data.clone()]), "")
        .fails(2, "the format 0x0007, and not PCM or float");
    echo.run(&riff(&[plain(PCM, 1, 64), data]), "").fails(2, "1 channel of 64 bits in 8 bytes");
    echo.run(&pcm16(&[0; 9]), "")
        .fails(2, "takes 4 values, and is given 9\n  help: `--rows s=1-4`");
    echo.run(&pcm16(&[0; 9]), " --rows s=7-10").fails(2, "asks for sample 10, and there are 9");
    for (flags, cause) in [
        ("--csv s=s.wav", "this is a WAV file, not text"),
        ("--input s=s.wav", "give `--input s=wav:FILE`"),
        ("--input s=wav:-:1 --inputs -", "standard input is named twice"),
    ] {
        echo.0.run(&format!("{RUN_BUNDLE} --call echo {flags}")).fails(2, cause);
    }
}
