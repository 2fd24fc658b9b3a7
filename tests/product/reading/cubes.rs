//! SEG-Y traces as a line or a cube.

use eikohelm::ndarray::{ArrayD, s};

use super::writers::{segy_header, set, traces};
use super::{assert_noticed, assert_refused, layers, samples, values};

/// The traces of `cube` at `places`, with the `fields` that each place gives: a byte and a value.
pub fn survey(cube: &ArrayD<f32>, places: &[[usize; 2]], fields: impl Fn([usize; 2]) -> Vec<[usize; 2]>) -> Vec<u8> {
    let trace = |(&[i, j], number): (&[usize; 2], usize)| {
        let mut trace = traces(&cube.slice(s![i..=i, j, ..]).to_owned().into_dyn(), ">f4").concat();
        set(&mut trace, 1, 4, number, ">");
        fields([i, j]).into_iter().for_each(|[byte, value]| set(&mut trace, byte, 4, value, ">"));
        trace
    };
    [segy_header(cube.shape()[2], ">f4"), places.iter().zip(1..).flat_map(trace).collect()].concat()
}

pub fn rectangle(inlines: usize, crosslines: usize) -> Vec<[usize; 2]> {
    (0..inlines).flat_map(|i| (0..crosslines).map(move |j| [i, j])).collect()
}

fn at(inline: usize, crossline: usize) -> impl Fn([usize; 2]) -> Vec<[usize; 2]> {
    move |[i, j]| vec![[inline, 100 + i], [crossline, 20 + 2 * j]]
}

#[test]
fn line_numbers_are_found_where_programs_put_them() {
    let (cube, by_inline) = (layers(&[7, 5, 4]), rectangle(7, 5));
    let by_crossline = Vec::from_iter(rectangle(5, 7).into_iter().map(|[j, i]| [i, j]));
    for [inline, crossline] in [[9, 21], [221, 225], [5, 21], [9, 13], [181, 185], [73, 77]] {
        for places in [&by_inline, &by_crossline] {
            let read = samples(survey(&cube, places, at(inline, crossline)), "").unwrap();
            assert_eq!(read.values, cube);
            assert_noticed(&read.notices, &format!("bytes {inline} and {crossline}"));
        }
    }
}

#[test]
fn line_numbers_in_doubt_are_asked_for() {
    let (cube, places) = (layers(&[7, 5, 4]), rectangle(7, 5));
    for [inline, crossline] in [[17, 25], [237, 205], [199, 203]] {
        let bytes = survey(&cube, &places, at(inline, crossline));
        assert_refused(samples(&bytes, ""), "--line-bytes");
        assert_eq!(values(&bytes, &format!("line-bytes={inline},{crossline}")), cube);
        assert_eq!(values(&bytes, "shape=35,4").shape(), [35, 4]);
        assert_refused(samples(&bytes, "line-bytes=189,193"), "the same numbers");
        assert_refused(samples(&bytes, "line-bytes=0,238"), "from 1 to 237");
    }
    let both = survey(&cube, &places, |place| [at(9, 13)(place), at(225, 221)(place)].concat());
    assert_refused(samples(both, ""), "--line-bytes");
    let askew = survey(&cube, &places, |[i, j]| vec![[181, 9000 + 801 * i + 599 * j], [185, 9000 + 599 * i - 801 * j]]);
    assert_noticed(&samples(askew, "").unwrap().notices, "to and fro");
}

#[test]
fn records_along_a_line_are_no_cube() {
    let bytes = survey(&layers(&[7, 5, 4]), &rectangle(7, 5), |[i, j]| vec![[9, i], [13, j], [181, 25 * (5 * i + j)]]);
    let read = samples(bytes, "").unwrap();
    assert_eq!(read.values.shape(), [35, 4]);
    assert_noticed(&read.notices, "--line-bytes 9,13");
}

#[test]
fn a_line_through_a_survey_keeps_its_order() {
    let cube = layers(&[7, 5, 4]);
    let uneven = [[0, 0], [0, 0], [1, 0], [1, 1], [1, 1], [2, 1], [2, 1], [4, 2], [4, 2], [4, 3], [6, 3], [6, 3]];
    let crooked = [[0, 0], [1, 1], [2, 2], [2, 3], [1, 4], [0, 4], [0, 3], [0, 2], [1, 2]];
    for places in [&uneven[..], &crooked] {
        let expected =
            ArrayD::from_shape_fn(&[places.len(), 4][..], |at| cube[[places[at[0]][0], places[at[0]][1], at[1]]]);
        assert_eq!(values(survey(&cube, places, at(189, 193)), ""), expected);
    }
}

#[test]
fn gaps_are_filled_from_the_nearest_trace() {
    let cube = layers(&[13, 11, 3]);
    let is_live = |&[i, j]: &[usize; 2]| i.abs_diff(6) + j.abs_diff(5) <= 7 && [i, j] != [6, 5];
    let live = Vec::from_iter(rectangle(13, 11).into_iter().rev().filter(is_live));
    for bytes in [[189, 193], [221, 225]] {
        let read = samples(survey(&cube, &live, at(bytes[0], bytes[1])), "").unwrap();
        assert_noticed(&read.notices, &format!("{} of the 13 × 11 places", 143 - live.len()));
        for [i, j] in rectangle(13, 11) {
            let distance = |&[a, b]: &[usize; 2]| a.abs_diff(i).pow(2) + b.abs_diff(j).pow(2);
            let least = live.iter().map(distance).min().unwrap();
            let mut nearest = live.iter().filter(|place| distance(place) == least);
            assert!(nearest.any(|&[a, b]| cube.slice(s![a, b, ..]) == read.values.slice(s![i, j, ..])), "{i}, {j}");
        }
    }
    let unstacked = [rectangle(13, 11), rectangle(13, 11)].concat();
    assert_refused(samples(survey(&cube, &unstacked, at(189, 193)), ""), "286 traces lie at 143 places");
}
