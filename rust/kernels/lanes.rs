//! Four numbers that go through the same arithmetic side by side, in one vector where there is one.

use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

pub(super) const LANES: usize = 4;

#[derive(Clone, Copy, Default)]
pub(super) struct Lanes(pub [f64; LANES]);

/// All bits are set in the lanes for which something holds.
#[derive(Clone, Copy, Default)]
pub(super) struct Mask([u64; LANES]);

#[inline(always)]
fn each<T>(lane: impl Fn(usize) -> T) -> [T; LANES] {
    [lane(0), lane(1), lane(2), lane(3)]
}

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);
    pub const ONE: Self = Self([1.0; LANES]);

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    /// The first of `values`, and zero where they are too few.
    #[inline(always)]
    pub fn of(values: &[f64]) -> Self {
        Self(match values.first_chunk() {
            Some(&whole) => whole,
            None => each(|l| values.get(l).copied().unwrap_or(0.0)),
        })
    }

    #[inline(always)]
    pub fn above(self, other: impl Into<Self>) -> Mask {
        let other = other.into();
        Mask(each(|l| u64::from(self.0[l] > other.0[l]).wrapping_neg()))
    }

    #[inline(always)]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let (a, b) = (self.0, other.into().0);
        Self(each(|l| if a[l] > b[l] { a[l] } else { b[l] }))
    }

    #[inline(always)]
    pub fn min(self, other: impl Into<Self>) -> Self {
        let (a, b) = (self.0, other.into().0);
        Self(each(|l| if a[l] < b[l] { a[l] } else { b[l] }))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(each(|l| self.0[l].sqrt()))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self::ONE / self
    }

    #[inline(always)]
    pub fn copysign(self, sign: Self) -> Self {
        Self(each(|l| self.0[l].copysign(sign.0[l])))
    }

    /// Zero in the other lanes, whatever they held.
    #[inline(always)]
    pub fn only(self, kept: Mask) -> Self {
        Self(each(|l| f64::from_bits(self.0[l].to_bits() & kept.0[l])))
    }

    /// The value of one lane in all of them.
    #[inline(always)]
    pub fn spread(self, lane: usize) -> Self {
        Self::all(self.0[lane])
    }
}

impl Mask {
    #[inline(always)]
    pub fn choose(self, then: Lanes, otherwise: impl Into<Lanes>) -> Lanes {
        let (a, b) = (then.0, otherwise.into().0);
        let bits = |l: usize| a[l].to_bits() & self.0[l] | b[l].to_bits() & !self.0[l];
        Lanes(each(|l| f64::from_bits(bits(l))))
    }

    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        Self(each(|l| self.0[l] & other.0[l]))
    }

    #[inline(always)]
    pub fn or(self, other: Self) -> Self {
        Self(each(|l| self.0[l] | other.0[l]))
    }

    #[inline(always)]
    pub fn not(self) -> Self {
        Self(each(|l| !self.0[l]))
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.0[0] | self.0[1] | self.0[2] | self.0[3] != 0
    }

    #[inline(always)]
    pub fn holds(self, lane: usize) -> bool {
        self.0[lane] != 0
    }

    #[inline(always)]
    pub fn spread(self, lane: usize) -> Self {
        Self([self.0[lane]; LANES])
    }
}

impl From<f64> for Lanes {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::all(value)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl<T: Into<Lanes>> $name<T> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let other = other.into();
                Self(each(|l| self.0[l].$method(other.0[l])))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
