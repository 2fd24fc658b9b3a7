//! Runs the built program in a scratch folder, and reads what it wrote without the library's help.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use eikohelm::Complex32;
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_eikohelm");

pub struct Scratch(tempfile::TempDir);

pub struct Run {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Run { status: output.status.code(), out, err }
    }
}

impl Run {
    /// Asserts the exit status, and that standard error has all of `words`.
    #[track_caller]
    pub fn ends(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.err);
        assert!(words.iter().all(|word| self.err.contains(word)), "{words:?} are not all in: {}", self.err);
        self
    }
}

impl Scratch {
    /// Holds `uniform.npy`: 41 × 31 samples of 2000 m/s.
    pub fn new() -> Self {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        scratch.save("uniform.npy", &[41, 31], &[2000f32; 41 * 31]);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// Writes floats as .npy.
    pub fn save<T: bytemuck::Pod>(&self, name: &str, shape: &[usize], values: &[T]) {
        let header = header(&format!("<f{}", size_of::<T>()), shape);
        self.write(name, [&header[..], bytemuck::cast_slice(values)].concat());
    }

    /// The values of a .npy file, which must have exactly this type and shape.
    #[track_caller]
    pub fn load<T: bytemuck::Pod>(&self, name: &str, kind: &str, shape: &[usize]) -> Vec<T> {
        let (bytes, header) = (fs::read(self.path(name)).unwrap(), header(kind, shape));
        assert_eq!(String::from_utf8_lossy(&bytes[..header.len()]), String::from_utf8_lossy(&header));
        assert_eq!(bytes.len() - header.len(), shape.iter().product::<usize>() * size_of::<T>());
        bytes[header.len()..].chunks(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect()
    }

    pub fn report(&self, folder: &str) -> Value {
        serde_json::from_slice(&fs::read(self.path(folder).join("report.json")).unwrap()).unwrap()
    }

    /// One field of every solve in a report.
    pub fn column<T: serde::de::DeserializeOwned>(&self, folder: &str, field: &str) -> Vec<T> {
        let value = |solve: &Value| serde_json::from_value(solve[field].clone()).unwrap();
        self.report(folder)["solves"].as_array().unwrap().iter().map(value).collect()
    }

    /// Each file of a folder with its content.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let entries = fs::read_dir(self.path(folder)).unwrap().map(Result::unwrap);
        entries.map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap())).collect()
    }

    pub fn names(&self, folder: &str) -> Vec<String> {
        self.files(folder).into_keys().collect()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    #[track_caller]
    pub fn succeed(&self, arguments: &str) -> Run {
        self.run(arguments).ends(0, &[])
    }
}

/// As `numpy.save` writes it.
fn header(kind: &str, shape: &[usize]) -> Vec<u8> {
    let lengths = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    let text = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({lengths}), }}");
    [&b"\x93NUMPY\x01\x00v\x00"[..], format!("{text:117}\n").as_bytes()].concat()
}

/// −(i/4)·H₀⁽²⁾(kr): the field of a point source in a plane of 2000 m/s.
pub fn uniform_field(frequency: f64, source: [f64; 2], point: [f64; 2]) -> Complex32 {
    let phase = std::f64::consts::TAU * frequency / 2000.0 * (point[0] - source[0]).hypot(point[1] - source[1]);
    Complex32::new(-libm::y0(phase) as f32, -libm::j0(phase) as f32) / 4.0
}

/// The relative root-mean-square difference.
pub fn difference(values: &[Complex32], truth: &[Complex32]) -> f32 {
    assert_eq!(values.len(), truth.len());
    let error: f32 = values.iter().zip(truth).map(|(value, truth)| (value - truth).norm_sqr()).sum();
    (error / truth.iter().map(Complex32::norm_sqr).sum::<f32>()).sqrt()
}
