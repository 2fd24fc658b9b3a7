//! Models as text.

use eikohelm::ndarray::array;

use super::writers::{gzip, utf16};
use super::{assert_refused, samples, values};

#[test]
fn every_spelling_gives_the_same_model() {
    let clean = "1500 1510.5 1520\n2000 2010 2020\n";
    let spellings: Vec<Vec<u8>> = [
        clean,
        "\u{feff}1500,1510.5,1520\r\n2000,2010,2020",
        "1500;1510,5;1520;\r2000;2010;2020;\r;;;\r",
        "1500 1510,5 1520\n2000 2010 2020\n",
        "1.500;1.510,5;1.520\n2.000;2.010;2.020\n",
        "\"1,500\",\"1,510.5\",\"1,520\"\n\"2,000\",\"2,010\",\"2,020\"\n",
        "Velocity of line 7\n\n% in m/s\n  1.5D+03\t\t1.5105E3  +1520. # water\n2000 2010 2020\n\x1a",
        "V1,V2,V3\n1500,1510.5,1520\n2000,2010,2020\n",
        "0,1,2\n1500,1510.5,1520\n2000,2010,2020\n",
        ",0,1,2\n0,1500,1510.5,1520\n1,2000,2010,2020\n",
        "depth,100,125,150\n50,1500,1510.5,1520\n75,2000,2010,2020\n",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1500,1510.5,1520\n\"2\",2000,2010,2020\n",
    ]
    .into_iter()
    .map(Vec::from)
    .chain([utf16(clean, u16::to_le_bytes), utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes), gzip(clean)])
    .collect();
    let expected = array![[1500.0, 2000.0], [1510.5, 2010.0], [1520.0, 2020.0]].into_dyn();
    for bytes in spellings {
        let read = samples(&bytes, "").map(|read| read.values).map_err(|error| error.to_string());
        assert_eq!(read.as_ref(), Ok(&expected), "{}", String::from_utf8_lossy(&bytes));
    }
    assert_eq!(values(clean, "axes=xz"), expected.t());
    assert_eq!(values("0 1 2\n3 4 5\n6 7 8\n", "").shape(), [3, 3]);
}

#[test]
fn a_list_needs_a_shape() {
    let expected = array![[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]].into_dyn();
    // These have the very length of six 32-bit floats.
    for list in ["1.5\n2.5\n3.5\n4.5\n5.5\n6.5\n", "1.5 2.5 3.5 4.5\n5.5 6.5\n"] {
        assert_refused(samples(list, ""), "--shape");
        assert_refused(samples(list, "shape=2,4"), "6 numbers");
        assert_eq!(values(list, "shape=2,3"), expected);
    }
}

#[test]
fn a_faulty_cell_is_named() {
    assert_refused(samples("5,6,7\r\n,6,7\r\n5,6,7\r\n", ""), "line 2 has 2 numbers");
    assert_refused(samples("5,,7\n5,,7\n", ""), "line 1, column 2 is empty");
    assert_refused(samples("5 6 7\n\n5 6 7\n5 x 7\n", ""), "line 4, column 2");
    assert_refused(samples("5 x 7\n5 6 7\n5 6 7\n", ""), "line 1, column 2");
    assert_refused(samples("#N/A,6,6\n5,6,7\n5,6,7\n", ""), "line 1, column 1");
    assert_refused(samples("1,500\t1,600\n2,000\t2,100\n", ""), "could be 1.5 or 1500");
}
