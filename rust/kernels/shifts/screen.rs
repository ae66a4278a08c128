//! A cheap first look, in sums over blocks, that spares most steady series the full search.

use multiversion::multiversion;

use super::series::Kind;

const BLOCK: usize = 8;
/// A window that is a quarter of its width off, and a noise level that is a little high, leave
/// about this share of a squared z-score.
const LEAST_SHARE: f64 = 0.55;

pub(super) struct Screen {
    /// Running sums over the blocks.
    sums: Vec<f64>,
    /// The variance of a block's sum, were the blocks independent.
    noise: f64,
    /// The blocks in the narrowest window of the search.
    shortest: usize,
}

#[multiversion(targets("x86_64+avx2"))]
fn block_sums(values: &[f32], absolute: bool) -> Vec<f32> {
    let mask = if absolute { u32::MAX >> 1 } else { u32::MAX };
    let mut sums = vec![0.0; values.len() / BLOCK];
    for (sum, block) in sums.iter_mut().zip(values.as_chunks::<BLOCK>().0) {
        let at = |k: usize| f32::from_bits(block[k].to_bits() & mask);
        *sum = ((at(0) + at(4)) + (at(1) + at(5))) + ((at(2) + at(6)) + (at(3) + at(7)));
    }
    sums
}

impl Screen {
    /// `None` if the series has gaps, is short, or is not plainly like independent rows.
    pub fn new(values: &[f32], kind: Kind) -> Option<Self> {
        if values.len() < 64 * BLOCK || values.iter().map(|&v| u32::from(v == 0.0)).sum::<u32>() > 2
        {
            return None;
        }
        let mut sums = Vec::with_capacity(values.len() / BLOCK + 1);
        sums.push(0.0);
        let mut total = 0.0;
        sums.extend(
            block_sums(values, kind == Kind::Scale)
                .into_iter()
                .map(|sum| {
                    total += f64::from(sum);
                    total
                }),
        );
        let mut screen = Self {
            sums,
            noise: 1.0,
            shortest: kind.shortest() / BLOCK,
        };
        let level = |half: usize| {
            let places = (half..screen.sums.len() - half).step_by(half);
            places
                .clone()
                .map(|at| screen.square(at, half))
                .sum::<f64>()
                / places.len() as f64
        };
        // Where the noise falls with the width, as in a cycle, the search sees fainter shifts.
        let (narrow, wide) = (level(1), level(8));
        screen.noise = narrow;
        (wide > 0.6 * narrow).then_some(screen)
    }

    /// The squared z-score of the `half` blocks after block `at` against those before.
    fn square(&self, at: usize, half: usize) -> f64 {
        let (left, right) = (
            at.saturating_sub(half),
            (at + half).min(self.sums.len() - 1),
        );
        let (before, after) = ((at - left) as f64, (right - at) as f64);
        let step =
            (self.sums[right] - self.sums[at]) * before - (self.sums[at] - self.sums[left]) * after;
        step * step / (before * after * (before + after) * self.noise)
    }

    fn halves(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(self.shortest), |&half| {
            (half < self.sums.len()).then_some(2 * half)
        })
    }

    /// Whether any shift could have a surprise above `bar`.
    pub fn might_shift(&self, bar: f64) -> bool {
        let count = self.sums.len() - 1;
        self.halves().any(|half| {
            let least = LEAST_SHARE * 2.0 * (bar + (4.0 * count as f64 / half as f64).ln());
            let stride = (half / 2).min(count / 8).max(1);
            let whole = least * 2.0 * half as f64 * self.noise;
            (stride..count)
                .step_by(stride)
                .any(|at| match at >= half && at + half <= count {
                    // Between whole windows, which most are, it needs no division.
                    true => {
                        (self.sums[at + half] + self.sums[at - half] - 2.0 * self.sums[at]).powi(2)
                            > whole
                    }
                    false => self.square(at, half) > least,
                })
        })
    }

    /// Whether a shift at `row` could have a squared z-score above `price`.
    pub fn might_join(&self, row: usize, price: f64) -> bool {
        let at = ((row + BLOCK / 2) / BLOCK).clamp(1, self.sums.len() - 2);
        self.halves()
            .any(|half| self.square(at, half) > LEAST_SHARE * price)
    }
}
