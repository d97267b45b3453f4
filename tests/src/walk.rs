//! Made-up recordings for `examples/wearable`: the size of a wrist's acceleration in thousandths of g,
//! with a known number of steps in it. Only exact arithmetic is used, so every platform makes the same.

use fastrand::Rng;

/// Samples in a second.
pub const RATE: usize = 25;
const GRAVITY: f64 = 1000.0;
const NOISE: f64 = 25.0;

pub struct Walk {
    pub samples: Vec<i64>,
    /// The steps that were put into it.
    pub steps: u32,
    rng: Rng,
}

impl Walk {
    /// The three minutes that the example ships: a walk, some gestures, a run and a stroll.
    pub fn example() -> Walk {
        let mut walk = Walk::new(1);
        walk.rest(4);
        walk.pace(105, 110.0, 300.0);
        walk.gesture(20);
        walk.pace(120, 165.0, 800.0);
        walk.rest(8);
        walk.pace(55, 85.0, 160.0);
        walk.finish_minute();
        walk
    }

    /// Some bouts of any pace, with gestures and rests between them.
    pub fn random(seed: u64, bouts: usize) -> Walk {
        let mut walk = Walk::new(seed);
        for _ in 0..bouts {
            let (steps, cadence) = (walk.rng.u32(20..80), walk.between(80.0, 180.0));
            walk.rest(3);
            walk.pace(steps, cadence, 6.5 * cadence - 350.0);
            let seconds = walk.rng.usize(2..10);
            walk.gesture(seconds);
        }
        walk.finish_minute();
        walk
    }

    fn new(seed: u64) -> Walk {
        Walk { samples: Vec::new(), steps: 0, rng: Rng::with_seed(seed) }
    }

    fn rest(&mut self, seconds: usize) {
        for _ in 0..seconds * RATE {
            self.push(0.0);
        }
    }

    /// Steps at about `cadence` a minute, each with its own length and height.
    fn pace(&mut self, steps: u32, cadence: f64, height: f64) {
        let mut phase = 0.0;
        for _ in 0..steps {
            let advance = cadence / 60.0 / RATE as f64 * self.between(0.94, 1.06);
            let height = height * self.between(0.8, 1.2);
            while phase < 1.0 {
                // The heel's strike adds a faster wave.
                self.push(height * (wave(phase) + 0.25 * wave(3.0 * phase % 1.0)));
                phase += advance;
            }
            phase -= 1.0;
        }
        self.steps += steps;
    }

    /// Swings of the arm, one to three at a time, which are no steps.
    fn gesture(&mut self, seconds: usize) {
        let end = self.samples.len() + seconds * RATE;
        while self.samples.len() < end {
            self.rest(2);
            for _ in 0..self.rng.u32(1..=3) {
                let (length, height) = (self.rng.u32(8..20), self.between(150.0, 600.0));
                for sample in 0..length {
                    self.push(height * wave(f64::from(sample) / f64::from(length)));
                }
            }
        }
        self.rest(2);
    }

    fn finish_minute(&mut self) {
        while !self.samples.len().is_multiple_of(60 * RATE) {
            self.push(0.0);
        }
    }

    fn push(&mut self, motion: f64) {
        let noise = self.between(-NOISE, NOISE);
        self.samples.push((GRAVITY + motion + noise).abs().round() as i64);
    }

    fn between(&mut self, least: f64, most: f64) -> f64 {
        least + (most - least) * f64::from(self.rng.u32(..=1000)) / 1000.0
    }

    pub fn csv(&self) -> String {
        let title =
            format!("A made-up recording with {} steps. It has {RATE} rows a second.", self.steps);
        let rows: String = self.samples.iter().map(|sample| format!("{sample}\n")).collect();
        format!("{title}\nsamples\n{rows}")
    }

    /// The calls that a device makes on a day on which it is worn only for this long.
    pub fn calls(&self, day: u64) -> String {
        let mut calls =
            String::from("{\"call\": \"configure\", \"inputs\": {\"threshold\": 70}}\n");
        for minute in self.samples.chunks(60 * RATE) {
            for second in minute.chunks(RATE) {
                let samples = Vec::from_iter(second.iter().map(i64::to_string)).join(",");
                calls += &format!(
                    "{{\"call\": \"on_samples\", \"inputs\": {{\"samples\": [{samples}]}}}}\n"
                );
            }
            calls += "{\"call\": \"on_minute\"}\n";
        }
        calls + &format!("{{\"call\": \"on_day\", \"now\": {}}}\n", day * 86_400)
    }
}

/// One period of something like a sine, from two parabolas.
fn wave(phase: f64) -> f64 {
    if phase < 0.5 { 16.0 * phase * (0.5 - phase) } else { -wave(phase - 0.5) }
}
