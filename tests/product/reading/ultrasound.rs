//! Tables of materials, scans, and descriptions of transducers.

use eikohelm::io::{MaterialsFile, ModelFile, TransducerFile, read_materials, read_scan, read_transducer};
use eikohelm::ndarray::{ArrayD, array};
use eikohelm::{Attenuation, Element, Error, Material, Materials, Model, Transducer};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::writers::{gzip, nifti, npy};
use super::{assert_noticed, assert_refused, file, options};

const TISSUES: &str = "label,name,velocity,density,attenuation\n0,water,1500,1000,0\n1,skull,2800,1850,8.5\n";
const BOWL: &str = "unit = \"mm\"\n[[element]]\nshape = \"bowl\"\nposition = [32, 32, 0]\ndirection = [0, 0, 1]\n\
                    diameter = 64\nradius = 64\npressure = 60e3\n";

fn materials(text: impl AsRef<[u8]>) -> eikohelm::Result<MaterialsFile> {
    read_materials(file(text).path())
}

fn scan(values: ArrayD<f32>, table: &str) -> eikohelm::Result<ModelFile> {
    let path = file(gzip(nifti(&values, "<f4", 1, &[])));
    read_scan(path.path(), &options(""), &materials(table)?.materials, 1.2)
}

/// In a cube of 64 mm.
fn transducer(text: impl AsRef<[u8]>) -> eikohelm::Result<TransducerFile> {
    let water = Model::new(ArrayD::from_elem(&[2, 2, 2][..], 1500.0), &[0.064]).unwrap();
    read_transducer(file(text).path(), &water, None)
}

#[test]
fn tables_as_people_write_them() {
    let (water, skull) = (Material::new(1500.0, 1000.0, 0.0), Material::new(2800.0, 1850.0, 8.5));
    let expected = Materials::by_label(vec![(0, water.named("water")), (1, skull.named("skull"))]).unwrap();
    for table in [
        TISSUES,
        "\u{feff}Tissues, velocity and more\r\n\r\nName;Label;Speed of sound (m/s);Density [kg/m³];Attenuation (dB/cm/MHz)\r\n\
         skull;1;2800;1850;8,5\r\nwater;0;1500;1000;0\r\n;;;;\r\nFrom the benchmark\r\n",
        "# label name velocity density attenuation\n0 water 1500 1000 0\n1.0 \"skull\" 2800 1850 8.5 # cortical\n",
        "label,tissue,c,rho,alpha,source\n,,km/s,g/cm3,dB/mm,\n0,water,1.5,1,0,\n1,skull,2.8,1.85,0.85,Aubry\n",
    ] {
        assert_eq!(materials(table).unwrap().materials, expected, "{table}");
    }
}

#[test]
fn tables_that_could_be_misread_are_refused() {
    for (from, to, words) in [
        ("attenuation", "atenuation", "\"atenuation\" is not known"),
        ("attenuation", "attenuation at 0.5 MHz", "dB/cm at 1 MHz"),
        ("velocity", "velocity (furlongs)", "not known"),
        ("name", "hu", "keep the one"),
        ("label,name,velocity,density,attenuation\n", "", "header"),
        ("1,skull", "0,skull", "label 0 has two rows"),
        ("1,skull", "1.5,skull", "label 1.5"),
        ("skull", "all", "another name"),
        ("2800", "2.8", "label 1: the velocity is 2.8"),
        ("1850", "", "line 3, column 4 is empty"),
        ("8.5", "8,5", "line 3 has 6 cells"),
        ("8.5", "-8", "the attenuation is -8"),
    ] {
        assert_refused(materials(TISSUES.replace(from, to)), words);
    }
}

#[test]
fn labels_match_exactly() {
    let model = scan(array![[0.0, 1.0], [0.0, 0.0]].into_dyn(), TISSUES).unwrap().model;
    assert_eq!(model.velocity(), array![[1500.0, 2800.0], [1500.0, 1500.0]].into_dyn());
    assert_eq!(model.density().unwrap()[[0, 1]], 1850.0);
    assert!(matches!(model.attenuation(), Some((Attenuation::Samples(samples), 1.2)) if samples[[0, 1]] == 8.5));
    assert_refused(scan(array![[0.0, 7.0], [-2.0, 7.0]].into_dyn(), TISSUES), "labels -2, 7, which");
    assert_refused(scan(array![[0.0, 0.5], [0.0, 1.0]].into_dyn(), TISSUES), "0.5 at sample [0, 1]");
    assert_refused(scan(array![[0.0, 0.0], [f32::NAN, 1.0]].into_dyn(), TISSUES), "NaN at sample [1, 0]");
    let unspaced = file(npy(&array![[0.0, 1.0], [0.0, 0.0]].into_dyn(), "<f4", false));
    assert_refused(read_scan(unspaced.path(), &options(""), &materials(TISSUES).unwrap().materials, 1.0), "--spacing");
}

#[test]
fn hounsfield_units_are_interpolated_and_held_at_the_ends() {
    let table = "hu,velocity\n2000,3000\n0,1500\n400,1600\n";
    let read = scan(array![[-1000.0, 0.0, 100.0], [1200.0, 2000.0, 3000.0]].into_dyn(), table).unwrap();
    assert_eq!(read.model.velocity(), array![[1500.0, 1500.0, 1525.0], [2300.0, 3000.0, 3000.0]].into_dyn());
    assert_noticed(&read.notices, "2 of the scan's 6 voxels, from -1000 to 3000 HU");
}

