//! The values that one coordinate may take at one time, and what several times have in common.

use crate::Fault;

/// A closed interval that holds at least one finite number. Either end may be infinite.
///
/// ```
/// use tvmrf::{Fault, Interval};
///
/// assert!(Interval::new(-1.0, f64::INFINITY)?.contains(0.0));
/// assert_eq!(Interval::new(2.0, 1.0), Err(Fault::CrossedBounds));
/// # Ok::<(), Fault>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    lower: f64,
    upper: f64,
}

impl Interval {
    pub(crate) const EVERYTHING: Self = Self {
        lower: f64::NEG_INFINITY,
        upper: f64::INFINITY,
    };

    /// The interval `[lower, upper]`.
    ///
    /// # Errors
    /// If a bound is NaN, or no finite number lies between the two.
    #[inline]
    pub fn new(lower: f64, upper: f64) -> Result<Self, Fault> {
        // The width is NaN for a NaN bound and for two equal infinities.
        if upper - lower >= 0.0 {
            Ok(Self { lower, upper })
        } else if lower.is_nan() || upper.is_nan() {
            Err(Fault::NanBound)
        } else if lower > upper {
            Err(Fault::CrossedBounds)
        } else {
            Err(Fault::NoFiniteValue)
        }
    }

    /// The lower end.
    #[inline]
    pub fn lower(self) -> f64 {
        self.lower
    }

    /// The upper end.
    #[inline]
    pub fn upper(self) -> f64 {
        self.upper
    }

    /// Whether `value` lies in the interval, ends included.
    #[inline]
    pub fn contains(self, value: f64) -> bool {
        (self.lower <= value) & (value <= self.upper)
    }

    /// The values in both intervals, if any. Intervals that only touch share that one point.
    #[inline]
    pub fn intersect(self, other: Self) -> Option<Self> {
        let both = self.narrowed(other);
        (both.lower <= both.upper).then_some(both)
    }

    /// The intersection of two intervals that are known to meet.
    #[inline]
    pub(crate) fn narrowed(self, other: Self) -> Self {
        Self {
            lower: larger(self.lower, other.lower),
            upper: smaller(self.upper, other.upper),
        }
    }

    /// The point of the interval nearest to `value`.
    #[inline]
    pub(crate) fn clip(self, value: f64) -> f64 {
        smaller(larger(value, self.lower), self.upper)
    }

    /// The centre, which is not finite if an end is not.
    #[inline]
    pub(crate) fn midpoint(self) -> f64 {
        0.5 * self.lower + 0.5 * self.upper
    }
}

/// The values that a run could keep through all of `intervals`, if any.
///
/// ```
/// use tvmrf::{Interval, intersection};
///
/// let intervals = [Interval::new(0.0, 2.0)?, Interval::new(1.0, 3.0)?, Interval::new(4.0, 5.0)?];
/// assert_eq!(intersection(&intervals[..2]), Some(Interval::new(1.0, 2.0)?));
/// assert_eq!(intersection(&intervals), None);
/// # Ok::<(), tvmrf::Fault>(())
/// ```
pub fn intersection(intervals: &[Interval]) -> Option<Interval> {
    intervals
        .iter()
        .try_fold(Interval::EVERYTHING, |common, &next| common.intersect(next))
}

/// `f64::max` without its handling of NaN, which makes it one instruction.
#[inline]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// `f64::min` without its handling of NaN, which makes it one instruction.
#[inline]
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
