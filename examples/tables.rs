//! The paper's four tables: our cycles beside the published ones.

mod common;

use std::f64::consts::TAU;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use common::{Outcome, finish, paper};
use eikohelm::io::{ReadOptions, read_model};
use eikohelm::ndarray::Array3;
use eikohelm::{Model, Scheme, Survey, gallery};

const SCHEMES: [Scheme; 3] = [Scheme::Standard, Scheme::AdrCentral, Scheme::AdrUpwind];

/// A frequency in hertz, and the published cycles of each of the schemes.
type Row = (f64, [usize; 3]);

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Table {
    Linear,
    Marmousi2,
    #[value(name = "linear-3d")]
    Linear3d,
    Overthrust,
}

impl Table {
    fn grids(self) -> [&'static [usize]; 3] {
        match self {
            Table::Linear | Table::Marmousi2 => [&[769, 257], &[1025, 385], &[1537, 513]],
            Table::Linear3d | Table::Overthrust => [&[257, 257, 65], &[385, 385, 97], &[513, 513, 129]],
        }
    }

    /// Two rows for each grid, from Treister and Haber's tables 1 to 4.
    fn published(self) -> [[Row; 2]; 3] {
        match self {
            Table::Linear => [
                [(3.5, [43, 34, 39]), (5.5, [67, 54, 33])],
                [(5.5, [74, 56, 41]), (7.5, [102, 74, 40])],
                [(7.5, [93, 64, 46]), (11.0, [151, 93, 46])],
            ],
            Table::Marmousi2 => [
                [(3.0, [42, 35, 41]), (4.5, [64, 50, 42])],
                [(4.5, [61, 52, 55]), (6.5, [115, 93, 52])],
                [(6.5, [95, 79, 63]), (9.0, [164, 124, 54])],
            ],
            Table::Linear3d => [
                [(1.5, [18, 18, 17]), (2.0, [22, 23, 18])],
                [(2.0, [23, 21, 19]), (3.0, [33, 32, 20])],
                [(3.0, [35, 30, 21]), (4.0, [41, 36, 24])],
            ],
            Table::Overthrust => [
                [(2.0, [14, 13, 19]), (3.0, [20, 19, 23])],
                [(3.0, [20, 18, 26]), (4.0, [26, 24, 25])],
                [(4.0, [27, 22, 34]), (6.0, [44, 37, 32])],
            ],
        }
    }
}

/// Prints one of the paper's tables, with the published cycles in brackets.
#[derive(Parser)]
struct Arguments {
    /// The table to redo.
    table: Table,
    /// Your copy of Marmousi2 or of Overthrust. A 2D section of Overthrust is folded into a 3D stand-in.
    #[arg(required_if_eq_any = [("table", "marmousi2"), ("table", "overthrust")])]
    file: Option<PathBuf>,
    /// Metres between the file's samples.
    #[arg(long, value_delimiter = ',', requires = "file")]
    spacing: Option<Vec<f64>>,
    /// A raw file's samples along each axis, slowest first.
    #[arg(long, value_delimiter = ',', requires = "file")]
    shape: Option<Vec<usize>>,
    /// The file's axes, slowest first, such as zx.
    #[arg(long, requires = "file")]
    axes: Option<String>,
    /// Which of the table's three grids to solve on; 1 is the smallest.
    #[arg(long, value_delimiter = ',', default_value = "1,2,3", value_parser = clap::value_parser!(u8).range(1..=3))]
    sizes: Vec<u8>,
    /// The columns to fill.
    #[arg(long, value_delimiter = ',', default_values_t = SCHEMES)]
    schemes: Vec<Scheme>,
}

