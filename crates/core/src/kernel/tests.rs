//! Each kernel against naive loops, on seeded random input.

use simenc_testkit::Rng;

use super::*;
use crate::Number;
use crate::bits::{highest, low_bits, ones};

fn mask_of<T>(items: &[T], holds: impl Fn(&T) -> bool) -> u64 {
    items.iter().enumerate().map(|(lane, item)| u64::from(holds(item)) << lane).sum()
}

fn check_walk<K: Kernel>(kernel: K, rng: &mut Rng) {
    let density = 1 + rng.below(16);
    let bits: Vec<bool> = (0..8 * WINDOW).map(|_| rng.below(16) < density).collect();
    let unary = std::array::from_fn(|byte| mask_of(&bits[8 * byte..][..8], |&bit| bit) as u8);
    let (skip, lift) = (rng.below(8) as u8, 1 + rng.below(2) as u8);
    let coded = Coded { unary: &unary, skip, popping: rng.next_u64(), ties: rng.next_u64(), lift };
    let walk = kernel.walk(coded);

    let (mut start, mut depth, mut depths) = (usize::from(skip), i32::from(WALK_BIAS), vec![]);
    for (lane, end) in (start + 1..=bits.len()).filter(|end| bits[end - 1]).take(64).enumerate() {
        let tie = coded.ties >> lane & 1 == 1;
        let pops = coded.popping >> lane & 1 == 1 || (tie && end - start == 1);
        depth += if pops { i32::from(lift) - (end - start) as i32 } else { 1 };
        assert_eq!(usize::from(kernel.byte(walk.ends, lane)), end);
        assert_eq!(i32::from(kernel.byte(walk.depths, lane)), depth);
        assert_eq!(walk.ties >> lane & 1 == 1, tie && pops);
        depths.push(depth as u8);
        assert_eq!(Some(&kernel.least_byte(walk.depths, lane + 1)), depths.iter().min());
        let (lane_of_least, &least) =
            depths.iter().enumerate().rev().min_by_key(|pair| pair.1).unwrap();
        assert_eq!(kernel.last_least_byte(walk.depths, lane + 1), (least, lane_of_least));
        start = end;
    }
    assert_eq!(walk.len.min(64), depths.len());
    let limit = rng.below(256) as u8;
    let found = kernel.bytes_at_most(walk.depths, limit) & low_bits(depths.len());
    assert_eq!(found, mask_of(&depths, |&depth| depth <= limit));
}

fn check_words<K: Kernel>(kernel: K, rng: &mut Rng) {
    let bytes: [u8; 4 * LANES] = std::array::from_fn(|_| rng.below(256) as u8);
    let (base, mask) = (rng.next_u64() as u32, (rng.next_u64() & rng.next_u64()) as u32);
    for (words, width, base) in [
        (kernel.words_from_u8(bytes.first_chunk().unwrap()), 1, 0),
        (kernel.words_from_u16(bytes.first_chunk().unwrap(), base), 2, base),
        (kernel.words_from_u32(&bytes), 4, 0),
    ] {
        let word =
            |bytes: &[u8]| bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
        let plain: Vec<u32> =
            bytes.chunks(width).take(LANES).map(|b| word(b).wrapping_add(base)).collect();
        let kept = || ones(mask.into()).map(|lane| plain[lane]);
        assert_eq!(kernel.least_word(words, mask), kept().min().unwrap_or(u32::MAX));
        assert_eq!(kernel.sum_words(words, mask), kept().fold(0, u32::wrapping_add));
        let limit = plain[rng.below(LANES)];
        assert_eq!(u64::from(kernel.words_at_most(words, limit)), mask_of(&plain, |&w| w <= limit));
    }
}

fn check_keys<K: Kernel>(kernel: K, rng: &mut Rng) {
    let pool = [i64::MIN, i64::MAX, -1, 0, 1, rng.next_u64() as i64, rng.next_u64() as i64];
    let keys = std::array::from_fn(|_| pool[rng.below(pool.len())]);
    let compared = kernel.compare(&keys);
    let ranks =
        keys.map(|key| keys.iter().filter(|&&other| other < key).count() as i16 * 1000 - 9000);
    let mut rows = Rows::default();
    kernel.compare_short(&ranks.map(|rank| u32::from(rank as u16) * 0x1_0001), &mut rows);
    let short = Comparisons::of(&rows);
    assert_eq!((short.smaller, short.larger), (compared.smaller, compared.larger));
    let (lanes, mut selected) = (rng.next_u64() as u32 >> rng.below(32), [0; LANES]);
    kernel.select_keys(&keys, lanes, &mut selected);
    assert!(ones(lanes.into()).zip(selected).all(|(lane, key)| keys[lane] == key));
    assert_eq!(
        u64::from(kernel.words_with_bit::<1>(&keys.map(|key| key as u32))),
        mask_of(&keys, |key| key & 2 != 0)
    );
    let ((popped, remaining), mut stack) = (kernel.pops(&compared.smaller), Vec::<usize>::new());
    for lane in 0..LANES {
        let pops = std::iter::from_fn(|| stack.pop_if(|top| keys[*top] >= keys[lane]));
        assert_eq!(popped[lane], pops.map(|lane| 1 << lane).sum());
        stack.push(lane);
    }
    assert_eq!(remaining, stack.iter().map(|lane| 1 << lane).sum());
    for (lane, &key) in keys.iter().enumerate() {
        assert_eq!(u64::from(compared.smaller[lane]), mask_of(&keys[..lane], |&k| k < key));
        assert_eq!(u64::from(compared.larger[lane]), mask_of(&keys[..lane], |&k| k > key));
        assert_eq!(u64::from(kernel.keys_below(&keys, key)), mask_of(&keys, |&k| k < key));
        assert_eq!(u64::from(kernel.keys_above(&keys, key)), mask_of(&keys, |&k| k > key));
        let above = keys.into_iter().filter(|&k| k > key).min().unwrap_or(i64::MAX);
        assert_eq!(kernel.least_key(&keys, kernel.keys_above(&keys, key)), above);
    }
}

