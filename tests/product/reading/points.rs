//! Tables of sources and receivers.

use super::writers::{gzip, utf16};
use super::{assert_refused, points};

#[track_caller]
fn assert_reads(table: impl AsRef<[u8]>, expected: &[&[f64]]) {
    let read = points(&table, expected[0].len()).map_err(|error| error.to_string());
    let expected = Vec::from_iter(expected.iter().map(|point| point.to_vec()));
    assert_eq!(read, Ok(expected), "{}", String::from_utf8_lossy(table.as_ref()));
}

const POINTS: &[&[f64]] = &[&[-200.5, 40.0], &[2750.0, 625.0]];

#[test]
fn separators_and_numbers() {
    for table in [
        "-200.5,40\n2750,625",
        "-200.5, 40,\r\n2750, 625,\r\n,,\r\n",
        "  -2.005e2   40.\r\t2750\t+625\r",
        "-200,5;40\n2750;625\n",
        "-200,5 40,0\n2750,0 625,0\n",
        "-200,5 R1 40,0\n2750,0 R2 625,0\n",
        "−200,5\t40\n2\u{a0}750\t625\n",
        "-200,5;40\n2.750;625\n",
        "\"-200,5\",\"40\"\n\"2750\",\"625\"\n",
        "-200.5,40\n\"2,750\",625\n",
        "| x | z |\n|---|---|\n| -200.5 | 40 |\n| 2750 | 625 |\n",
        "```\n-200.5 m,40 m\n２７５０,625m\n```\n",
        "-200.500\t40.000\n2750.000\t625.000\n",
        "sep=;\nx;z\n-200.5;40\n2'750;625\n",
    ] {
        assert_reads(table, POINTS);
    }
}

#[test]
fn titles_comments_and_footers() {
    for table in [
        "Line 7 receivers\n\n# metres\nx z\n-200.5 40\n\n% moved\n2750 625 # last\n",
        "Survey 7 of 12\n-200.5 40\n2750 625\n",
        "Line 7, 2024\n-200.5,40\n2750,625\n",
        "Line 7 2024\nname z x\nA 40 -200.5\nB 625 2750\n",
        "id,x,z\nA,-200.5,40\nB,2750,625\nTotal,2549.5,665\n",
        "# depth varies, x too\n-200.5,40\n2750,625\n",
        "2\n-200.5 40\n2750 625\n",
        "x,z\n-200.5,40\nx,z\n2750,625\nEnd of line\n",
        "# the depth is measured from the sea, and x from the pier\n-200.5 40\n2750 625\n",
    ] {
        assert_reads(table, POINTS);
    }
}

#[test]
fn named_and_extra_columns() {
    for table in [
        "Station,Depth (m),X (m)\nR0,40,-200.5\nR1,625,2750\n",
        "Station Depth (m) X (m)\nR0 40 -200.5\nR1 625 2750\n",
        "Station name   z   x\nR0 40 -200.5\nR1 625 2750\n",
        "# z x\n40 -200.5\n625 2750\n",
        "# columns: z, x\n40,-200.5\n625,2750\n",
        "#,z,x\n1,40,-200.5\n2,625,2750\n",
        ",rz,rx,gain\n0,40,-200.5,1\n1,625,2750,\n",
        "\"z\" \"x\"\n\"1\" 40 -200.5\n\"2\" 625 2750\n",
        "id\twaterDepth\treceiverDepth\treceiver_x\n1\t9\t40\t-200.5\n2\t9\t625\t2750\n",
        "x,y,z\n-200.5,0,40\n2750,0,625\n",
        "x,y\n-200.5,40\n2750,625\n",
        "Tiefe;Abstand\n40;-200,5\n625;2750\n",
        "x_km,z_m\n-0.2005,40\n2.75,625\n",
        "x,z\nkm,m\n-0.2005,40\n2.75,625\n",
        "R 1,-200.5,40,buried\nR 2,2750,625\n",
        "x,note,z\n-200.5,\"a \"\"good\"\",\nlong, note\",40\n2750,5\" pipe,625\n",
    ] {
        assert_reads(table, POINTS);
    }
    assert_reads("Northing,Easting,Depth\n2,1,3\n", &[&[1.0, 2.0, 3.0]]);
}

#[test]
fn encodings() {
    let table = "\u{feff}Höhe\tz\tx\n1\t40\t-200.5\n1\t625\t2750\n";
    assert_reads(table, POINTS);
    assert_reads(gzip(table), POINTS);
    for text in [table, &table[3..]] {
        assert_reads(utf16(text, u16::to_le_bytes), POINTS);
        assert_reads(utf16(text, u16::to_be_bytes), POINTS);
    }
    assert_reads(b"r\xe9cepteur;profondeur;x\n\xe0;40;-200,5\n\xe8;625;2\xa0750\n", POINTS);
}

#[test]
fn no_row_is_dropped_or_guessed() {
    for (table, words) in [
        ("1,2,3\n4,5,6\n", "3 coordinates"),
        ("1\n2\n", "1 coordinates"),
        ("x,y,z\n1,2,3\n4,5,6\n", "y varies"),
        ("1,2\n3,4\n5,6,7\n", "line 3 has too many"),
        ("x,z\n200,5,40\n300,5,40\n", "line 2 has too many"),
        ("1,2\n3,4\n5\n", "line 3 has too few"),
        ("1,2O\n3,4\n5,6\n", "line 1, column 2"),
        ("x,z\n,2\n3,4\n5,6\n", "line 2, column 1"),
        ("1,2\n#N/A,#N/A\n5,6\n", "line 2, column 1"),
        ("1,2\nlost,lost\n5,6\n", "line 2, column 1"),
        ("1,2\nnan,4\n", "no position"),
        ("3\n1 2\n3 4\n", "2 points follow"),
        ("1,500\t40\n2,700\t50\n", "could be 1.5 or 1500"),
        ("200\t40\n2.700\t615\n", "could be 2.7 or 2700"),
        ("about 200.5,40\n3,4\n5,6\n", "line 1, column 1"),
        ("missing,40\n3,4\n5,6\n", "line 1, column 1"),
        ("0.2 km 0.04 km\n", "is in km"),
        ("A,1,2\nSubtotal,1,2\nB,3,4\n", "totals"),
        ("x,elevation\n1,2\n", "z points down"),
        ("sx,sz,rx,rz\n1,2,3,4\n", "two columns"),
        ("x,z\n", "no line holds a point"),
        ("x,z\n1,\"2\n3,4\n", "never closed"),
        ("\0\x01\x02\x03", "not a text table"),
    ] {
        assert_refused(points(table, 2), words);
    }
    assert_refused(points("x,z\n1,2\n", 3), "3 coordinates");
    assert_refused(points("lon,lat,depth\n1,2,3\n", 3), "degrees");
}