#[test]
fn a_description_gives_its_elements_in_metres() {
    let more = "hole = 16\nphase = 1.5\n[[element]]\nshape = \"rectangle\"\nsize = [8, 4]\nacross = [0, 1, 0]\n\
                position = [16, 32, 8]\ndirection = [1, 0, 1]\npressure = 5\n";
    let text = format!("\u{feff}focus = [32, 16, 64]\n{BOWL}{more}").replace('\n', "\r\n");
    let bowl = Element::bowl(0.064, 0.064).at(vec![0.032, 0.032, 0.0], vec![0.0, 0.0, 1.0]).with_hole(0.016);
    let plate = Element::rectangle([0.008, 0.004], vec![0.0, 1.0, 0.0]);
    let plate = plate.at(vec![0.016, 0.032, 0.008], vec![1.0, 0.0, 1.0]).with_pressure(5.0);
    let expected = Transducer::new(vec![bowl.with_pressure(60e3).with_phase(1.5), plate]);
    assert_eq!(transducer(text).unwrap().transducer, expected.with_focus(vec![0.032, 0.016, 0.064]));
    assert_noticed(&transducer(format!("{BOWL}phase = 90")).unwrap().notices, "degrees");
}

#[test]
fn a_wrong_description_is_refused_by_name() {
    for (from, to, words) in [
        ("diameter", "diamter", "element 1: a bowl has no key \"diamter\""),
        ("unit", "units", "no key \"units\""),
        ("\"bowl\"", "\"disc\"", "a disc has no key \"radius\""),
        ("\"bowl\"", "\"cone\"", "\"cone\""),
        ("radius = 64", "", "`radius` is missing"),
        ("radius = 64", "radius = \"64 mm\"", "`radius` is \"64 mm\""),
        ("radius = 64", "radius = 6,4", "line 7"),
        ("radius = 64", "radius = nan", "`radius` is nan"),
        ("radius = 64", "radius = 30", "at most twice the radius"),
        ("radius = 64", "radius = 64\nhole = 64", "hole is 0.064 m"),
        ("radius = 64", "radius = 64\nfocus = [1, 2, 3]", "move it above"),
        ("60e3", "0", "a pressure of 0"),
        ("[0, 0, 1]", "[0, 0, 0]", "direction"),
        ("[32, 32, 0]", "[32, 0]", "the model is 3D"),
        ("[32, 32, 0]", "[32, 33, 0]", "element 1 of the transducer: it reaches y = 0.06"),
        // Its apex and its rim are inside, but its side dips below z = 0.
        ("[0, 0, 1]", "[0.1, 0.1, 1]", "it reaches z = -0.0006"),
        ("\"mm\"", "\"m\"", "check the unit"),
        ("\"mm\"", "\"mm\"\nframe = \"world\"", "needs a NIfTI scan"),
        ("\"mm\"", "\"mm\"\nfocus = [32, 32, 65]", "focus: it reaches z"),
    ] {
        assert_refused(transducer(BOWL.replace(from, to)), words);
    }
}

#[test]
fn the_world_frame_of_an_oblique_mirrored_scan() {
    let rows = [-0.4, 0.0, 1.2, 40.0, 0.0, 0.25, 0.0, -90.0, 0.3, 0.0, 1.6, 12.0];
    let path = file(nifti(&ArrayD::zeros(&[21, 21, 6][..]), "<u1", 1, &[(254, "i2", &[2.0]), (280, "f4", &rows)]));
    let head = read_scan(path.path(), &options(""), &materials(TISSUES).unwrap().materials, 1.0).unwrap();
    // Voxel (10, 8, 0), with the beam along k; the focus is voxel (10, 8, 5).
    let text = "unit = \"mm\"\nframe = \"world\"\nfocus = [42, -88, 23]\n[[element]]\nshape = \"disc\"\ndiameter = 4\n\
                position = [36, -88, 15]\ndirection = [0.6, 0, 0.8]\npressure = 1\n";
    let read = read_transducer(file(text).path(), &head.model, head.world.as_ref()).unwrap().transducer;
    let found = [&read.elements[0].position[..], &read.focus.unwrap(), &read.elements[0].direction].concat();
    let expected = [0.005, 0.002, 0.0, 0.005, 0.002, 0.01, 0.0, 0.0, 1.0];
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-7), "{found:?}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(12), failure_persistence: None, ..Default::default() })]

    #[test]
    fn damage_gives_a_refusal_or_a_result(
        cuts in [any::<Index>(), any::<Index>()],
        patch in select(&["", "\n", ",", "\"", "-", "1e308", "1e-320", "inf", "[", "[[element]]\n", "é", "0"][..]),
    ) {
        let damaged = |text: &str| {
            let start = cuts[0].index(text.len());
            [&text[..start], patch, &text[text.len().min(start + cuts[1].index(6))..]].concat()
        };
        let errors = [materials(damaged(TISSUES)).err(), transducer(damaged(BOWL)).err()];
        prop_assert!(errors.iter().flatten().all(|error| matches!(error, Error::Input(_))), "{errors:?}");
    }
}
