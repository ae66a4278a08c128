//! Sums of products of bytes, in the best instructions that the processor has.

use super::{BAND, Quad, STRIP, TOP};

/// Quads that are summed in 16-bit lanes, each of which takes two products a quad.
const SHORT_SUM: usize = 64;
const _: () = assert!(2 * SHORT_SUM * (2 * TOP as usize) * TOP as usize <= i16::MAX as usize);
/// The series of a band are a multiple of this.
pub(super) const GROUP: usize = 8;
const _: () = assert!(BAND.is_multiple_of(GROUP));

/// The same four rows of each series of a strip, in whole cache lines.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Line(pub [Quad; STRIP]);

pub(super) type Sums = [i32; STRIP];
type Kernel = unsafe fn(&[&[Quad]], &[Line], &mut [Sums]);

/// Only [`Instructions::available`] makes these.
#[derive(Clone, Copy)]
pub(super) struct Instructions(Kernel);

impl Instructions {
    /// Those that this processor has, the fastest first.
    pub fn available() -> Vec<Self> {
        let mut found = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vnni") {
                found.push(Self(x86::vnni));
            }
            if is_x86_feature_detected!("avx2") {
                found.push(Self(x86::avx2));
            }
        }
        found.push(Self(plain));
        found
    }

    /// Adds the products of each series of `band`, which is lifted, with those of `strip`.
    pub fn add(self, band: &[&[Quad]], strip: &[Line], sums: &mut [Sums]) {
        let mut parts = [&[][..]; BAND];
        // So few rows of the strip stay in the first-level cache while the band goes by.
        for (first, lines) in (0..).step_by(SHORT_SUM).zip(strip.chunks(SHORT_SUM)) {
            for (part, series) in parts.iter_mut().zip(band) {
                *part = &series[first..first + lines.len()];
            }
            // SAFETY: the function asks only for instructions, which `available` has found.
            unsafe { (self.0)(&parts[..band.len()], lines, sums) }
        }
    }
}

/// Written as 16-bit lanes that gather products of bytes, which is one instruction on ARM.
fn plain(band: &[&[Quad]], strip: &[Line], sums: &mut [Sums]) {
    for (series, sums) in band.iter().zip(sums) {
        let mut lanes = [0i16; 4 * STRIP];
        for (&quad, line) in series.iter().zip(strip) {
            let left = [quad; 4];
            let pieces = lanes.as_chunks_mut::<16>().0.iter_mut();
            for (lanes, right) in pieces.zip(line.0.as_flattened().as_chunks::<16>().0) {
                for lane in 0..16 {
                    lanes[lane] += i16::from(left.as_flattened()[lane]) * i16::from(right[lane]);
                }
            }
        }
        for (sum, four) in sums.iter_mut().zip(lanes.as_chunks::<4>().0) {
            *sum += four.iter().map(|&lane| i32::from(lane)).sum::<i32>();
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::{GROUP, Line, Quad, Sums};

    /// An array of `$term`, written out so that the sums stay in registers under any optimiser.
    macro_rules! each {
        ($k:ident in $($value:literal)* => $term:expr) => {
            [$({ let $k = $value; $term }),*]
        };
    }

    #[inline(always)]
    fn word(quad: Quad) -> i32 {
        i32::from_ne_bytes(quad.map(i8::cast_unsigned))
    }

    /// Two series of the band at a time, since there are only sixteen registers.
    #[target_feature(enable = "avx2")]
    pub fn avx2(band: &[&[Quad]], strip: &[Line], sums: &mut [Sums]) {
        for ([one, other], sums) in band.as_chunks().0.iter().zip(sums.as_chunks_mut::<2>().0) {
            let [mut upper, mut lower] = [[_mm256_setzero_si256(); 4]; 2];
            for ((&a, &b), &line) in one.iter().zip(*other).zip(strip) {
                // SAFETY: the types have one size, and any bits are valid in either.
                let right = unsafe { transmute::<Line, [__m256i; 4]>(line) };
                let (a, b) = (_mm256_set1_epi32(word(a)), _mm256_set1_epi32(word(b)));
                upper = each!(k in 0 1 2 3 => _mm256_add_epi16(upper[k], _mm256_maddubs_epi16(a, right[k])));
                lower = each!(k in 0 1 2 3 => _mm256_add_epi16(lower[k], _mm256_maddubs_epi16(b, right[k])));
            }
            let ones = _mm256_set1_epi16(1);
            for (sums, pairs) in sums.iter_mut().zip([upper, lower]) {
                // SAFETY: as above, here and back.
                let was = unsafe { transmute::<Sums, [__m256i; 4]>(*sums) };
                let now = each!(k in 0 1 2 3 => _mm256_add_epi32(was[k], _mm256_madd_epi16(pairs[k], ones)));
                *sums = unsafe { transmute::<[__m256i; 4], Sums>(now) };
            }
        }
    }

    #[target_feature(enable = "avx512f,avx512vnni")]
    pub fn vnni(band: &[&[Quad]], strip: &[Line], sums: &mut [Sums]) {
        let groups = band.as_chunks::<GROUP>().0.iter();
        for (group, sums) in groups.zip(sums.as_chunks_mut::<GROUP>().0) {
            let group = each!(k in 0 1 2 3 4 5 6 7 => &group[k][..strip.len()]);
            // SAFETY: the types have one size, and any bits are valid in either. So too below.
            let mut totals = unsafe { transmute::<[Sums; GROUP], [[__m512i; 2]; GROUP]>(*sums) };
            for (at, &line) in strip.iter().enumerate() {
                let right = unsafe { transmute::<Line, [__m512i; 2]>(line) };
                totals = each!(k in 0 1 2 3 4 5 6 7 => {
                    let left = _mm512_set1_epi32(word(group[k][at]));
                    each!(half in 0 1 => _mm512_dpbusd_epi32(totals[k][half], left, right[half]))
                });
            }
            *sums = unsafe { transmute::<[[__m512i; 2]; GROUP], [Sums; GROUP]>(totals) };
        }
    }
}
