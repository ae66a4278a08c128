//! A nonzero run that is still open, and the interface to a set of them.

/// An informed time, in units of its coordinate's smallest standard error.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub value: f64,
    pub weight: f64,
    /// The price of starting a new run here.
    pub change_penalty: f64,
}

/// The total cost if the last run takes the value `x`: `cost + weight * (x - mean)^2`.
#[derive(Clone, Copy, Default)]
pub(super) struct Parabola {
    pub cost: f64,
    pub weight: f64,
    pub mean: f64,
}

impl Parabola {
    /// A run with no point yet, on top of `cost`.
    #[inline]
    pub fn flat(cost: f64) -> Self {
        Self {
            cost,
            ..Self::default()
        }
    }

    #[inline]
    pub fn at(self, x: f64) -> f64 {
        self.cost + self.weight * (x - self.mean) * (x - self.mean)
    }

    /// Extends the run by Welford's update. Differences of cumulative sums would cancel badly when
    /// one weight dwarfs the rest; here the cost only ever gains a nonnegative term.
    #[inline]
    pub fn with(self, point: Point) -> Self {
        let weight = self.weight + point.weight;
        let gap = point.value - self.mean;
        // Stepping from the heavier side keeps the lighter side's rounding out of the mean.
        let (anchor, toward, light, heavy) = if point.weight > self.weight {
            (point.value, -gap, self.weight, point.weight)
        } else {
            (self.mean, gap, point.weight, self.weight)
        };
        let step = toward * (light / weight);
        Self {
            cost: self.cost + heavy * step * toward,
            weight,
            mean: anchor + step,
        }
    }
}

/// The nonzero runs that could be the last run of an optimal solution.
pub(super) trait Candidates {
    fn clear(&mut self);

    /// Opens a run at point `index` on top of `opening_cost`, extends every run by `point`, and
    /// returns the least cost of any.
    fn advance(&mut self, index: usize, opening_cost: f64, point: Point) -> f64;

    /// Each run's first point, and its cost.
    fn iter(&self) -> impl Iterator<Item = (usize, Parabola)>;
}
