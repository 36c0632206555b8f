//! Kronrod's rule of 15 points, with the Gauss rule of 7 within it.

use std::sync::LazyLock;

/// The distance of a node from the middle of (-1, 1), its weight in Kronrod's rule, and in Gauss's.
const RULE: [(f64, f64, f64); 8] = [
    (0.0, 0.209_482_141_084_727_82, 0.417_959_183_673_469_4),
    (0.207_784_955_007_898_48, 0.204_432_940_075_298_89, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_42, 0.381_830_050_505_118_9),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.741_531_185_599_394_5, 0.140_653_259_715_525_92, 0.279_705_391_489_276_64),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_19, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_56, 0.129_484_966_168_869_7),
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0),
];

pub const NODES: usize = 15;

/// The share of a panel, at each end, that lies beyond its nodes.
pub const MARGIN: f64 = 0.5 * (1.0 - RULE[7].0);

/// Each node between two ends, the middle one first, with its weights in both rules.
pub fn nodes([start, end]: [f64; 2]) -> [(f64, f64, f64); NODES] {
    let (middle, half) = (0.5 * start + 0.5 * end, 0.5 * end - 0.5 * start);
    std::array::from_fn(|node| {
        let (distance, kronrod, gauss) = RULE[node.div_ceil(2)];
        (middle + half * if node % 2 == 0 { distance } else { -distance }, half * kronrod, half * gauss)
    })
}

/// The polynomial through the values at the nodes, at a place in a margin of (0, 1).
pub fn extended(values: &[f64; NODES], place: f64) -> f64 {
    static BARYCENTRIC: LazyLock<[(f64, f64); NODES]> = LazyLock::new(|| {
        let places = nodes([0.0, 1.0]).map(|(x, ..)| x);
        places.map(|x| (x, places.iter().filter(|&&other| other != x).map(|other| x - other).product::<f64>().recip()))
    });
    let weights = BARYCENTRIC.map(|(x, weight)| weight / (place - x));
    let total = weights.iter().sum::<f64>().recip();
    weights.iter().zip(values).map(|(weight, value)| weight * total * value).sum()
}
