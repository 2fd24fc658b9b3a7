//! RSF, and headers that are stale or mislabelled.

use eikohelm::io::{Unit, read_model};

use super::writers::{encoded, gzip, rsf};
use super::{assert_noticed, assert_refused, layers, model, options, samples, values};

#[test]
fn the_last_entry_counts_and_the_samples_lie_beside_the_header() {
    let (section, folder) = (layers(&[6, 5]), tempfile::tempdir().unwrap());
    let header = folder.path().join("model.rsf");
    let text = "n1=9 n2=9 n3=4\nn1=5 d1=0.02 unit1=\"km\" o1=0.5\nn2 = 6 d2=25 unit2=m n3=1\n# n2=1\nesize=4 \
                data_format=\"xdr_float\" in=\"/gone/my model.rsf@\"";
    std::fs::write(&header, text).unwrap();
    assert_refused(read_model(&header, &options("")), "my model.rsf@");
    std::fs::write(folder.path().join("my model.rsf@"), gzip(encoded(section.view(), ">f4"))).unwrap();
    let model = read_model(&header, &options("")).unwrap().model;
    assert_eq!(
        (model.velocity(), model.spacing(), model.origin()),
        (section.view(), vec![25.0, 20.0], vec![0.0, 500.0])
    );
    let model = read_model(&header, &options("spacing=10 origin=1,2")).unwrap().model;
    assert_eq!((model.spacing(), model.origin()), (vec![10.0, 10.0], vec![1.0, 2.0]));
}

#[test]
fn an_implausible_spacing_is_questioned() {
    let section = layers(&[6, 5]);
    for entries in ["d1=25 d2=25 unit1=km unit2=km", "d1=25 d2=25 unit1=s", "d1=0.025 d2=0.025", "d1=0 d2=25", ""] {
        assert_refused(model(rsf(&section, entries, "<f4"), ""), "--spacing");
        assert_eq!(samples(rsf(&section, entries, "<f4"), "").unwrap().spacing, None);
    }
    let unlabelled = model(rsf(&section, "d1=10 d2=25", "<f4"), "").unwrap();
    assert_eq!(unlabelled.model.spacing(), [25.0, 10.0]);
    assert_noticed(&unlabelled.notices, "--spacing");
}

#[test]
fn the_spacing_flag_settles_the_unit_of_the_origin() {
    let origin = |entries, flags| model(rsf(&layers(&[6, 5]), entries, "<f4"), flags).unwrap().model.origin();
    assert_eq!(origin("d1=25 d2=25 o1=525 unit1=km", "spacing=25"), [0.0, 525.0]);
    assert_eq!(origin("d1=0.025 d2=0.025 o2=2", "spacing=25"), [2000.0, 0.0]);
    assert_eq!(origin("d1=1 d2=1 o2=2", "spacing=25"), [0.0, 0.0]);
}

#[test]
fn labels_give_the_axes_unless_the_flag_does() {
    let cube = layers(&[3, 4, 5]);
    let stored = cube.view().permuted_axes(&[1, 0, 2][..]).to_owned();
    let bytes = rsf(&stored, "label1=Depth label2=X label3=Y d1=10 d2=20 d3=30", "<f4");
    let read = samples(&bytes, "").unwrap();
    assert_eq!((read.values, read.spacing), (cube, Some(vec![20.0, 30.0, 10.0])));
    assert_eq!(values(&bytes, "axes=xyz"), stored);
}

#[test]
fn a_unit_label_counts_only_if_the_values_fit_it() {
    let read = |entries| model(rsf(&layers(&[6, 5]), entries, "<f4"), "spacing=10").unwrap();
    assert_eq!(read("unit=ft/s").unit, Unit::FeetPerSecond);
    assert_eq!(read("unit=km/s").unit, Unit::MetresPerSecond);
    assert_noticed(&read("unit=km/s").notices, "km/s");
}

#[test]
fn stale_lengths_and_types_need_a_flag() {
    let section = layers(&[6, 5]);
    assert_refused(samples(rsf(&section, "n2=5", "<f4"), ""), "--shape");
    assert_eq!(values(rsf(&section, "n2=5", "<f4"), "shape=6,5"), section);
    assert_refused(samples(rsf(&section, "", ">f4"), ""), "--sample-type f32be");
    assert_eq!(values(rsf(&section, "", ">f4"), "sample-type=f32be"), section);
    assert_refused(samples(rsf(&section, "data_format=native_complex", "<f8"), ""), "not real");
}

#[test]
fn samples_as_text() {
    let read = values("n1=3 n2=2 data_format=ascii_float in=stdin\n\x0c\x0c\x041 2 3 4\n5 6\n", "");
    assert_eq!(read, eikohelm::ndarray::array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]].into_dyn());
}

#[test]
fn an_element_size_of_zero_means_text() {
    let section = layers(&[6, 5]);
    let numbers = Vec::from_iter(section.iter().map(f32::to_string)).join(" ");
    for format in ["", "data_format=native_float", "data_format=ascii_float"] {
        assert_eq!(values(format!("n1=5 n2=6 {format} esize=0 in=stdin\n\x0c\x0c\x04{numbers}\n"), ""), section);
    }
}