/// A stand-in for the 3D Overthrust, 20 × 20 × 4.6 km at 50 m: the section swept along y, on a path that winds by
/// 1500 m and dips by 150 m.
fn folded(section: &Model) -> Outcome<Model> {
    const STEP: f64 = 50.0;
    let (velocity, spacing) = (section.velocity(), section.spacing());
    let nearest = |axis: usize, at: f64| ((at / spacing[axis]).round() as usize).min(velocity.shape()[axis] - 1);
    let cube = Array3::from_shape_fn([401, 401, 93], |(x, y, z)| {
        let [x, y, z] = [x, y, z].map(|index| index as f64 * STEP);
        velocity[[nearest(0, x + 1500.0 * (TAU * y / 20e3).sin()), nearest(1, z + 150.0 * (TAU * y / 13e3).cos())]]
    });
    Ok(Model::new(cube.into_dyn(), &[STEP])?)
}

/// The user's model, if the table takes one.
fn own_model(arguments: &Arguments) -> Outcome<Option<Model>> {
    let Some(path) = &arguments.file else { return Ok(None) };
    if matches!(arguments.table, Table::Linear | Table::Linear3d) {
        return Err("the linear models are built in; leave out the file".into());
    }
    let mut options = ReadOptions::default();
    options.spacing = arguments.spacing.clone();
    options.shape = arguments.shape.clone();
    options.axes = arguments.axes.clone();
    let file = read_model(path, &options)?;
    file.notices.iter().for_each(|notice| eprintln!("warning: {notice}"));
    match (arguments.table, file.model.dimension()) {
        (Table::Marmousi2, 3) => Err(format!("{} is 3D, but Marmousi2 is 2D", path.display()).into()),
        (Table::Overthrust, 2) => {
            println!("A stand-in, folded from a 2D section: the published cycles are those of the real 3D model.\n");
            folded(&file.model).map(Some)
        }
        _ => Ok(Some(file.model)),
    }
}

fn middle_of_the_top(model: &Model) -> Vec<f64> {
    let (mut point, spacing) = (model.origin(), model.spacing());
    for axis in 0..model.dimension() - 1 {
        point[axis] += spacing[axis] * (model.velocity().shape()[axis] - 1) as f64 / 2.0;
    }
    point
}

fn print_row(model: &Model, grid: &[usize], (frequency, published): Row, schemes: &[Scheme]) -> Outcome {
    // With a receiver no wavefield is kept.
    let points = vec![middle_of_the_top(model)];
    let survey = Survey::new(vec![frequency], points.clone(), points);
    let (mut cycles, mut seconds) = (Vec::new(), Vec::new());
    for (scheme, published) in SCHEMES.into_iter().zip(published) {
        let mut options = paper(scheme);
        options.grid = Some(grid.to_vec());
        let solution = schemes.contains(&scheme).then(|| eikohelm::solve(model, &survey, &options)).transpose()?;
        let report = solution.as_ref().map(|solution| &solution.report.solves[0]);
        cycles.push(format!("{} ({published})", report.map_or("–".into(), |report| report.cycles.to_string())));
        seconds.push(report.map_or("–".into(), |report| format!("{:.1}", report.seconds)));
    }
    let grid: Vec<String> = grid.iter().map(usize::to_string).collect();
    println!("| {} | {frequency} | {} | {} |", grid.join(" × "), cycles.join(" | "), seconds.join(", "));
    Ok(())
}

fn run(arguments: Arguments) -> Outcome {
    let (table, own) = (arguments.table, own_model(&arguments)?);
    println!("| grid | Hz | standard | ADR central | ADR upwind | seconds |\n|---|---|---|---|---|---|");
    for size in arguments.sizes.iter().map(|&size| usize::from(size) - 1) {
        let grid = table.grids()[size];
        let model = match &own {
            Some(model) => model,
            None => &gallery(if table == Table::Linear { "linear" } else { "linear-3d" }, Some(grid))?.model,
        };
        table.published()[size].into_iter().try_for_each(|row| print_row(model, grid, row, &arguments.schemes))?;
    }
    Ok(())
}

fn main() -> ExitCode {
    finish(run(Arguments::parse()))
}
