//! Units, bad samples and models that look turned.

use eikohelm::io::Unit;
use eikohelm::ndarray::ArrayD;

use super::writers::npy;
use super::{assert_noticed, assert_refused, layers, model, samples};

fn saved(values: &ArrayD<f32>) -> Vec<u8> {
    npy(values, "<f4", false)
}

#[test]
fn each_unit_gives_metres_per_second() {
    let velocity = layers(&[6, 5]);
    let per_km = velocity.mapv(|v| 1000.0 / v);
    for (unit, stored) in [
        ("m/s", velocity.clone()),
        ("km/s", &velocity / 1000.0),
        ("ft/s", &velocity / 0.3048),
        ("s/m", &per_km / 1000.0),
        ("s/km", per_km.clone()),
        ("s2/m2", velocity.mapv(|v| 1.0 / (v * v))),
        ("s2/km2", &per_km * &per_km),
    ] {
        let read = model(saved(&stored), &format!("spacing=10 unit={unit}")).unwrap();
        assert!(read.model.velocity().iter().zip(&velocity).all(|(a, b)| (a / b - 1.0).abs() < 1e-6), "{unit}");
        assert_eq!(read.notices, [""; 0]);
    }
}

#[test]
fn the_unit_is_inferred_only_where_it_is_clear() {
    for (ends, expected) in [
        ([50.0, 6000.0], Some(Unit::MetresPerSecond)),
        ([0.05, 20.0], Some(Unit::KilometresPerSecond)),
        ([4.5, 0.3], Some(Unit::KilometresPerSecond)),
        ([0.2, 1.0], None),
        ([0.04, 4.0], None),
        ([1.5, 21.0], None),
        ([1500.0, 49.0], None),
        ([2e-4, 6e-4], None),
    ] {
        let bytes = saved(&ArrayD::from_shape_fn(&[2, 2][..], |at| ends[at[1]]));
        assert_eq!(samples(&bytes, "").unwrap().unit(None).ok(), expected, "{ends:?}");
        match expected {
            Some(unit) => assert_eq!(model(&bytes, "spacing=10").unwrap().unit, unit),
            None => assert_refused(model(&bytes, "spacing=10"), "--unit"),
        }
    }
}

#[test]
fn doubtful_units_get_a_notice() {
    let notices = |stored: ArrayD<f32>, flags| model(saved(&stored), flags).unwrap().notices;
    assert_noticed(&notices(layers(&[6, 5]) / 1000.0, "spacing=10"), "km/s");
    assert_noticed(&notices(layers(&[6, 15]) / 0.3048, "spacing=10"), "--unit ft/s");
    assert_noticed(&notices(layers(&[6, 5]).mapv(f32::recip), "spacing=10 unit=m/s"), "slownesses");
}

#[test]
fn the_first_bad_sample_is_quoted_as_stored() {
    for (bad, flags) in [(0.0, ""), (-999.25, ""), (f32::NAN, ""), (0.0, "unit=s/km"), (f32::INFINITY, "unit=s2/m2")] {
        let mut stored = layers(&[6, 5]) / 1000.0;
        (stored[[3, 2]], stored[[5, 0]]) = (bad, bad);
        let result = model(npy(&stored, "<f8", true), &format!("spacing=10 {flags}"));
        assert_refused(result, &format!("[3, 2] (x, z, from 0) is {bad}"));
    }
}

#[test]
fn swapped_axes_are_noticed_with_the_flag_that_mends_them() {
    let notices =
        |stored: &ArrayD<f32>, flags: &str| model(saved(stored), &format!("spacing=10 {flags}")).unwrap().notices;
    let (section, cube) = (layers(&[40, 30]), layers(&[9, 8, 7]));
    assert!(notices(&section, "").is_empty() && notices(&cube, "").is_empty());
    assert!(notices(&ArrayD::from_elem(&[4, 4][..], 1500.0), "").is_empty());
    assert_noticed(&notices(&section.t().to_owned(), ""), "give --axes zx");
    assert!(notices(&section.t().to_owned(), "axes=xz").is_empty());
    // Thin beds, with a trend along them as strong as that across them.
    let beds = ArrayD::from_shape_fn(&[20, 20][..], |at| (2000 + 30 * at[0] + 30 * at[1] + 200 * (at[1] % 2)) as f32);
    assert!(notices(&beds, "").is_empty());
    assert_noticed(&notices(&beds.t().to_owned(), ""), "give --axes zx");
    assert_noticed(&notices(&cube.t().to_owned(), ""), "give --axes zyx");
    assert_noticed(&notices(&cube.permuted_axes(&[0, 2, 1][..]), ""), "give --axes xzy");
    assert_noticed(&notices(&section.mapv(|v| 9000.0 - v), ""), "upside down");
}