fn check_doubles<K: Kernel>(kernel: K, rng: &mut Rng) {
    let (odd, share) =
        ([f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.0], [0.0, 0.02, 1.0][rng.below(3)]);
    let count = rng.below(4);
    let mut any =
        || if rng.chance(share) { odd[rng.below(4)] } else { rng.below(99) as f64 - 50.0 };
    let groups: Vec<[f64; 16]> = (0..count).map(|_| std::array::from_fn(|_| any())).collect();
    let all = || groups.as_flattened().iter().copied();
    let ends = [all().fold(f64::INFINITY, f64::min), all().fold(f64::NEG_INFINITY, f64::max)];
    assert_eq!(kernel.ends_of_doubles(&groups), (ends, all().any(f64::is_nan)));
}

fn check_keys_of_doubles<K: Kernel>(kernel: K, rng: &mut Rng) {
    let odd = [0.0, -0.0, f64::INFINITY, f64::NEG_INFINITY, 5e-324, -5e-324, f64::MAX, f64::MIN];
    let mut values: [f64; PIECE] =
        std::array::from_fn(|_| if rng.chance(0.3) { odd[rng.below(8)] } else { rng.unit() - 0.5 });
    let (flip, mut keys) = (-(rng.below(2) as i64), [0; PIECE]);
    if kernel.keys_of_doubles(&values, flip, &mut keys) {
        assert_eq!(keys, values.map(|value| value.key() ^ flip));
    }
    values[rng.below(PIECE)] =
        [f64::NAN, -f64::NAN, f64::from_bits(0x7ff0 << 48 | 1)][rng.below(3)];
    assert!(!kernel.keys_of_doubles(&values, flip, &mut keys));
}

fn check_reach<K: Kernel>(kernel: K, rng: &mut Rng) {
    let (base, shift) = (rng.next_u64() as i64 >> rng.below(64), rng.below(64));
    let keys = std::array::from_fn(|_| base.wrapping_add(rng.next_u64() as i64 >> shift));
    let width = highest(kernel.reach(&keys, keys[5])) + 1;
    let distances = keys.map(|key| i128::from(key) - i128::from(keys[5] & !1));
    let fit = |width: usize| {
        distances.iter().all(|distance| (-1 << width..1 << width).contains(distance))
    };
    assert!(width >= 63 || fit(width));
    assert!(width < 3 || !fit(width - 2), "it is loose");
}

fn check_lesser<K: Kernel>(kernel: K, rng: &mut Rng) {
    let [earlier, later] = [0, 4].map(|first| Abreast {
        keys: std::array::from_fn(|_| [i64::MIN, -1, 0, i64::MAX][rng.below(4)]),
        positions: std::array::from_fn(|at| first + at as u32),
    });
    let (first, last) =
        (kernel.lesser::<true>(earlier, later), kernel.lesser::<false>(earlier, later));
    for at in 0..ABREAST {
        let of = |abreast: Abreast| (abreast.keys[at], abreast.positions[at]);
        assert_eq!(of(first), of(earlier).min(of(later)));
        assert_eq!(Some(of(last)), [of(later), of(earlier)].into_iter().min_by_key(|pair| pair.0));
    }
}

fn check_select<K: Kernel>(kernel: K, rng: &mut Rng) {
    let word = [rng.next_u64(), rng.next_u64() & rng.next_u64(), u64::MAX, 0][rng.below(4)];
    for rank in 0..64 {
        let expected = (0..64).filter(|bit| word >> bit & 1 == 1).nth(rank).unwrap_or(64);
        assert_eq!(kernel.select(word, rank), expected);
    }
}

fn check_unary<K: Kernel>(kernel: K, rng: &mut Rng) {
    let lengths =
        std::array::from_fn(|_| [1 + rng.below(7), 257][usize::from(rng.chance(0.01))] as u32);
    let bits: Vec<_> =
        lengths.iter().flat_map(|&length| (1..=length).map(move |bit| bit == length)).collect();
    assert_eq!(
        kernel.unary(&lengths),
        (bits.len() <= 64).then(|| (mask_of(&bits, |&bit| bit), bits.len()))
    );
}

#[test]
fn kernels_agree_with_naive_loops() {
    for isa in Isa::available() {
        let rng = &mut Rng::new(1);
        for _ in 0..2000 {
            dispatch!(isa, kernel => {
                check_walk(kernel, rng);
                check_words(kernel, rng);
                check_keys(kernel, rng);
                check_select(kernel, rng);
                check_doubles(kernel, rng);
                check_unary(kernel, rng);
                check_keys_of_doubles(kernel, rng);
                check_reach(kernel, rng);
                check_lesser(kernel, rng);
            });
        }
    }
}
