//! Files that are cut, damaged or larger than any memory.

use eikohelm::Error;

use super::writers::{gzip, npy, npy_header, rsf, segy, segy_header, table, traces};
use super::{assert_refused, layers, points, samples, values};

#[test]
fn a_cut_file_is_called_truncated() {
    let section = layers(&[30, 20]);
    let su = traces(&section, "<f4").concat();
    let files = [npy(&section, "<f4", false), segy(&section, ">b4"), su, rsf(&section, "", "<f4")];
    for whole in files.into_iter().chain([table(&section, " ").into_bytes()]) {
        let (cut, packed) = (&whole[..whole.len() - 100], gzip(&whole));
        for bytes in [cut, &gzip(cut), &packed[..packed.len() / 2], &packed[..packed.len() - 2]] {
            assert_refused(samples(bytes, ""), "truncated");
        }
    }
}

#[test]
fn a_wrong_checksum_is_refused() {
    let mut packed = gzip(segy(&layers(&[30, 20]), ">f4"));
    let checksum = packed.len() - 6;
    packed[checksum] ^= 1;
    assert_refused(samples(packed, ""), "damaged");
}

#[test]
fn the_length_of_a_last_gzip_member_is_not_taken_for_the_whole() {
    let section = layers(&[300, 20]);
    let whole = segy(&section, ">f4");
    // The last member has just the length of a SEG-Y file of 100 such traces.
    let (first, last) = whole.split_at(200 * 320);
    assert_eq!(values([gzip(first), gzip(last)].concat(), ""), section);

    // With the wrong length this float would not fit the shape, and would pass for a table.
    let floats = b"\x9e\xcf\x21\xc5\xbe\x30\x0a\x31";
    let read = |bytes: Vec<u8>| samples(bytes, "shape=1").ok().map(|read| read.values);
    assert_eq!(read([gzip(&floats[..2]), gzip(&floats[2..])].concat()), read(floats.to_vec()));
}

#[test]
fn a_header_that_promises_petabytes_is_not_believed() {
    let header = npy_header("<f4", false, &[121_000_000, 61_000_000]);
    assert_refused(samples(&header, ""), "30 PB");
    assert_refused(samples(gzip(&header), ""), "truncated");
    assert_refused(samples(npy_header("<f4", false, &[usize::MAX, 3]), ""), "more than any memory");
    assert_refused(samples(rsf(&layers(&[2, 2]), "n1=99999999 n2=99999999", "<f4"), ""), "truncated");
    assert_refused(samples(b"\x93NUMPY\x02\0\xff\xff\xff\xff{", ""), "damaged");
}

#[test]
fn samples_beyond_the_memory_are_refused() {
    let section = layers(&[30, 20]);
    for bytes in [npy(&section, "<i2", false), segy(&section, ">f4"), table(&section, " ").into_bytes()] {
        assert!(matches!(samples(&bytes, "memory=2000"), Err(Error::Memory(message)) if message.contains("--memory")));
        assert_eq!(values(&bytes, "memory=20000"), section);
    }
}

#[test]
fn a_gzip_stream_may_not_expand_without_end() {
    let endless = |start: &[u8], filler: &[u8]| [gzip(start), gzip(filler.repeat(1 << 22)).repeat(2000)].concat();
    assert_refused(samples(endless(&segy_header(100, ">f4"), &[0]), ""), "unpack it first");
    assert_refused(points(endless(b"1,2\n", b"\n"), 2), "unpack it first");
    assert!(points(endless(b"1,2\n", b"1"), 2).is_err());
}
