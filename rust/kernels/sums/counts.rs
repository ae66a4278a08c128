//! Series of zeros and ones. A stretch has a frequency, and a memory if that pays its price.
//!
//! With a memory the stretch is a Markov chain, for which a long run is no news. Its log-likelihood
//! gains what the table of neighbouring values shows against their independence.

use super::Family;

/// The totals of 1 and x over all rows, and of 1, x, l and xl over those that follow a value l.
pub type Terms = [f64; 6];

pub struct Counts {
    /// Of a memory.
    pub price: f64,
}

impl Family<6> for Counts {
    #[inline]
    fn cost(&self, before: &Terms, after: &Terms) -> f64 {
        let [rows, ones, pairs, x, l, xl] = std::array::from_fn(|k| after[k] - before[k]);
        if rows <= 0.0 {
            return f64::INFINITY;
        }
        // Taking out the subjects' own frequencies can leave a sum that no count could be.
        let [n11, n10, n01, n00] = [xl, l - xl, x - xl, pairs - l - x + xl].map(|n| n.max(0.0));
        let memory = binomial(n11 + n01, n10 + n00) - binomial(n11, n10) - binomial(n01, n00);
        binomial(ones, rows - ones) - (memory - self.price).max(0.0)
    }
}

/// The negative log-likelihood at the best frequency.
#[inline]
fn binomial(ones: f64, zeros: f64) -> f64 {
    if ones <= 0.0 || zeros <= 0.0 {
        return 0.0;
    }
    let rows = ones + zeros;
    -ones * (ones / rows).ln() - zeros * (zeros / rows).ln()
}
